import { parse } from "csv-parse/sync";
import { expect, test, vi } from "vitest";
import { jsonLines, problems } from "../support/audit.ts";
import { fileDatabase } from "../support/database.ts";
import { delegate, superadmin } from "../support/functions.ts";
import { enrolTotp } from "../support/mfa.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db, { POSTERN_TRUSTED_PROXIES: "127.0.0.0/8" });
const v1 = v1Client(server);
const acme = await db.organization();
await db.sql(
  `select postern_private.audit('note.added', '=1+' || n, after => jsonb_build_object('text', E'a,"b"\\né', 'n', 12345678901234567890), organization_id => $1)
  from generate_series(1, 1100) n`,
  [acme.id],
);

test("an entry has its actor, changes, address, agent and request id", async () => {
  const client = server.as(acme.owner).with({ "user-agent": "Tester/1" });
  const { headers } = await client.request("PATCH", `/v1/organizations/${acme.id}`, { json: { tagline: "New" } });

  expect(await data(v1(acme.owner, `GET ~/audit-log?request_id=${headers.get("x-request-id")}`))).toMatchObject([
    {
      actor_id: acme.owner.id,
      actor_kind: "human",
      action: "organization.updated",
      entity_type: "organization",
      entity_id: acme.id,
      before: { tagline: null },
      after: { tagline: "New" },
      client_address: "127.0.0.1",
      user_agent: "Tester/1",
      impersonation_id: null,
    },
  ]);
});

test("the log is filtered and paged, newest first", async () => {
  const page = async (query) => (await v1(acme.owner, `GET ~/audit-log?action=note.added&limit=2&${query}`)).body;
  const entities = ({ data }) => data.map((entry) => entry.entity_id);

  const first = await page("since=2020-01-01");

  expect(entities(first)).toEqual(["=1+1100", "=1+1099"]);
  expect(entities(await page(`cursor=${first.pagination.next_cursor}`))).toEqual(["=1+1098", "=1+1097"]);
  expect(entities(await page("until=2020-01-01T00:00:00+02:00"))).toEqual([]);
  expect((await page("since=yesterday")).error.code).toBe("validation_error");
});

test.each(["", "/export", "/chain"])("audit-log%s needs audit_log.view_org", async (path) => {
  const [auditor, member] = [await delegate(acme, "audit_log.view_org"), await acme.add("member")];

  expect((await v1(auditor, `GET ~/audit-log${path}`)).status).toBe(200);
  expect(await refusal(v1(member, `GET ~/audit-log${path}`))).toBe("403 forbidden");
});

test("an export has every entry in order, keeps text as text, and is itself recorded", async () => {
  const download = (format) => v1(acme.owner, `GET ~/audit-log/export?action=note.added&format=${format}`);
  const numbers = Array.from({ length: 1100 }, (_, index) => index + 1);

  const [csv, jsonl] = [await download("csv"), await download("jsonl")];

  const rows = parse(csv.text, { columns: true, bom: true });
  expect(rows.map((row) => row.entity_id)).toEqual(numbers.map((n) => `'=1+${n}`));
  expect(JSON.parse(rows[0].after).text).toBe('a,"b"\né');
  expect(jsonLines(jsonl.text).map((entry) => entry.entity_id)).toEqual(numbers.map((n) => `=1+${n}`));
  expect(jsonl.text).toContain("12345678901234567890");
  expect(csv.headers.get("content-disposition")).toMatch(/^attachment; filename="?audit-log.csv/);
  expect((await data(v1(acme.owner, "GET ~/audit-log?action=audit_log.exported")))[0].after).toEqual({
    format: "jsonl",
    action: "note.added",
  });
});

test("GraphQL has the log, and none of its partitions", async () => {
  const { auditEntries, __schema } = await server
    .as(acme.owner)
    .graphql('{ auditEntries(condition: {action: "note.added"}) { totalCount } __schema { types { name } } }');

  expect(auditEntries.totalCount).toBe(1100);
  expect(__schema.types.filter(({ name }) => /^AuditLog/.test(name))).toEqual([]);
});

test("the running worker seals and keeps the partitions", async () => {
  await db.sql("select postern_jobs.add_job('seal_audit_log'), postern_jobs.add_job('maintain_audit_log')");

  await vi.waitUntil(async () => (await db.value("select count(*)::int from postern_jobs.jobs")) === 0, 20_000);

  expect(await db.value("select count(*)::int from postern_private.audit_links")).toBeGreaterThan(1100);
  expect(await problems(db)).toEqual([]);
});

test("refused sign-ins are recorded by method, with the account but never the address", async () => {
  const [person, root] = [await db.user(), await superadmin(db)];
  await server.post("/auth/magic-link/verify", { token: "wrong" });
  await server.post("/auth/magic-link/verify", { email: person.email, code: "123456" });
  await server.form("/auth/login", { email: ` ${person.email.toUpperCase()}`, password: "not the password" });
  await server.post("/auth/login", { api_key: "wrong" });
  await server.post("/auth/passkeys/sign-in", { credential: { id: "unknown" } });
  await server.get("/auth/oidc/sso/callback?state=wrong");
  await server.post("/auth/login", { email: person.email });

  const { body, text } = await v1(root, "GET /superadmin/audit-log?action=sign_in.refused");

  expect(body.data.toReversed().map(({ entity_id, after }) => [entity_id, after.method, after.code])).toEqual([
    [null, "magic_link", "invalid_token"],
    [person.id, "magic_link", "invalid_token"],
    [person.id, "password", "invalid_credentials"],
    [null, "api_key", "unauthorized"],
    [null, "passkey", "invalid_passkey"],
    [null, "oidc", "invalid_state"],
  ]);
  expect(text).not.toContain("@");
  expect(await data(v1(person, "GET /superadmin/audit-log"))).toEqual([]);
});

test("a wrong second factor is recorded under the person who gave it", async () => {
  const person = await db.user();
  await enrolTotp(server.as(person));

  await server.as(person).post("/auth/mfa/verify", { recovery_code: "wrong-code" });

  const recorded = "select actor_id from postern_public.audit_log where action = 'session.verification_refused'";
  expect(await db.column(recorded)).toEqual([person.id]);
});

test("an organization hears of its members' refused sign-ins, and of nobody else's", async () => {
  for (const { email } of [acme.owner, await db.user()]) {
    await server.post("/auth/login", { email, password: "not the password", organization: acme.slug });
  }

  expect(await data(v1(acme.owner, "GET ~/audit-log?action=sign_in.refused"))).toMatchObject([
    { entity_id: acme.owner.id },
  ]);
});

test("a flood of refusals is cut short, once noted, and hides no attack on an account", async () => {
  const person = await db.user();
  const counts = () =>
    db.value(`select jsonb_object_agg(action, n) from (
      select action, count(*) n from postern_public.audit_log where client_address << '192.0.2.0/24' group by 1) counts`);
  const flooder = server.with({ "x-forwarded-for": "192.0.2.1" });

  for (let attempt = 0; attempt < 105; attempt++) await flooder.post("/auth/magic-link/verify", { token: "wrong" });
  expect(await counts()).toEqual({ "sign_in.refused": 100, "sign_in.refusals_dropped": 1 });

  await server
    .with({ "x-forwarded-for": "192.0.2.2" })
    .post("/auth/magic-link/verify", { email: person.email, code: "123456" });
  expect((await counts())["sign_in.refused"]).toBe(101);
});
