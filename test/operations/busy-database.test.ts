import { describe, expect, onTestFinished, test } from "vitest";
import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { writeApp } from "../support/app.ts";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { countWaiting, underLoad } from "./parts.ts";

const db = await fileDatabase();
const user = await db.user();
const POLICIES = "db/policies/rules.sql";
const CURRENT = "db/migrations/current.sql";
const makeOlder = () => db.sql("select postern_private.record_installation('engine_checksum', 'older')");

/** The owner's pool, with settings for its sessions. */
function ownerWith(settings) {
  const options = Object.entries(settings).map(([name, value]) => `-c ${name}=${value}`);
  const pool = createPool(`${db.urls.owner}?options=${encodeURIComponent(options.join(" "))}`);
  onTestFinished(() => pool.end());
  return pool;
}

/** Three tables in a schema of their own. The rules of notes read posts, and tags stand apart. */
async function createApp(moreRules = () => "") {
  const schema = uniqueName("app");
  const [posts, notes, tags] = ["posts", "notes", "tags"].map((name) => `${schema}.${name}`);
  await db.sql(`
    create schema ${schema};
    create table ${posts} (id integer primary key, score integer, secret text);
    create table ${notes} (id integer primary key, post_id integer references ${posts}, rank integer);
    create table ${tags} (id integer primary key, rank integer);
    insert into ${posts} values (1, 1), (2, 2);
    insert into ${notes} values (1, 1, 1), (2, 2, 2);
    insert into ${tags} values (1, 1), (2, 2)`);
  onTestFinished(() => db.sql(`drop schema ${schema} cascade`));

  const app = { schema, posts, notes, tags, notices: [], dir: writeApp({}) };
  app.rules = (postsRule = "score == 1", tagsRule = "rank == 1") => ({
    [POLICIES]: `
      select postern.protect('${posts}'), postern.protect('${notes}'), postern.protect('${tags}');
      select postern.allow('${posts}', 'read', '${postsRule}', name => 'readers');
      select postern.allow('${notes}', 'read', 'can(post, "read") && rank > 0');
      select postern.allow('${tags}', 'read', '${tagsRule}', name => 'readers');
      ${moreRules(app)}`,
  });
  app.migrate = (files, pool = db.pools.owner) =>
    migrate(pool, { appDir: writeApp(files, app.dir), onNotice: (text) => app.notices.push(text) });
  await app.migrate(app.rules());
  return app;
}

const read = (table) => user.column(`select id::integer from ${table} order by id`);

/** A transaction that has run `sql` and stays open. */
async function hold(sql, pool = db.pools.administrator) {
  const client = await pool.connect();
  const notices = [];
  client.on("notice", ({ message }) => notices.push(message));
  let ended = null;
  const end = (how = "rollback") => (ended ??= client.query(how).finally(() => client.release(true)));
  onTestFinished(() => end());
  await client.query(`begin; set local application_name = 'reports'; ${sql}`);
  return { client, notices, end, pid: client.processID, login: client.user };
}

/** What a vacuum holds, and so in the way of any lock or grant that a change to the table needs. */
const vacuuming = (...tables) => hold(`lock ${tables} in share update exclusive mode`);
const impatient = () => ownerWith({ lock_timeout: "300ms", "postern.lock_wait": "50ms" });

describe("a table that is in a long transaction", () => {
  test.each([
    ["a migrate changes its rule", (app) => app.rules("score == 2", "rank == 2")],
    [
      "a migration alters it",
      (app) => ({
        ...app.rules("score == 2", "rank == 2"),
        [CURRENT]: `alter table ${app.posts} add a text; alter table ${app.tags} add a text`,
      }),
    ],
  ])("keeps no reader of any table waiting while %s", async (_, files) => {
    const app = await createApp();
    const report = await hold(`select from ${app.tags} where 'a diagnosis' <> ''`);

    const migrating = app.migrate(files(app));
    await expect.poll(() => app.notices).not.toEqual([]);

    expect([await read(app.posts), await read(app.tags)]).toEqual([[1], [1]]);
    expect(app.notices[0]).toContain(
      `${app.tags}, which is in use by process ${report.pid}, login ${report.login}, application reports, in a transaction for `,
    );
    expect(app.notices[0]).not.toContain("diagnosis");
    await report.end();
    await migrating;
    expect([await read(app.posts), await read(app.tags)]).toEqual([[2], [2]]);
  });

  test("nor while a rule is changed by hand, which leaves lock_timeout as it was", async () => {
    const { posts } = await createApp();
    const report = await hold(`select from ${posts}`);
    const psql = await hold("set local lock_timeout = '20s'", db.pools.owner);

    const changing = psql.client.query(`select postern.allow('${posts}', 'read', 'score == 2', name => 'readers')`);
    await expect.poll(() => psql.notices).toEqual([expect.stringContaining(`in use by process ${report.pid}`)]);

    expect(await read(posts)).toEqual([1]);
    await report.end();
    await changing;
    expect((await psql.client.query("show lock_timeout")).rows).toEqual([{ lock_timeout: "20s" }]);
    await psql.end("commit");
    expect(await read(posts)).toEqual([2]);
  });

  test("a change by hand gives up when what it has locked already keeps a reader waiting", async () => {
    const { posts, tags } = await createApp();
    const report = await hold(`select from ${tags}`);
    const psql = await hold(`select postern.allow('${posts}', 'read', 'true')`, db.pools.owner);
    const reading = read(posts);

    await expect(psql.client.query(`select postern.allow('${tags}', 'read', 'true')`)).rejects.toMatchObject({
      code: "55P03",
      message: expect.stringContaining(`process ${report.pid}`),
      hint: expect.stringContaining("Run the whole transaction again"),
    });
    expect(await reading).toEqual([1]);
  });

  test("after lock_timeout each kind of change fails, names who is in the way, and has changed nothing", async () => {
    const app = await createApp(({ tags }) => `select postern.audit_table('${tags}')`);
    const report = await hold(`update ${app.tags} set rank = rank`);
    const owner = impatient();
    const named = `${app.tags}, which is in use by process ${report.pid}`;

    await expect(app.migrate(app.rules("true", "true"), owner)).rejects.toThrow(named);
    await expect(
      app.migrate({ [CURRENT]: `alter table ${app.tags} add a text` }, ownerWith({ lock_timeout: "50ms" })),
    ).rejects.toThrow(named);
    for (const call of ["drop_rules($1)", "suspend_rules($1)", "audit_table($1, '{rank}')", "unaudit_table($1)"]) {
      await expect(owner.query(`select postern.${call}`, [app.tags])).rejects.toThrow(named);
    }

    expect([await read(app.posts), await read(app.tags)]).toEqual([[1], [1]]);
  });

  test("an upgrade says who holds one of Postern's tables, and lets requests in meanwhile", async () => {
    const notices = [];
    const dump = await hold("select from postern_public.audit_log");
    await makeOlder();

    const upgrading = migrate(db.pools.owner, { onNotice: (text) => notices.push(text) });
    await expect.poll(() => notices[0]).toContain(`audit_log, which is in use by process ${dump.pid}`);

    expect(await user.value("select postern.principal_id()")).toBe(user.id);
    await dump.end();
    await upgrading;
  });
});

test("a migration whose short waits add up lets go of the first table's readers", async () => {
  const app = await createApp();
  // lock_timeout cannot end this wait, as it cannot end a row of short ones.
  const alter = `set local lock_timeout = 0; alter table ${app.posts} add a text; alter table ${app.tags} add a text`;
  const report = await hold(`select from ${app.tags}`);

  const migrating = app.migrate({ [CURRENT]: alter });
  await expect.poll(() => countWaiting(db)).toBe(1);

  expect(await read(app.posts)).toEqual([1]);
  await report.end();
  await migrating;
  expect(await db.column(`select a from ${app.tags}`)).toEqual([null, null]);
});

test("readers who take the tables in either order all succeed, and so do the changes", async () => {
  const app = await createApp();
  const orders = [
    [app.notes, app.tags],
    [app.tags, app.posts],
  ];
  const seen = new Set();
  const stop = underLoad(4, async (name) => {
    const [first, second] = orders[Number.parseInt(name, 10) % 2];
    const outcome = user.sql(`select from ${first}; select pg_sleep(0.01); select from ${second}`);
    seen.add(
      await outcome.then(
        () => "read",
        (error) => error.message,
      ),
    );
  });
  const owner = ownerWith({ "postern.lock_wait": "150ms" });

  await app.migrate(app.rules("score == 2", "rank == 2"), owner);
  await app.migrate({ [CURRENT]: `alter table ${app.posts} add a text; alter table ${app.tags} add a text` }, owner);
  await stop();

  expect(seen).toEqual(new Set(["read"]));
  expect([await read(app.notes), await read(app.tags)]).toEqual([[2], [2]]);
});

describe("only the tables concerned are locked", () => {
  const trimmings = ({ tags }) => `
    select postern.audit_table('${tags}', redact => '{rank}'), postern.deny_field('${tags}', 'rank', 'all', 'id > 5');
    select postern.refresh_rules();
    create policy own on ${tags} to postern_app using (id = 7);`;

  test("by a migrate, by a change by hand, by a refresh and by an upgrade", async () => {
    const app = await createApp(trimmings);
    const owner = impatient();
    await vacuuming(app.tags, app.notes);

    await app.migrate(app.rules("score == 2"), owner);
    expect(await read(app.notes)).toEqual([2]);
    await owner.query(`select postern.allow('${app.posts}', 'read', 'true'), postern.refresh_rules()`);
    expect(await read(app.notes)).toEqual([1, 2]);
    await makeOlder();
    await app.migrate({}, ownerWith({ lock_timeout: "3s" }));
    expect(await read(app.notes)).toEqual([2]);

    await expect(app.migrate(app.rules("score == 2", "true"), owner)).rejects.toThrow(`Could not lock ${app.tags}`);
  });

  test("by altering a column that rules use, in a migration or by hand", async () => {
    const app = await createApp(trimmings);
    const owner = impatient();
    await vacuuming(app.tags);

    await app.migrate({ [CURRENT]: `alter table ${app.posts} alter score type bigint` }, owner);
    await owner.query(`
      select postern.suspend_rules('${app.posts}');
      alter table ${app.posts} alter score type numeric, alter id type bigint;
      select postern.refresh_rules()`);
    await vacuuming(app.posts);
    await app.migrate({ [CURRENT]: `alter table ${app.notes} alter rank type bigint` }, owner);

    expect([await read(app.posts), await read(app.notes)]).toEqual([[1], [1]]);
    await expect(owner.query("select postern.suspend_rules('postern_public.emails')")).rejects.toThrow("table_name");
  });

  test("a table is locked with its partitions and children", async () => {
    const { schema, tags } = await createApp();
    await db.sql(`create table ${schema}.old_tags () inherits (${tags})`);
    await hold(`select from ${schema}.old_tags`);

    await expect(impatient().query(`select postern.drop_rules('${tags}')`)).rejects.toThrow(
      `Could not lock ${schema}.old_tags`,
    );
  });
});

describe("a vacuum", () => {
  /** Whether a transaction has changed the table's row in pg_class. A vacuum would wait for it, holding the table. */
  const isRowTaken = (table) =>
    db.value(
      `select pg_xact_status(nullif(xmax::text, '0')::xid8) is not distinct from 'in progress'
       from pg_class where oid = $1::regclass`,
      [table],
    );

  test.each([
    ["protecting a table", ({ schema }) => [`${schema}.fresh`, `select postern.protect('${schema}.fresh')`]],
    ["a field rule", ({ posts }) => [posts, `select postern.deny_field('${posts}', 'secret', 'read', 'true')`]],
    ["mending a grant", ({ tags }) => [tags, "select postern.refresh_rules()"]],
    ["auditing a table", ({ schema }) => [`${schema}.fresh`, `select postern.audit_table('${schema}.fresh')`]],
    ["resetting the queue's grants", () => ["postern_jobs.migrations", "select postern_private.reset_privileges()"]],
  ])("is waited for before %s changes the table's row, and holds up no reader", async (_, describeChange) => {
    const app = await createApp();
    await db.sql(`create table ${app.schema}.fresh (id integer); grant truncate on ${app.tags} to postern_app`);
    const [table, change] = describeChange(app);
    const vacuum = await vacuuming(table);
    const psql = await hold("set local postern.lock_wait = '1min'", db.pools.owner);

    const changing = psql.client.query(change);
    await expect.poll(() => countWaiting(db)).toBe(1);

    expect(await isRowTaken(table)).toBe(false);
    await db.sql(`select from ${table}`);
    await vacuum.end();
    await changing;
    expect(await isRowTaken(table)).toBe(true);
  });

  test("that runs again and again deadlocks with no rule change and no upgrade", async () => {
    const app = await createApp();
    const outcomes = new Set();
    const stop = underLoad(1, async () => {
      const vacuum = db.pools.administrator.query(`vacuum analyze ${app.posts}, postern_jobs._private_jobs`);
      outcomes.add(
        await vacuum.then(
          () => "vacuumed",
          (error) => error.message,
        ),
      );
    });

    for (let round = 0; round < 8; round++) {
      await db.sql(`
        insert into ${app.posts} select n from generate_series(${round + 1}000, ${round + 1}500) as n;
        select postern.deny_field('${app.posts}', 'secret', 'read', 'true', name => 'hidden')`);
      await db.sql(`select postern.drop_rule('${app.posts}', 'hidden')`);
    }
    await makeOlder();
    await app.migrate({});
    await stop();

    expect(outcomes).toEqual(new Set(["vacuumed"]));
  });
});
