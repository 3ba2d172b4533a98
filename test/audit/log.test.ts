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

test("during an impersonation the entry names the staff member and the impersonation", async () => {
  const [staff, target, impersonation_id] = [await db.user(), await db.user(), crypto.randomUUID()];
  const context = JSON.stringify({ principal_id: target.id, actor_id: staff.id, impersonation_id });

  await db.sql(`select postern_private.set_context('${context}'); select postern_private.audit('note.read', 1)`);

  expect(
    await db.sql(
      "select actor_id, actor_kind, impersonation_id from postern_public.audit_log where action = 'note.read'",
    ),
  ).toEqual([{ actor_id: staff.id, actor_kind: "human", impersonation_id }]);
});

test.each([
  ["Ask Ann.Lee+x@Example.test, please.", "Ask [address], please."],
  ["<zoë@bücher.example>", "<[address]>"],
  ['one\nann@example.test\t"bob@example.test"', 'one\n[address]\t"[address]"'],
  ["\\\n@example.test \u0001a@example.test\\", "\\\n[address] \u0001[address]\\"],
  ["meet @ noon, ask @ann", "meet @ noon, ask @ann"],
])("an address in free text stays out of the log: %j", async (reason, kept) => {
  const id = crypto.randomUUID();

  await db.sql("select postern_private.audit('note.added', $1::text, after => $2)", [id, { nested: [{ reason }] }]);

  expect(await db.value("select after from postern_public.audit_log where entity_id = $1", [id])).toEqual({
    nested: [{ reason: kept }],
  });
});
