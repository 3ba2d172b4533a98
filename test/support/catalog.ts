const OWN_TABLES = `
  select c.oid, c.relname::text as name
  from pg_class c
  where c.relnamespace::regnamespace::text in ('postern_public', 'postern_private')
    and c.relkind in ('r', 'p') and not c.relispartition`;

/** Postern's tables that lead to `root` by foreign keys, or that have a column whose name matches. */
export function tablesTiedTo(db, root, columnPattern) {
  return db.column(
    `with recursive own as (${OWN_TABLES}),
    tied (oid) as (
      select $1::regclass::oid
      union
      select k.conrelid from tied join pg_constraint k on k.contype = 'f' and k.confrelid = tied.oid
    )
    select own.name
    from own
    where own.oid in (table tied) or exists (select from pg_attribute a where a.attrelid = own.oid and a.attname ~ $2)
    order by 1`,
    [root, columnPattern],
  );
}

/** Columns that name a person without a foreign key. */
export const PERSON_COLUMNS = "(principal|actor|owner|source|target|user)_id$|_by$";
