-- Postgres gives the same bare message for four traps of row-level security as for any other refusal.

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
    when 'result' then
      'The result of this update was judged by the update rules of %s too, so row-level security refuses it. '
      'Add a post-update allow to say what a row may become.'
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
        when postern_private.is_compiled_policy(p.polname) then named_at > 0 and case trap
          when 'returning' then p.polcmd <> 'r'
          when 'result' then not p.polname ^@ 'postern_deny_update_'
        end
        else named_at > 0 or (p.polpermissive and (trap <> 'result' or p.polcmd in ('w', '*')))
      end
    )
    and case trap
      when 'returning' then
        not postern_private.implies_reading(t.table_id, 'create', false) or exists (select from postern_private.new_row_rules(t.table_id))
      when 'result' then
        postern_private.allows_sql(t.table_id, 'update') is not null and postern_private.allows_sql(t.table_id, 'post-update') is null
      else true
    end
  having count(*) > 0;
$$;

comment on function postern.remedy is
  'What to do about a trap (returning, upsert, hidden or result), given Postgres''s message. Null if the table''s rules rule it out.';
