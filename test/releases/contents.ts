/** Caches, and what a migrate writes anew from files. The rules are compared through `postern.rules`. */
const REWRITTEN = [
  "admissions",
  "auth_attributes",
  "change_marks",
  "delegations",
  "encrypted_columns",
  "errors",
  "expiring_rows",
  "installation",
  "protected_functions",
  "protected_tables",
  "rule_functions",
  "rules",
].map((name) => `postern_private.${name}`);

const column = async (pool, text, values) => (await pool.query({ text, values, rowMode: "array" })).rows.flat();

/** Each table's rows, as the text of a JSON array. */
export async function readRows(pool) {
  const tables = await column(
    pool,
    `select oid::regclass::text from pg_class
     where relkind in ('r', 'p') and not relispartition and relnamespace::regnamespace::text !~ '^(pg_|information_schema)'`,
  );
  const rows = {};
  for (const table of tables.filter((name) => !REWRITTEN.includes(name))) {
    // A setting's description is the release's, and only its value the owner's.
    const source = table === "postern_private.settings" ? `(select name, value from ${table})` : table;
    [rows[table]] = await column(pool, `select coalesce(jsonb_agg(t), '[]')::text from ${source} t`);
  }
  return rows;
}

/** The rows of `readRows` that are gone or changed. A row may have gained columns. */
export async function lostRows(pool, rows) {
  const lost = [];
  for (const [table, earlier] of Object.entries(rows).filter(([, json]) => json !== "[]")) {
    const missing = `
      with kept as materialized (select to_jsonb(t) as fields from ${table} t)
      select '${table} ' || earlier::text from jsonb_array_elements($1) as earlier
      where not exists (select from kept where kept.fields @> earlier)`;
    lost.push(...(await column(pool, missing, [earlier])));
  }
  return lost;
}

export const readRules = (pool) =>
  column(
    pool,
    "select concat_ws(' ', target, column_name, name, effect, actions, rule) from postern.rules() order by 1",
  );

/** Changes whenever anything is created, replaced or granted anew, or a rule or a migration is recorded. */
export const readVersions = (pool) =>
  column(
    pool,
    [
      ...["pg_class", "pg_proc", "pg_policy", "pg_trigger", "pg_rewrite"],
      ...["installation", "migrations", "rules"].map((name) => `postern_private.${name}`),
    ]
      .map((table) => `select '${table} ' || md5(string_agg(xmin::text, ' ' order by xmin::text)) from ${table}`)
      .join(" union all "),
  );

/** Postern's own objects and catalogues, a line each. The audit log's partitions depend on the month. */
export const readEngine = (pool) =>
  column(
    pool,
    `with schemas as (
       select oid, nspname, nspacl from pg_namespace where nspname in ('postern', 'postern_public', 'postern_private')
     ),
     relations as (
       select c.*, c.oid::regclass::text as name from pg_class c
       where c.relnamespace in (select oid from schemas) and not c.relispartition
         and c.oid not in (select i.indexrelid from pg_index i join pg_class t on t.oid = i.indrelid and t.relispartition)
     ),
     objects (line, grants) as (
       select 'schema ' || nspname, nspacl from schemas
       union all
       select concat_ws(' ', p.oid::regprocedure, md5(pg_get_functiondef(p.oid)), md5(obj_description(p.oid, 'pg_proc'))), p.proacl
       from pg_proc p where p.pronamespace in (select oid from schemas) and p.prokind <> 'a'
       union all
       select concat_ws(' ', name, relkind, relrowsecurity, reloptions, md5(pg_get_viewdef(oid)), pg_get_indexdef(oid)), relacl
       from relations
       union all
       select concat_ws(' ', r.name, a.attname, format_type(a.atttypid, a.atttypmod), a.attnotnull, pg_get_expr(d.adbin, r.oid)), a.attacl
       from relations r
       join pg_attribute a on a.attrelid = r.oid and a.attnum > 0 and not a.attisdropped
       left join pg_attrdef d on (d.adrelid, d.adnum) = (r.oid, a.attnum)
       where r.relkind not in ('i', 'I')
       union all
       select concat_ws(' ', r.name, translate(pg_get_constraintdef(c.oid), '()', '')), null
       from relations r join pg_constraint c on c.conrelid = r.oid
       union all
       select concat_ws(' ', pg_get_triggerdef(t.oid), t.tgenabled), null
       from relations r join pg_trigger t on t.tgrelid = r.oid and not t.tgisinternal
       union all
       select p::text, null from pg_policies p where schemaname in (select nspname from schemas)
       union all select e::text, null from postern_private.errors e
       union all select a::text, null from postern_private.auth_attributes a
       union all select e::text, null from postern_private.expiring_rows e
       union all select e::text, null from postern_private.encrypted_columns e
       union all select f::text, null from postern_private.rule_functions f where signature is null
       union all select (name, default_value, pattern)::text, null from postern_private.settings
     )
     select concat_ws(' ', line, array(select item::text from unnest(grants) as item where item::text !~ '^(\\w+)=.*/\\1$' order by 1))
     from objects`,
  );
