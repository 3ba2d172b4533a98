import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Pool } from "pg";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { createPool } from "../../server/database/pool.ts";
import { outputOf } from "../../test/support/children.ts";
import { microseconds } from "../measure.ts";
import { COMMAND, temporaryFolder } from "../processes.ts";
import { atMost, type Figure } from "../report.ts";
import { createDatabase, type Site } from "../site.ts";

const TABLES = Array.from({ length: 50 }, (_, number) => `app.table_${number}`);
const FIRST = "app.table_0";
const LAST = TABLES.at(-1) as string;
const READERS = 4;
const ROUNDS = 3;
const LONG_TRANSACTION_MS = 5000;
const TARGET_MS = 1000;

const createTable = (table: string): string => `
  create table ${table} (id integer primary key, organization_id uuid, author_id uuid, score integer);
  insert into ${table}
  select n, (select id from postern_public.organizations), null, n from generate_series(1, 1000) as n;`;

/** Each `edition` differs in every table's read rule. */
const rules = (table: string, edition: number): string => `
  select postern.protect('${table}', tenant_column => 'organization_id');
  select postern.allow('${table}', 'read', 'score > ${edition} || author_id == auth.id', name => 'readers');
  select postern.allow('${table}', 'create,update,delete', 'author_id == auth.id');
  select postern.deny('${table}', 'delete', '!hasRole("owner")');`;

/** The slowest request, in ms, while `change` runs. Every other request reads the first table, which is locked first. */
async function longestWait(pool: Pool, token: string, change: () => Promise<unknown>): Promise<number> {
  let isChanging = true;
  let longest = 0;
  async function read(reader: number): Promise<void> {
    for (let turn = reader; isChanging; turn++) {
      const table = turn % 2 ? FIRST : TABLES[Math.floor(Math.random() * TABLES.length)];
      const cost = await microseconds(async () => {
        const { rowCount } = await withPrincipal(pool, token, (client) =>
          client.query(`select from ${table} where id = 1000`),
        );
        if (rowCount !== 1) throw new Error(`A reader lost sight of its row in ${table}.`);
      });
      longest = Math.max(longest, cost / 1000);
      await sleep(5);
    }
  }

  const changing = sleep(500)
    .then(change)
    .finally(() => {
      isChanging = false;
    });
  await Promise.all([changing, ...Array.from({ length: READERS }, (_, reader) => read(reader))]);
  return longest;
}

/** The worst of three rounds, with 50 tables of three rules each. A request that fails ends the run. */
export async function* busy({ cluster }: Site): AsyncGenerator<Figure> {
  await using cleanUp = new AsyncDisposableStack();
  const url = await createDatabase(cluster, "busy");
  const pool = cleanUp.adopt(createPool(url), (opened) => opened.end());
  const appDir = await temporaryFolder(cleanUp);
  await mkdir(join(appDir, "db/policies"), { recursive: true });
  await mkdir(join(appDir, "db/migrations"));
  const migrate = (): Promise<unknown> =>
    outputOf(process.execPath, [COMMAND, "migrate", appDir], { env: { DATABASE_URL: url } });

  await migrate();
  const { rows } = await pool.query(`
    select postern.create_organization('acme', 'acme', id), postern.issue_token(id) as token
    from postern.create_user('reader@example.test') as id`);
  await pool.query(`create schema app; ${TABLES.map(createTable).join("")}`);

  let edition = 0;
  async function changeAll(): Promise<void> {
    edition++;
    await writeFile(join(appDir, "db/policies/rules.sql"), TABLES.map((table) => rules(table, edition)).join(""));
    await migrate();
  }

  async function alterColumn(round: number): Promise<void> {
    const type = round % 2 ? "integer" : "bigint";
    await writeFile(join(appDir, "db/migrations/current.sql"), `alter table ${FIRST} alter score type ${type}`);
    await migrate();
  }

  const changeByHand = (): Promise<unknown> =>
    pool.query("select postern.allow($1, 'read', $2, name => 'readers')", [FIRST, `score > ${++edition}`]);

  const behindLongTransaction = (table: string, change: () => Promise<unknown>): Promise<unknown> =>
    Promise.all([
      pool.query(`select pg_sleep(${LONG_TRANSACTION_MS / 1000}) from ${table} limit 1`),
      sleep(100).then(change),
    ]);

  async function upgrade(changesRules: boolean): Promise<void> {
    await pool.query("select postern_private.record_installation('engine_checksum', 'older')");
    if (changesRules) await pool.query("update postern_private.protected_tables set source_digest = null");
    await migrate();
  }

  await changeAll();
  const changes: Record<string, (round: number) => Promise<unknown>> = {
    "a migrate changes the rules of 50 tables": changeAll,
    "it does so, with one of them in a 5 s transaction": () => behindLongTransaction(LAST, changeAll),
    "a migrate changes the type of a column that a rule uses": alterColumn,
    "a rule is changed by hand, with its table in a 5 s transaction": () => behindLongTransaction(FIRST, changeByHand),
    "Postern is upgraded": () => upgrade(false),
    "an upgrade installs the rules of 50 tables anew": () => upgrade(true),
  };

  for (const [work, change] of Object.entries(changes)) {
    await migrate();
    const waits: number[] = [];
    for (let round = 0; round < ROUNDS; round++)
      waits.push(await longestWait(pool, rows[0].token, () => change(round)));
    yield atMost(`A reader's longest wait while ${work}`, Math.max(...waits), TARGET_MS, "ms");
  }
}
