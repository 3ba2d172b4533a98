import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { seeded } from "../support/random.ts";

const db = await fileDatabase();

async function connect(login = "app") {
  const client = new pg.Client(db.urls[login]);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

const enter = (person) => person.value("select postern.principal_id()");
const admissionsOf = (person) =>
  db.column("select xmin::text from postern_private.admissions where principal_id = $1", [person.id]);
const BLOCK = "select postern.block_principal($1)";

test("a decision is made once and then reused, without a write", async () => {
  const { owner } = await db.organization();
  await enter(owner);
  const saved = await admissionsOf(owner);

  const again = await owner.one("select postern.principal_id() as id, pg_current_xact_id_if_assigned() as wrote");

  expect(again).toEqual({ id: owner.id, wrote: null });
  expect([saved.length, await admissionsOf(owner)]).toEqual([1, saved]);
});

/** The tables that the gate's checks can reach through functions and views, and that leave no mark when they change. */
const UNWATCHED = `
  with recursive objects (name, source) as (
    select p.pronamespace::regnamespace || '.' || p.proname, pg_get_functiondef(p.oid)
    from pg_proc p where p.pronamespace::regnamespace::text ^@ 'postern' and p.prokind = 'f'
    union all
    select v.schemaname || '.' || v.viewname, v.definition from pg_views v where v.schemaname ^@ 'postern'
  ), reached (name) as (
    select 'postern_private.judge_credential' collate "C"
    union
    select found[1]
    from reached join objects using (name), regexp_matches(source, 'postern\\w*\\.\\w+', 'g') as found
    where name not in ('postern_private.fail', 'postern_private.break_glass_context')
  )
  select name from reached join pg_class c on c.oid = to_regclass(name)
  where c.relkind = 'r' and 4 > (
    select count(*) from pg_trigger t
    where t.tgrelid = c.oid and t.tgfoid = 'postern_private.mark_changed_rows'::regproc and t.tgenabled = 'A'
  )
  order by 1`;

test("every table that the gate decides by is watched, but for activity, which only ends an admission later", async () => {
  const own = await testDatabase();
  expect(await own.column(UNWATCHED)).toEqual(["postern_private.session_activity"]);

  await own.sql("drop trigger mark_delete on postern_private.passkeys");

  expect(await own.column(UNWATCHED)).toContain("postern_private.passkeys");
});

/** Each flips one thing that the gate reads, for the person :who or the organization :org. */
const flipRow = (table, where, values) => `
  with gone as (delete from ${table} where ${where} returning 1)
  insert into ${table} select ${values} where not exists (table gone)`;
const flipTime = (table, column, where) =>
  `update ${table} set ${column} = case when ${column} is null then now() end where ${where}`;
const SESSION = "(select id from postern_private.sessions where principal_id = :who order by created_at limit 1)";
const guardrail = (column, value, off) =>
  `update postern_private.guardrails set ${column} = case ${column} when ${value} then ${off} else ${value} end
  where organization_id = :org`;
const FLIPS = [
  flipTime("postern_public.principals", "blocked_at", "id = :who"),
  flipTime("postern_public.emails", "verified_at", "principal_id = :who"),
  flipTime("postern_private.sessions", "revoked_at", `id = ${SESSION}`),
  flipTime("postern_public.organizations", "suspended_at", "id = :org"),
  flipTime("postern_private.guardrails", "locked_down_at", "organization_id = :org"),
  guardrail("allowed_ip_ranges", "'{192.0.2.0/24}'::cidr[]", "'{}'"),
  guardrail("allowed_email_domains", "'{other.test}'::text[]", "'{}'"),
  guardrail("max_concurrent_sessions", 1, 0),
  "update postern_private.passwords set must_change = not must_change where principal_id = :who",
  `update postern_private.credentials set permissions = case when permissions is null then '{}'::text[] end
  where principal_id = :who`,
  `update postern_private.member_rights set is_staff = not is_staff where principal_id = :who and organization_id = :org`,
  flipRow("postern_private.superadmins", "principal_id = :who", ":who"),
  flipRow("postern_private.organization_choices", "principal_id = :who", ":who, :org"),
  flipRow("postern_private.mfa_sessions", `session_id = ${SESSION}`, `${SESSION}, 'totp'`),
  flipRow("postern_private.totp_factors", "principal_id = :who", ":who, '', :who, now(), now()"),
  flipRow("postern_private.passkeys", "principal_id = :who", ":who, :who, 'id', '', 0, '{}', 'Key'"),
  flipRow("postern_private.mfa_requirements", "organization_id = :org", ":org, true, '{}'"),
  flipRow(
    "postern_private.sign_in_policies",
    "organization_id = :org",
    ":org, '{passkey}', 8, false, false, false, false",
  ),
  flipRow("postern_public.terms_acceptances", "principal_id = :who", ":who, (select id from postern_public.terms)"),
  "update postern_public.terms set is_current = not is_current",
];

test("after any change, and after its undoing, the gate says what deciding anew would say", async () => {
  const own = await testDatabase();
  const [first, second, { id }] = [await own.organization(), await own.organization(), await own.user()];
  await own.sql(`
    select postern.add_member('${first.id}', '${id}', 'admin'), postern.add_member('${second.id}', '${id}', 'member');
    select postern.publish_terms('1', 'Be kind.');
    insert into postern_public.terms_acceptances select '${id}', id from postern_public.terms;
    insert into postern_private.guardrails (organization_id) values ('${first.id}'), ('${second.id}');
    insert into postern_private.passwords (principal_id, hash) values ('${id}', '');
    delete from postern_private.sessions;
    create function public.ask(token text, organization uuid, anew boolean) returns jsonb language plpgsql as $$
    begin
      if anew then return postern_private.judge_credential(token, organization, '{"address": "127.0.0.1"}'); end if;
      perform postern_private.admit(token, organization, '{"address": "127.0.0.1"}');
      return postern_private.context();
    exception when sqlstate 'PT401' or sqlstate 'PT403' then
      return to_jsonb(sqlerrm);
    end $$`);
  const open = `select postern_private.issue_credential(postern_private.open_session('${id}', 'password'), 'bearer')`;
  const [token] = [await own.value(open), await own.value(open)];
  const answers = (anew) =>
    own.column(
      "select public.ask($1, organization, $2) from unnest(array[null, postern_private.nil_id(), $3, $4]) organization",
      [token, anew, first.id, second.id],
    );
  const seen = new Set();

  async function flip([sql, organization]) {
    await own.sql(sql.replaceAll(":who", `'${id}'`).replaceAll(":org", `'${organization.id}'`));
    const expected = await answers(true);
    expect(await answers(false), sql).toEqual(expected);
    seen.add(JSON.stringify(expected));
  }

  const changes = FLIPS.flatMap((sql) => [first, second].map((organization) => [sql, organization]));
  const { pick } = seeded(1);
  await answers(false);
  for (const change of changes) {
    const other = pick(changes);
    for (const step of [change, change, other, change, other, change]) await flip(step);
  }
  expect(seen.size).toBeGreaterThan(FLIPS.length);
});

test("a change that commits while the gate is deciding holds from the next transaction", async () => {
  const [{ owner }, holder] = [await db.organization(), await connect("owner")];
  await holder.query("begin; lock postern_public.terms");
  const underWay = enter(owner);
  await vi.waitUntil(() =>
    db.value("select exists (select from pg_locks where relation = 'postern_public.terms'::regclass and not granted)"),
  );

  await holder.query(BLOCK, [owner.id]);
  await holder.query("commit");

  expect([await underWay, (await admissionsOf(owner)).length]).toEqual([owner.id, 1]);
  await expect(enter(owner)).rejects.toMatchObject({ code: "principal_blocked" });
});

test("a change that began before a decision, and commits after it, holds too", async () => {
  const [{ owner }, admin] = [await db.organization(), await connect("owner")];
  await admin.query("begin");
  await admin.query(BLOCK, [owner.id]);
  expect(await enter(owner)).toBe(owner.id);

  await admin.query("commit");

  await expect(enter(owner)).rejects.toMatchObject({ code: "principal_blocked" });
});

test("a session that ends in the transaction that first admitted it stays ended", async () => {
  const person = await db.user();

  await person.sql("select postern_public.revoke_session(postern.session_id())");

  await expect(enter(person)).rejects.toMatchObject({ code: "unauthorized" });
});

test("the clean-up revives no admission, not even one that it had to skip", async () => {
  const [person, holder] = [await db.user(), await connect("owner")];
  await db.sql("select postern_private.forget_admissions()");
  await enter(person);
  await db.sql(BLOCK, [person.id]);
  await holder.query("begin; select from postern_private.admissions for update");

  await db.sql("select postern_private.forget_admissions()");

  expect(await admissionsOf(person)).toHaveLength(1);
  await expect(enter(person)).rejects.toMatchObject({ code: "principal_blocked" });
});

test("an admission holds for its own address only", async () => {
  const { id, owner } = await db.organization();
  await db.sql(
    "insert into postern_private.guardrails (organization_id, allowed_ip_ranges) values ($1, '{127.0.0.1}')",
    [id],
  );
  const from = (address) => db.value("select postern.authenticate($1, null, $2)", [owner.token, address]);

  expect(await from("127.0.0.1")).toBe(owner.id);
  await expect(from("127.0.0.2")).rejects.toMatchObject({ code: "ip_not_allowed" });
});

test("one credential has at most 32 admissions, and gets in without one past that", async () => {
  const person = await db.user();

  const admitted = await db.column(
    "select postern.authenticate($1, null, '127.0.0.0'::inet + n) from generate_series(1, 40) n",
    [person.token],
  );

  expect([admitted, (await admissionsOf(person)).length]).toEqual([Array(40).fill(person.id), 32]);
});

test.each([
  ["its credential", "update postern_private.credentials set expires_at = :end where principal_id = :who"],
  ["its session", "update postern_private.sessions set expires_at = :end where principal_id = :who"],
  [
    "the longest session that the organization allows",
    `insert into postern_private.guardrails (organization_id, max_session_duration_secs) values (:org, 600);
    update postern_private.sessions set created_at = :end - interval '600 s' where principal_id = :who`,
  ],
  [
    "a tenth of the idle timeout",
    `insert into postern_private.guardrails (organization_id, session_idle_timeout_secs) values (:org, 500);
    update postern_private.session_activity set last_active_at = :end - interval '50 s'
    where session_id in (select id from postern_private.sessions where principal_id = :who)`,
  ],
])("an admission ends with %s", async (_, sql) => {
  const { id, owner } = await db.organization();
  const end = new Date(Date.now() + 45_000);
  const values = { ":who": `'${owner.id}'`, ":org": `'${id}'`, ":end": `timestamptz '${end.toISOString()}'` };
  await db.sql(sql.replace(/:\w+/g, (name) => values[name]));
  await enter(owner);
  const ofOwner = `postern_private.admissions where principal_id = '${owner.id}'`;
  expect(await db.column(`select expires_at from ${ofOwner}`)).toEqual([end]);

  await db.sql("update postern_private.admissions set expires_at = now() where principal_id = $1", [owner.id]);
  await enter(owner);

  expect(await db.column(`select expires_at from ${ofOwner}`)).toEqual([end]);
});

test("an open transaction that has saved an admission holds up neither the next one nor a revocation", async () => {
  const [person, open] = [await db.user(), await connect()];
  await enter(person);
  await db.sql("update postern_private.admissions set expires_at = now()");
  await open.query("begin");
  await open.query("select postern.authenticate($1)", [person.token]);

  expect(await enter(person)).toBe(person.id);
  await db.sql(BLOCK, [person.id]);
  await open.query("commit");

  await expect(enter(person)).rejects.toMatchObject({ code: "principal_blocked" });
});

test.each(["read only", "isolation level repeatable read", "isolation level serializable"])(
  "a transaction that is %s gets in and saves nothing",
  async (mode) => {
    const [person, client] = [await db.user(), await connect()];

    const results = await client.query(`begin ${mode}; select postern.authenticate('${person.token}') as id; commit`);

    expect([results[1].rows, await admissionsOf(person)]).toEqual([[{ id: person.id }], []]);
  },
);
