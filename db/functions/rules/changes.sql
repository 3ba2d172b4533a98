-- The audit log's record of who may do what. A change is the difference between a description before it and one after,
-- so files that delete every rule and define it again leave no entry.

-- The rules of one table or function, or of all, as an array of {kind, subject, name, definition}.
create or replace function postern_private.describe_rules(only_table regclass default null, only_signature text default null)
returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(jsonb_agg(item), '[]')
    from (
      select 'table', t.table_id::text, null, jsonb_build_object('tenant_column', t.tenant_column, 'global_rows', t.has_global_rows)
      from postern_private.protected_tables t
      where only_signature is null and (only_table is null or t.table_id = only_table)
      union all
      select 'crossing', t.table_id::text, key_name, '{"crosses_tenants": true}'
      from postern_private.protected_tables t, unnest(t.crossings) as key_name
      where only_signature is null and (only_table is null or t.table_id = only_table)
      union all
      select 'action', t.table_id::text, action, '{}'
      from postern_private.protected_tables t, unnest(t.actions) as action
      where only_signature is null and (only_table is null or t.table_id = only_table)
      union all
      select 'rule', coalesce(r.table_id::text, r.signature), r.name, jsonb_strip_nulls(jsonb_build_object(
        'effect', postern_private.effect_label(r),
        'actions', postern_private.actions_label(r.actions),
        'column', r.column_name,
        'rule', r.source,
        -- The log keeps no address, so this tells apart two texts that differ in nothing else.
        'digest', case when postern_private.without_addresses(r.source) <> r.source then left(md5(r.source), 8) end
      ))
      from postern_private.rules r
      where num_nonnulls(only_table, only_signature) = 0 or r.table_id = only_table or r.signature = only_signature
    ) as item (kind, subject, name, definition)
  );
end $$;

-- The same for all that an app's files decide.
create or replace function postern_private.describe_file_rules() returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select postern_private.describe_rules() || coalesce(jsonb_agg(item), '[]')
  from (
    select 'policy', f.table_id::text, f.name, postern_private.describe_policy(p.oid)
    from postern_private.file_policies f
    join pg_policy p on p.polrelid = f.table_id and p.polname = f.name
    union all
    select 'hook', h.signature, null, jsonb_build_object('event', h.event) from postern_private.hooks h
    union all
    select 'rule_function', f.name, null, jsonb_build_object('function', f.signature)
    from postern_private.rule_functions f
    where f.signature is not null
  ) as item (kind, subject, name, definition);
$$;

-- An unnamed rule's name follows from its text. So one that went and one that came, for the same purpose, are one change.
create or replace function postern_private.audit_rule_changes(earlier jsonb, later jsonb) returns void
language plpgsql as $$
declare
  change record;
begin
  for change in
    with items as (
      select side.is_later, item.*
      from (values (false, earlier), (true, later)) as side (is_later, list),
        jsonb_to_recordset(side.list) as item (kind text, subject text, name text, definition jsonb)
    ),
    differing as (
      select bool_or(is_later) as is_later, kind, subject, name, definition,
        case
          when kind = 'hook' then definition::text
          when kind = 'rule' and count(*) over (partition by kind, subject, name) = 1 then (definition - 'rule' - 'digest')::text
          else coalesce(name, '')
        end as purpose
      from items
      group by kind, subject, name, definition
      having count(*) = 1
    ),
    numbered as (
      select *, row_number() over (partition by is_later, kind, subject, purpose order by name) as place from differing
    )
    select kind, subject, old.name as old_name, old.definition as before, new.name as new_name, new.definition as after
    from (select * from numbered where not is_later) as old
    full join (select * from numbered where is_later) as new using (kind, subject, purpose, place)
    order by subject, kind desc, new.name, old.name
  loop
    perform postern_private.audit(
      change.kind || case
        when change.kind = 'hook' then case when change.after is null then '.removed' else '.added' end
        when change.after is null then '.dropped'
        when change.kind = 'table' then '.protected'
        else '.defined'
      end,
      change.subject,
      -- An entry keeps only what differs, and must name its rule all the same.
      change.before || jsonb_strip_nulls(jsonb_build_object('name', case when change.old_name <> change.new_name then change.old_name end)),
      nullif(
        coalesce(change.after, '{}') || jsonb_strip_nulls(jsonb_build_object('name', coalesce(change.new_name, change.old_name))),
        '{}'
      ),
      organization_id => null
    );
  end loop;
end $$;
