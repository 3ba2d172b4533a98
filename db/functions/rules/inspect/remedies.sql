-- Postgres gives the same bare message for three traps of row-level security as for any other refusal.

create or replace function postern_private.remedy_text(trap text, table_name text) returns text
language sql stable
return format(
  case trap
    when 'returning' then
      'The new row of %s is one that you may not read, so it cannot be returned. '
      'Insert it without RETURNING, or add a read or detail rule that covers it.'
    when 'hidden' then
      'The change would hide this row of %s from you. '
      'Add a detail rule that covers the result, or make the change in a security definer function.'
    when 'upsert' then
      'The row conflicts with a row of %s that you may not update. '
      'Use ON CONFLICT DO NOTHING, or make the unique key include the tenant or the owner.'
  end,
  table_name
);

-- Postgres's message names the table without its schema, and a restrictive policy if one refused. This reads no row,
-- so it tells no more than the catalogs do. Beside a hand-written policy, the rules may not be what has to change.
create or replace function postern.remedy(trap text, refusal text) returns text
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.remedy_text(trap, case count(*) when 1 then min(c.oid::regclass::text) else min(c.relname) end)
  from postern_private.protected_tables t
  join pg_class c on c.oid = t.table_id
  where strpos(refusal, '"' || c.relname || '"') > 0
    and not exists (
      select
      from pg_policy p, strpos(refusal, '"' || p.polname || '"') as named_at
      where p.polrelid = c.oid and case
        when postern_private.is_compiled_policy(p.polname) then named_at > 0 and trap = 'returning' and p.polcmd <> 'r'
        else named_at > 0 or p.polpermissive
      end
    )
    and not (trap = 'returning' and postern_private.implies_reading(t.table_id, 'create', false))
  having count(*) > 0;
$$;

comment on function postern.remedy is
  'What to do about a trap (returning, upsert or hidden), given Postgres''s message. Null if the table''s rules rule it out.';
