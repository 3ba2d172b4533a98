import { expect, test } from "vitest";
import { fileDatabase, testDatabase } from "../support/database.ts";

const db = await fileDatabase({ appDir: "examples/blog" });

const FAULTS = `
  with ours as (select oid from pg_namespace where nspname ^@ 'postern')
  select 'no row-level security: ' || c.oid::regclass as fault
  from pg_class c
  where c.relnamespace in (table ours) and c.relkind in ('r', 'p') and not c.relrowsecurity
  union all
  select 'executable by PUBLIC: ' || p.oid::regprocedure
  from pg_proc p
  where p.pronamespace in (table ours) and has_function_privilege('public', p.oid, 'execute')
  union all
  select 'search_path not pinned: ' || p.oid::regprocedure
  from pg_proc p
  where p.pronamespace in (table ours) and p.prosecdef
    and not exists (select from unnest(p.proconfig) setting where setting ^@ 'search_path=')
  order by 1`;

test("every table has RLS, PUBLIC can execute nothing, and every definer function pins its search_path", async () => {
  expect(await db.column(FAULTS)).toEqual([]);
});

test("the catalog check finds each of those faults", async () => {
  const broken = await testDatabase();
  await broken.sql(`
    create table postern_private.open ();
    create function postern.careless() returns int language sql security definer return 1`);

  expect(await broken.column(FAULTS)).toEqual([
    "executable by PUBLIC: postern.careless()",
    "no row-level security: postern_private.open",
    "search_path not pinned: postern.careless()",
  ]);
});

test("postern_app cannot name anything private, nor call the owner's helpers", async () => {
  const { id, sql } = await db.user();

  expect(await sql("select postern.principal_id()")).toEqual([{ principal_id: id }]);
  for (const statement of [
    "select * from postern_private.credentials",
    "select postern_private.context()",
    "select * from postern_jobs.jobs",
    "select * from postern.mail_deliveries",
    "select postern.create_user('new@example.test')",
    `select postern.issue_token('${id}')`,
    `select postern.create_organization('A', 'a', '${id}')`,
    `select postern.add_member('${id}', '${id}', 'owner')`,
    "select postern.configure('sign_in_rate_limit', 1000)",
  ]) {
    await expect(sql(statement), statement).rejects.toMatchObject({ code: "42501" });
  }
});
