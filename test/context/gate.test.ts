import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
const acme = await db.organization();

const WHO = `select postern.principal_id() as id, postern.organization_id() as organization,
  postern.has_permission('organizations.update') as may_update`;
const NOBODY = { id: null, organization: null, may_update: false };
const OWNER = { id: acme.owner.id, organization: acme.id, may_update: true };

async function connect(login = "app") {
  const client = new pg.Client(db.urls[login]);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

const who = async (client) => (await client.query(WHO)).rows[0];

async function enter(client, token) {
  await client.query("begin");
  await client.query("select postern.authenticate($1)", [token]);
  return (await client.query("select current_setting('postern.context') as sealed")).rows[0].sealed;
}

test("a credential gives its holder's identity until the transaction ends", async () => {
  const client = await connect();
  await enter(client, acme.owner.token);
  expect(await who(client)).toEqual(OWNER);

  await client.query("commit");

  expect(await who(client)).toEqual(NOBODY);
});

test.each([null, "", "pst_wrong"])("the credential %j is refused", async (credential) => {
  await expect(db.actor(credential).sql(WHO)).rejects.toMatchObject({ code: "unauthorized" });
});

test("an edited or invented context is anonymous", async () => {
  const member = await acme.add("member");
  const client = await connect();
  const sealed = await enter(client, member.token);
  const forgeries = [
    sealed.replace(member.id, acme.owner.id),
    sealed.replace('"permissions": [', '"permissions": ["organizations.update"'),
    sealed.replace("\n[", '\n["organizations.update"'),
    `${sealed.slice(0, 64)}x${sealed.slice(65)}`,
    sealed.slice(64),
    JSON.stringify({ principal_id: acme.owner.id }),
    "é",
  ];

  for (const forgery of forgeries) {
    await client.query("select set_config('postern.context', $1, true)", [forgery]);
    expect(await who(client), forgery).toEqual(NOBODY);
  }
  await client.query("select set_config('postern.context', $1, true)", [sealed]);
  expect((await who(client)).id).toBe(member.id);
});

test("a context replayed on another connection, or later on the same one, is anonymous", async () => {
  const [first, second] = [await connect(), await connect()];
  const sealed = await enter(first, acme.owner.token);

  await second.query("select set_config('postern.context', $1, false)", [sealed]);
  expect(await who(second)).toEqual(NOBODY);
  expect(await who(first)).toEqual(OWNER);

  await first.query("commit");
  await first.query("select set_config('postern.context', $1, false)", [sealed]);
  expect(await who(first)).toEqual(NOBODY);
});

test("a context carried into the next transaction of the same message is anonymous", async () => {
  const client = await connect();

  const results = await client.query(`
    begin;
    select postern.authenticate('${acme.owner.token}');
    select set_config('postern.context', current_setting('postern.context'), false);
    ${WHO};
    commit;
    ${WHO}`);

  expect(results[3].rows).toEqual([OWNER]);
  expect(results[5].rows).toEqual([NOBODY]);
});

test("a pooled connection is anonymous, and back in its own role, after a signed-in request", async () => {
  const pool = new pg.Pool({ connectionString: db.urls.gateway, max: 1 });
  onTestFinished(() => pool.end());
  expect(await withPrincipal(pool, acme.owner.token, who)).toEqual(OWNER);
  expect(await who(pool)).toEqual(NOBODY);

  await expect(withPrincipal(pool, acme.owner.token, (client) => client.query("select 1 / 0"))).rejects.toThrow("zero");

  expect(await who(pool)).toEqual(NOBODY);
  expect((await pool.query("select current_user = session_user as same")).rows).toEqual([{ same: true }]);
});

test("withPrincipal applies the rules even on the owner's login", async () => {
  await db.organization();

  const { rows } = await withPrincipal(db.pools.owner, acme.owner.token, (client) =>
    client.query("select id from postern_public.organizations"),
  );

  expect(rows).toEqual([{ id: acme.id }]);
});

test("withPrincipal does not report success when its work swallowed a failed statement", async () => {
  const swallow = (client) => client.query("select 1 / 0").catch(() => "fine");

  await expect(acme.owner.transaction(swallow)).rejects.toThrow("rolled back");
});

test("the gate works in a read-only transaction", async () => {
  const client = await connect();

  const results = await client.query(`begin read only; select postern.authenticate('${acme.owner.token}'); ${WHO}`);

  expect(results[2].rows).toEqual([OWNER]);
});

test("a parallel plan sees the same caller as a serial one", async () => {
  await db.sql(`
    create table public.notes as select '${acme.owner.id}'::uuid as author_id from generate_series(1, 50000);
    grant select on public.notes to postern_app;
    analyze public.notes`);

  await acme.owner.transaction(async (client) => {
    await client.query(`
      set local parallel_setup_cost = 0; set local parallel_tuple_cost = 0;
      set local min_parallel_table_scan_size = 0; set local parallel_leader_participation = off`);
    const count = "select count(*)::int from public.notes where author_id = (select postern.principal_id())";
    expect(JSON.stringify((await client.query(`explain ${count}`)).rows)).toContain("Gather");
    expect((await client.query(count)).rows).toEqual([{ count: 50000 }]);
    const perRow = "select count(*)::int from public.notes where author_id = postern.principal_id()";
    expect((await client.query(perRow)).rows).toEqual([{ count: 50000 }]);
  });
});

test("only the gateway may state a client address", async () => {
  const options = { clientAddress: "127.0.0.9" };

  expect(await withPrincipal(db.pools.gateway, acme.owner.token, who, options)).toEqual(OWNER);
  await expect(withPrincipal(db.pools.app, acme.owner.token, who, options)).rejects.toMatchObject({
    code: "forbidden",
  });
});

test("a blocked principal is refused at once, and let in again when unblocked", async () => {
  const member = await acme.add();
  await db.sql("select postern.block_principal($1)", [member.id]);
  await expect(member.sql(WHO)).rejects.toMatchObject({ code: "principal_blocked" });

  await db.sql("select postern.unblock_principal($1)", [member.id]);

  expect((await member.one(WHO)).id).toBe(member.id);
});

test.each(["revoked_at = now()", "expires_at = now()"])("a session with %s is refused", async (change) => {
  const person = await db.user();
  expect((await person.one(WHO)).id).toBe(person.id);

  await db.sql(`update postern_private.sessions set ${change} where principal_id = $1`, [person.id]);

  await expect(person.sql(WHO)).rejects.toMatchObject({ code: "unauthorized" });
});

test("the organization is the one named, else the saved choice, else the first membership, else none", async () => {
  const [globex, foreign, person] = [await db.organization(), await db.organization(), await db.user()];
  const current = async (actor) => (await actor.one(WHO)).organization;
  expect(await current(person)).toBeNull();

  await globex.add("member", person);
  await acme.add("member", person);
  expect(await current(person)).toBe(globex.id);

  await person.sql("select postern_public.switch_organization($1)", [acme.id]);
  expect(await current(person)).toBe(acme.id);
  expect(await current(person.in(globex))).toBe(globex.id);
  await expect(current(person.in(foreign))).rejects.toMatchObject({ code: "forbidden" });
});
