import { expect, onTestFinished, test } from "vitest";
import { furnishCluster, nameCluster } from "../../support/cluster.ts";
import { testDatabase } from "../../support/database.ts";
import { startInstalledPostgres } from "../../support/installed-postgres.ts";
import { findPlpgsqlCheck } from "../../support/tools.ts";

const FUNCTIONS = `
  select p.oid, p.prorettype = 'trigger'::regtype as is_trigger
  from pg_proc p
  where p.prolang = (select oid from pg_language where lanname = 'plpgsql')
    and p.pronamespace::regnamespace::text ~ '^postern'
    and p.pronamespace <> 'postern_jobs'::regnamespace`;

// A trigger function is checked against each table that it is on.
const ERRORS = `
  select distinct format('%s, line %s: %s', f.oid::regproc, c.lineno, c.message) as error
  from (${FUNCTIONS}) f
  left join pg_trigger t on t.tgfoid = f.oid and t.tgparentid = 0
  cross join plpgsql_check_function_tb(
    f.oid, coalesce(t.tgrelid, 0), fatal_errors => false, oldtable => t.tgoldtable, newtable => t.tgnewtable
  ) c
  where c.level = 'error' and (t.oid is not null or not f.is_trigger)
  order by 1`;

const UNCHECKED = `
  select f.oid::regproc::text as name from (${FUNCTIONS}) f
  where f.is_trigger and not exists (select from pg_trigger t where t.tgfoid = f.oid)`;

/** Puts the trigger functions that only an app's tables use on a table. */
const ATTACH = `
  select postern.protect('app.posts', tenant_column => 'organization_id');`;

const BROKEN = `
  create function postern_private.broken() returns text language plpgsql as $$
  begin return (select nickname from postern_public.principals); end $$;
  create function postern_private.broken_trigger() returns trigger language plpgsql as $$
  begin new.nickname := ''; return new; end $$;
  create trigger broken before insert on app.posts for each row execute function postern_private.broken_trigger();`;

test.skipIf(!findPlpgsqlCheck())("plpgsql_check finds no error in any function, and does in a broken one", async () => {
  const postgres = await startInstalledPostgres();
  onTestFinished(postgres.stop);
  const db = await testDatabase({ cluster: await furnishCluster(nameCluster(postgres.url)), appDir: "examples/blog" });
  const names = async (text) => (await db.pools.administrator.query(text)).rows.flatMap(Object.values);
  await names("create extension plpgsql_check");
  await db.sql(ATTACH);

  expect.soft(await names(UNCHECKED)).toEqual([]);
  expect(await names(ERRORS)).toEqual([]);

  await db.sql(BROKEN);
  expect(await names(ERRORS)).toEqual([
    'postern_private.broken, line 2: column "nickname" does not exist',
    'postern_private.broken_trigger, line 2: record "new" has no field "nickname"',
  ]);
});
