const FUNCTIONS = `
  select p.oid, format('%s.%I', p.pronamespace::regnamespace, p.proname) as name,
    (
      select coalesce(jsonb_agg(jsonb_strip_nulls(jsonb_build_object(
        'name', nullif(p.proargnames[a.position], ''),
        'type', a.type::regtype,
        'default', pg_get_function_arg_default(p.oid, a.position::integer)
      )) order by a.position), '[]')
      from unnest(p.proargtypes) with ordinality as a (type, position)
    ) as parameters,
    array[concat('gives ', case when p.proretset then 'setof ' end, p.prorettype::regtype)]
    || array(
      select format('gives column %s %s', a.name, a.type::regtype)
      from unnest(p.proargnames, p.proallargtypes, p.proargmodes) as a (name, type, mode)
      where a.mode in ('o', 'b', 't')
    )
    || array(select 'is for postern_app' where has_function_privilege('postern_app', p.oid, 'execute')) as facts
  from pg_proc p
  where p.pronamespace in ('postern'::regnamespace, 'postern_public'::regnamespace)
  order by p.oid::regprocedure::text collate "C"`;

/** The public SQL functions. */
export async function readFunctions(pool) {
  return (await pool.query(FUNCTIONS)).rows.map(({ oid: _oid, ...rest }) => rest);
}

/** The ways to call a function: by position and by name, with and without its optional arguments and their types. */
function callsOf({ name, parameters }, isOverloaded) {
  const typed = ({ type }) => `null::${type.startsWith("any") ? "integer" : type}`;
  // Drivers send their values without a type, which never could choose between overloads.
  const untyped = (parameter) => (parameter.type === "anyelement" || isOverloaded ? typed(parameter) : "null");
  const needed = parameters.filter((parameter) => !parameter.default);
  const calls = [parameters, needed].flatMap((given) =>
    [typed, untyped].flatMap((value) => [
      given.map(value),
      given.map((parameter) => (parameter.name ? `"${parameter.name}" => ${value(parameter)}` : value(parameter))),
    ]),
  );
  return new Set(calls.map((values) => `${name}(${values.join(", ")})`));
}

/** The oid of the function that Postgres picks for a call, which is not run. */
async function resolve(client, call) {
  const [, found] = await client.query(`
    create temporary view probe as select ${call} is null as answer;
    select d.refobjid
    from pg_rewrite w
    join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = w.oid and d.refclassid = 'pg_proc'::regclass
    where w.ev_class = 'probe'::regclass;
    drop view probe`);
  return found.rows[0].refobjid;
}

function differences(released, current) {
  const withoutCast = (value) => value?.replace(/::[\w .[\]]+$/, "");
  const changed = released.parameters.filter((parameter, index) => {
    const now = current.parameters[index];
    return (
      now?.name !== parameter.name || (parameter.default && withoutCast(parameter.default) !== withoutCast(now.default))
    );
  });
  return [
    ...changed.map(({ name }) => `${released.name}: the position or the default of ${name} has changed`),
    ...released.facts.filter((fact) => !current.facts.includes(fact)).map((fact) => `${released.name}: lost "${fact}"`),
  ];
}

/** Postgres itself says whether a released call still resolves, so new overloads and optional arguments may pass. */
export async function functionBreaks(client, released) {
  const current = new Map((await client.query(FUNCTIONS)).rows.map((row) => [row.oid, row]));
  const breaks = new Set();
  for (const entry of released) {
    const isOverloaded = released.some((other) => other !== entry && other.name === entry.name);
    try {
      for (const call of callsOf(entry, isOverloaded)) {
        for (const difference of differences(entry, current.get(await resolve(client, call)))) breaks.add(difference);
      }
    } catch (error) {
      breaks.add(`${entry.name}: ${error.message}`);
    }
  }
  return [...breaks];
}
