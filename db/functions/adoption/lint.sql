create or replace view postern_private.lint_adoption_drift as
select 'error' as level, coalesce(c.oid::regclass::text, a.kind) as object,
  'The table, one of its columns or one of its triggers is gone or off, so it and Postern are no longer kept in step.' as message,
  format('Call postern.adopt_%s again.', a.kind) as remedy
from postern_private.adoptions a
left join pg_class c on c.oid = a.table_id
where c.oid is null
  or exists (select from postern_private.missing_triggers(a))
  or exists (select from jsonb_each_text(a.columns) part where postern_private.column_type(a.table_id, part.value) is null)
union all
select 'error', h.signature, format('The hook on %s is gone, so that always fails.', h.event),
  format('select postern.off(%L, %L);', h.event, h.signature)
from postern_private.hooks h
where postern_private.signature_id(h.signature) is null;

create or replace view postern_private.lint_unadopted_row as
select 'warning' as level, a.table_id::text as object,
  format('Postern did not take all of %s row(s). The first is %s', count(*), min(p.message)) as message,
  format('Mend the rows that postern.adopt_%s returns.', a.kind) as remedy
from postern_private.named_problems p
join postern_private.adoptions a on a.kind = p.kind
where a.table_id::oid in (select c.oid from pg_class c)
group by a.kind;

create or replace view postern_private.lint_readable_password as
select 'error' as level, format('%s.%I', a.table_id, a.columns ->> 'password') as object,
  'Whoever may read a user''s row gets the hash of their password.' as message,
  format('select postern.deny_field(%L, %L, ''read'', ''true'');', a.table_id, a.columns ->> 'password') as remedy
from postern_private.adoptions a
join pg_attribute c on c.attrelid = a.table_id and c.attname = a.columns ->> 'password'
where a.table_id::oid in (select r.oid from postern_private.caller_relations r) and exists (
  select from unnest(postern_private.caller_roles()) as role where has_column_privilege(role, c.attrelid, c.attnum, 'select')
);
