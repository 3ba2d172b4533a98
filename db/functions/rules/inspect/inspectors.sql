-- Who may inspect rules, rows and people: the owner, and an organization's admins within that organization.

-- The organization that the caller may inspect, or null for the owner, who may inspect all.
create or replace function postern_private.inspected_organization_id() returns uuid
language plpgsql stable as $$
declare
  context jsonb := postern_private.context();
begin
  if postern_private.is_owner_session() then
    return null;
  elsif context ? 'managed_organization_id' then
    return context ->> 'managed_organization_id';
  elsif context -> 'roles' ?| '{owner,admin}' and (context ? 'break_glass' or not context ? 'narrowed_to') then
    return context ->> 'organization_id';
  end if;

  perform postern_private.fail(
    'forbidden', 'Only the owner of the database, or an admin of the organization, may inspect rules.'
  );
  return null;
end $$;

-- Refuses a row that is missing or not the caller's to inspect, alike. Returns the organization to judge it in.
create or replace function postern_private.inspect_row(
  protected postern_private.protected_tables, action text, row_sql text
)
returns uuid
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  tenant_sql text := postern_private.tenant_id_sql(protected.table_id, protected.tenant_column);
  found_row jsonb := postern_private.judge_row(protected, row_sql, format(
    'jsonb_build_object(''tenant'', %s, ''is_theirs'', %s)',
    tenant_sql,
    case
      when inspected_id is null then 'true'
      when protected.tenant_column is not null then
        format('%s = %L or %s', tenant_sql, inspected_id, postern_private.action_sql(protected, 'detail'))
      -- The verdict on each part of a rule would tell more of another tenant's row than the rule's own does.
      else postern_private.all_of(
        case when action <> 'create' then postern_private.action_sql(protected, 'detail') end,
        (
          select string_agg(postern_private.stays_sql(k, protected.alias, '{"is_caller": true}'), ' and ')
          from postern_private.staying_keys k
          where k.table_id = protected.table_id and postern_private.tenant_distance(k.related_id) is not null
        )
      )
    end
  ));
begin
  if found_row -> 'is_theirs' is distinct from 'true' then
    perform postern_private.fail('not_found');
  end if;
  return coalesce(inspected_id, (found_row ->> 'tenant')::uuid);
end $$;

create or replace function postern_private.require_inspectable_principal(principal_id uuid) returns void
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
begin
  if principal_id is not null and not exists (
    select
    from postern_public.principals p
    where p.id = principal_id and (inspected_id is null or postern_private.rights_of(inspected_id, p.id) is not null)
  ) then
    perform postern_private.fail('user_not_found');
  end if;
end $$;

-- The organization in which to judge a row or a node, which the caller must be allowed to inspect.
create or replace function postern_private.inspect(table_id regclass, action text, key jsonb, organization_id uuid)
returns uuid
language plpgsql stable as $$
declare
  inspected_id uuid := postern_private.inspected_organization_id();
  protected postern_private.protected_tables;
  found_in uuid;
begin
  if inspected_id is not null and postern.organization_id() is null then
    perform postern_private.fail('forbidden', 'A superadmin inspects a tenant''s rows only inside break-glass.');
  elsif organization_id <> inspected_id then
    perform postern_private.fail('not_found');
  elsif postern_private.is_content(table_id) then
    return postern_private.inspect_node(coalesce(inspected_id, organization_id), action, key);
  end if;

  protected := postern_private.require_protected(table_id);
  action := postern_private.judged_action(table_id, action);
  found_in := postern_private.inspect_row(protected, action, postern_private.row_sql(protected, action, key));
  return coalesce(organization_id, found_in);
end $$;
