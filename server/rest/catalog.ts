import type { Queryable } from "../database/call.ts";

/** A function's argument, or a column of a composite type. */
export interface Attribute {
  name: string;
  type: string;
  has_default: boolean;
}

/** What postern_public declares, by the name of the function or type, and in the declared order. */
export interface Catalog {
  functions: Record<string, Attribute[]>;
  types: Record<string, Attribute[]>;
}

// Should an app overload one of these functions, the older one is Postern's.
const CATALOG = `
  with functions as (
    select distinct on (p.proname) p.proname as name, array(
      select json_build_object(
        'name', p.proargnames[a.position],
        'type', format_type(a.type, null),
        'has_default', a.position > p.pronargs - p.pronargdefaults
      )
      from unnest(p.proargtypes) with ordinality as a (type, position)
      order by a.position
    ) as attributes
    from pg_catalog.pg_proc p
    where p.pronamespace = 'postern_public'::regnamespace
    order by p.proname, p.oid
  ),
  types as (
    select c.relname as name, array(
      select json_build_object('name', a.attname, 'type', format_type(a.atttypid, null), 'has_default', false)
      from pg_catalog.pg_attribute a
      where a.attrelid = c.oid and not a.attisdropped
      order by a.attnum
    ) as attributes
    from pg_catalog.pg_class c
    where c.relnamespace = 'postern_public'::regnamespace and c.relkind = 'c'
  )
  select
    (select json_object_agg(name, attributes) from functions) as functions,
    (select json_object_agg(name, attributes) from types) as types`;

export async function readCatalog(client: Queryable): Promise<Catalog> {
  return (await client.query(CATALOG)).rows[0];
}
