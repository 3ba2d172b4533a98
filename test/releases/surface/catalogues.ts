// Each query gives subjects, with a list of facts about each.
const CATALOGUES = {
  relations: `
    select c.oid::regclass::text, array_agg(fact order by a.attnum, fact)
    from pg_class c
    join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
    cross join lateral (
      select format('%s %s', a.attname, a.atttypid::regtype)
      union all
      select format('postern_app may %s %s', privilege, a.attname)
      from unnest('{select,insert,update}'::text[]) as privilege
      where c.relkind <> 'c' and has_column_privilege('postern_app', c.oid, a.attnum, privilege)
      union all
      select 'postern_app may delete' where a.attnum = 1 and c.relkind <> 'c' and has_table_privilege('postern_app', c.oid, 'delete')
    ) as facts (fact)
    where c.relnamespace in ('postern'::regnamespace, 'postern_public'::regnamespace) and c.relkind in ('r', 'p', 'v', 'c')
    group by c.oid`,
  errors: "select code, array['has status ' || status] from postern_private.errors",
  settings: "select name, array['defaults to ' || default_value] from postern_private.settings",
  permissions: "select code, '{}'::text[] from postern_public.permissions",
  roles: "select code, permissions from postern_private.role_templates",
  ruleFunctions: `
    select name, array(select 'takes ' || generate_series(minimum_arguments, least(maximum_arguments, 5)))
    from postern_private.rule_functions
    where signature is null`,
  ruleAttributes: "select 'auth.' || path, array['is ' || type] from postern_private.auth_attributes",
  lints: `
    select substr(relname, 6), '{}'::text[]
    from pg_class
    where relnamespace = 'postern_private'::regnamespace and relkind = 'v' and relname ^@ 'lint_'`,
};

/** The names that a migrated database offers, apart from its functions. */
export async function readCatalogues(pool) {
  const catalogues = {};
  for (const [name, query] of Object.entries(CATALOGUES)) {
    const { rows } = await pool.query({ text: `${query} order by 1`, rowMode: "array" });
    catalogues[name] = Object.fromEntries(rows);
  }
  return catalogues;
}
