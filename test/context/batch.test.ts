import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { queryAfter } from "../../server/database/batch.ts";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
const acme = await db.organization();

const WHO = { name: "who", text: "select postern.principal_id() as id" };
const gate = (token) => ({ name: "gate", text: "select postern.authenticate($1)", values: [token] });

async function connect() {
  const client = new pg.Client(db.urls.app);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test("a statement that travels with the gate runs as the caller, and the next one as nobody", async () => {
  const client = await connect();

  expect((await queryAfter(client, gate(acme.owner.token), WHO)).rows).toEqual([{ id: acme.owner.id }]);
  expect((await client.query(WHO)).rows).toEqual([{ id: null }]);
});

test("a refusal skips the statement, and both can still be prepared on that connection", async () => {
  const client = await connect();
  let reached = 0;

  await expect(queryAfter(client, gate("pst_wrong"), WHO, () => reached++)).rejects.toThrow("unauthorized");
  expect(reached).toBe(0);

  expect((await queryAfter(client, gate(acme.owner.token), WHO, () => reached++)).rows).toEqual([
    { id: acme.owner.id },
  ]);
  expect(reached).toBe(1);
});

test("a statement that cannot be parsed fails the same way each time, and leaves no caller behind", async () => {
  const client = await connect();
  const ask = () => queryAfter(client, gate(acme.owner.token), { name: "broken", text: "select missing" });

  await expect(ask()).rejects.toMatchObject({ code: "42703" });
  await expect(ask()).rejects.toMatchObject({ code: "42703" });

  expect((await client.query(WHO)).rows).toEqual([{ id: null }]);
});
