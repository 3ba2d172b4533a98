import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
const entriesOf = (person) =>
  db.column("select action from postern_public.audit_log where actor_id = $1 and entity_type = 'organization'", [
    person.id,
  ]);

test("an entry commits and rolls back with the change that it records", async () => {
  const person = await db.user();
  const create = (client) => client.query("select postern_public.create_organization('Acme', 'acme')");

  await expect(
    person.transaction((client) => create(client).then(() => Promise.reject(new Error("undo")))),
  ).rejects.toThrow("undo");
  expect(await entriesOf(person)).toEqual([]);

  await person.transaction(create);
  expect(await entriesOf(person)).toContain("organization.created");
});

test.each([
  "update postern_public.audit_log set action = 'x'",
  "delete from postern_public.audit_log",
  "truncate postern_public.audit_log",
])("not even the owner can %s", async (statement) => {
  await db.user();

  await expect(db.sql(statement)).rejects.toMatchObject({ code: "audit_log_immutable" });
});

test("an owner reads their own organization's entries, and a member none", async () => {
  const [acme] = [await db.organization(), await db.organization()];
  const organizations = "select distinct organization_id from postern_public.audit_log";

  expect(await acme.owner.column(organizations)).toEqual([acme.id]);
  expect(await (await acme.add("member")).column(organizations)).toEqual([]);
});
