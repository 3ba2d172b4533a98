import { expect, onTestFinished, test } from "vitest";
import { furnishCluster, nameCluster } from "../../support/cluster.ts";
import { testDatabase } from "../../support/database.ts";
import { startInstalledPostgres } from "../../support/installed-postgres.ts";
import { findPlpgsqlCheck } from "../../support/tools.ts";

// A trigger function is checked on each table that it is on, or on an app's table if it is on none. Where it
// branches on the table's name, each line has to be right for one of them.
// A PT4xx is one of our own refusals, which the planner meets when it evaluates a stable function.
const ERRORS = `
  with targets as (
    select p.oid, t.tgoldtable, t.tgnewtable, p.prosrc ~ 'tg_table_name' as branches,
      case when p.prorettype = 'trigger'::regtype then coalesce(t.tgrelid, 'app.posts'::regclass) else 0 end as table_id
    from pg_proc p
    left join pg_trigger t on t.tgfoid = p.oid and t.tgparentid = 0
    where p.prolang = (select oid from pg_language where lanname = 'plpgsql')
      and p.pronamespace::regnamespace::text ~ '^postern(?!_jobs)'
  )
  select format('%s, line %s: %s', t.oid::regproc, c.lineno, min(c.message)) as error
  from targets t,
    plpgsql_check_function_tb(t.oid, t.table_id, fatal_errors => false, oldtable => t.tgoldtable, newtable => t.tgnewtable) c
  where c.level = 'error' and c.sqlstate !~ '^PT4'
  group by t.oid, t.branches, c.lineno
  having not t.branches or count(distinct t.table_id) = (select count(distinct table_id) from targets where oid = t.oid)
  order by 1`;

const MAKE_TEMPORARY_TABLES = "select postern_private.begin_import(null)";

const BROKEN = `
  create function postern_private.broken() returns text language plpgsql as $$
  begin return (select nickname from postern_public.principals); end $$;
  create function postern_private.broken_trigger() returns trigger language plpgsql as $$
  begin new.nickname := tg_table_name; return new; end $$;
  create trigger broken before insert on app.comments for each row execute function postern_private.broken_trigger();`;

test.skipIf(!findPlpgsqlCheck())(
  "plpgsql_check finds an error in the two functions made to have one, and in no other",
  async () => {
    const postgres = await startInstalledPostgres();
    onTestFinished(postgres.stop);
    const db = await testDatabase({
      cluster: await furnishCluster(nameCluster(postgres.url)),
      appDir: "examples/blog",
    });
    await db.sql(BROKEN);

    const results = await db.pools.administrator.query(
      `create extension plpgsql_check; ${MAKE_TEMPORARY_TABLES}; ${ERRORS}`,
    );

    expect(results.at(-1).rows.map(({ error }) => error)).toEqual([
      'postern_private.broken, line 2: column "nickname" does not exist',
      'postern_private.broken_trigger, line 2: record "new" has no field "nickname"',
    ]);
  },
);
