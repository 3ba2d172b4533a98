-- Nobody grants, or takes away, content rights that they do not hold. Where that cannot be shown, they do not hold them.

create or replace function postern_private.glob_covers(wider text, narrower text) returns boolean
language sql immutable
return wider is null
  or wider = coalesce(narrower, '*')
  or (strpos(wider, '?') = 0 and postern_private.matches_glob(coalesce(narrower, '*'), wider));

-- The narrower path is matched as if it were a node's, with ** as an empty segment, which only ** matches.
create or replace function postern_private.grant_covers(
  wider postern_public.content_grants,
  narrower postern_public.content_grants
) returns boolean
language sql stable as $$
  select postern_private.glob_covers(wider.workspace, narrower.workspace)
    and postern_private.glob_covers(wider.branch_pattern, narrower.branch_pattern)
    and (wider.node_types is null or coalesce(wider.node_types @> narrower.node_types, false))
    and (wider.program is null or wider.program is not distinct from narrower.program)
    and postern_private.filter_covers(postern_private.grant_filter(wider), postern_private.grant_filter(narrower))
    and (narrower.path || '/') ^@ (wider.path_prefix || '/')
    and (wider.path_regex is null or replace(narrower.path, '**', '') ~ wider.path_regex);
$$;

create or replace function postern_private.globs_may_meet(one text, other text) returns boolean
language sql immutable
return one is null or other is null or one || other ~ '[*?]' or one = other;

create or replace function postern_private.grants_may_meet(
  one postern_public.content_grants,
  other postern_public.content_grants
) returns boolean
language sql immutable
return postern_private.globs_may_meet(one.workspace, other.workspace)
  and postern_private.globs_may_meet(one.branch_pattern, other.branch_pattern)
  and coalesce(one.node_types && other.node_types, true)
  and ((one.path_prefix || '/') ^@ (other.path_prefix || '/') or (other.path_prefix || '/') ^@ (one.path_prefix || '/'));

-- A grant with a condition or a field filter is also a limit on the less specific ones.
create or replace function postern_private.is_limiting(given postern_public.content_grants) returns boolean
language sql immutable
return num_nonnulls(given.program, given.fields, given.except_fields) > 0;

-- The first of these grants that the caller does not hold, in words, or null.
create or replace function postern_private.missing_grant(
  caller jsonb,
  organization_id uuid,
  wanted postern_public.content_grants[]
) returns text
language plpgsql stable as $$
declare
  held postern_public.content_grants[];
  everyone_id uuid;
begin
  if wanted = '{}' or caller @> '{"is_superadmin": true}' then
    return null;
  end if;
  everyone_id := (postern_private.find_roles(organization_id, '{authenticated_user}'))[1];

  held := case
    when caller -> 'roles' ? 'admin' then array[postern_private.boundless_grant(null)]
    else array(
      select g
      from postern_private.content_roles(organization_id, (caller ->> 'principal_id')::uuid, null) r,
        postern_private.grants_of(organization_id, r.role_ids, r.workspace) g
    )
  end;

  return (
    with passed as materialized (select w as given, postern_private.describe_grant(w) as words from unnest(wanted) w),
    own as materialized (
      select h as given, postern_private.describe_grant(h) in (select p.words from passed p) as is_passed
      from unnest(held) h
    )
    select format('the grant to %s %s', operation, (p.given).path)
    from passed p, unnest((p.given).operations) as operation
    where not postern_private.narrowing_allows(caller, operation)
      -- One of the caller's grants must cover it, and every limit on that one must bind the receiver too.
      or not exists (
        select
        from own source
        where operation = any ((source.given).operations)
          and postern_private.grant_covers(source.given, p.given)
          and not exists (
            select
            from own bound
            where operation = any ((bound.given).operations)
              and (bound.given).specificity > (source.given).specificity
              and postern_private.is_limiting(bound.given)
              and postern_private.grants_may_meet(bound.given, p.given)
              and not (
                (bound.is_passed or (bound.given).role_id = everyone_id)
                and (bound.given).specificity > (p.given).specificity
              )
          )
      )
      -- A limit on the caller's other grants is not theirs to handle, or they could drop it.
      or (
        postern_private.is_limiting(p.given)
        and p.words in (select postern_private.describe_grant(o.given) from own o)
        and exists (
          select
          from own other
          where not other.is_passed
            and operation = any ((other.given).operations)
            and (other.given).specificity < (p.given).specificity
            and postern_private.grants_may_meet(other.given, p.given)
        )
        and not exists (
          select
          from own o
          where (o.given).id is null and postern_private.glob_covers((o.given).workspace, (p.given).workspace)
        )
      )
    limit 1
  );
end $$;

-- Marks a caller as passing roles on for one workspace only, if one is given.
create or replace function postern_private.within_workspace(caller jsonb, workspace_id uuid) returns jsonb
language sql stable as $$
  select caller || jsonb_build_object('workspace', (select w.name from postern_public.workspaces w where w.id = workspace_id));
$$;

-- For postern_private.missing_rights, which has expanded the roles.
create or replace function postern_private.missing_content_rights(caller jsonb, role_ids uuid[]) returns text
language sql stable as $$
  select postern_private.missing_grant(
    caller,
    r.organization_id,
    array(select g from postern_private.grants_of(r.organization_id, role_ids, caller ->> 'workspace') g)
  )
  from postern_public.roles r
  where r.id = any (role_ids)
  limit 1;
$$;
