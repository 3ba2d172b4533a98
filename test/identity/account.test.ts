import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { newAddress, outcome, PASSWORD, passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const { login, holder, withPassword, byMagicLink } = passwordSteps(db, server);

async function claim(client, email = newAddress()) {
  const { body } = await client.post("/auth/emails", { email });
  return { ...body, token: (await server.smtp.take(email, /^Verify/)).token };
}
const verify = (client, { token }) => client.post("/auth/emails/verify", { token });
const makePrimary = (client, { id }) => client.post(`/auth/emails/${id}/primary`);
const remove = (client, { id }) => client.request("DELETE", `/auth/emails/${id}`);
const emailsOf = async (client) => (await client.get("/auth/emails")).body.emails;

test("a person moves to a new address, and the old one is told at each step", async () => {
  const person = await withPassword();
  const client = server.as(person);
  const [old] = await emailsOf(client);
  const next = await claim(client);
  expect(outcome(await makePrimary(client, next))).toBe("409 email_not_verified");
  expect(outcome(await login(next.address))).toBe("401 invalid_credentials");

  expect((await verify(client, next)).body).toEqual({
    id: next.id,
    address: next.address,
    is_primary: false,
    is_verified: true,
  });
  expect((await server.smtp.take(old.address, /was added/)).text).toContain(next.address);
  expect(outcome(await remove(client, old))).toBe("409 primary_email");
  expect(outcome(await makePrimary(client, next))).toBe("200");
  expect((await server.smtp.take(old.address, /has changed/)).text).toContain(next.address);
  await server.post("/auth/password/forgot", { email: old.address });
  const { token } = await server.smtp.take(old.address, /^Reset/);
  expect(outcome(await remove(client, old))).toBe("204");
  await server.smtp.take(old.address, /was removed/);

  expect((await holder(await login(next.address)).get("/auth/me")).body).toMatchObject({
    id: person.id,
    email: next.address,
  });
  expect(outcome(await login(old.address))).toBe("401 invalid_credentials");
  expect(outcome(await server.post("/auth/password/reset", { token, password: PASSWORD }))).toBe("400 invalid_token");
});

test("a claim on someone's address reveals nothing, blocks nobody, and their click does not confirm it", async () => {
  const [claimant, victim] = [server.as(await db.user()), await db.user()];
  const [taken, free] = [await claim(claimant, victim.email), await claim(claimant)];
  expect([taken.is_verified, free.is_verified]).toEqual([false, false]);

  expect(outcome(await verify(server, taken))).toBe("401 unauthorized");
  expect(outcome(await verify(server.as(victim), taken))).toBe("400 invalid_token");
  expect(outcome(await verify(claimant, taken))).toBe("409 email_taken");
  expect(await emailsOf(holder(await byMagicLink(free.address)))).toMatchObject([{ address: free.address }]);
});

test("proving an address takes it from someone who only registered it", async () => {
  const [client, email] = [server.as(await db.user()), newAddress()];
  await server.post("/auth/register", { email, password: PASSWORD });
  await server.smtp.take(email);

  expect(outcome(await verify(client, await claim(client, email)))).toBe("200");
  expect(outcome(await login(email))).toBe("401 invalid_credentials");
});

test("another's address looks missing, a removed claim's link is dead, and ten addresses is the most", async () => {
  const [client, stranger] = [server.as(await db.user()), server.as(await db.user())];
  const added = await claim(client);

  expect(outcome(await remove(stranger, added))).toBe("404 email_not_found");
  expect(outcome(await makePrimary(stranger, added))).toBe("404 email_not_found");
  expect(outcome(await remove(client, added))).toBe("204");
  expect(outcome(await verify(client, added))).toBe("400 invalid_token");

  const answers = await Promise.all(
    Array.from({ length: 10 }, () => client.post("/auth/emails", { email: newAddress() })),
  );
  expect(answers.map(outcome).sort()).toEqual([...Array(9).fill("200"), "409 limit_reached"]);
});

test("changing addresses needs a recent sign-in, and verifying one does not", async () => {
  const person = await db.user();
  const client = server.as(person);
  const added = await claim(client);
  await db.sql(
    "update postern_private.sessions set authenticated_at = now() - interval '1 hour' where principal_id = $1",
    [person.id],
  );

  expect(outcome(await verify(client, added))).toBe("200");
  const answers = [
    await client.post("/auth/emails", { email: newAddress() }),
    await makePrimary(client, added),
    await remove(client, added),
  ];
  expect(answers.map(outcome)).toEqual(Array(3).fill("403 reauthentication_required"));
});

test("the profile keeps what is left out, clears what is null, and sets the language of mail", async () => {
  const person = await db.user();
  const update = (json) => server.as(person).request("PATCH", "/auth/profile", { json });

  expect((await update({ display_name: " Ada ", language: "NL" })).body).toMatchObject({
    display_name: "Ada",
    language: "nl",
  });
  expect((await update({ display_name: null })).body).toMatchObject({ display_name: null, language: "nl" });
  expect(outcome(await update({ language: "Dutch, please" }))).toBe("400 validation_error");
  expect(outcome(await update({ display_name: "x".repeat(201) }))).toBe("400 validation_error");

  await withPassword(person);
  expect((await server.smtp.take(person.email)).subject).toBe("Je wachtwoord voor Postern is gewijzigd");
});
