-- The gate, for an impersonation's token. The staff member passes it anew each time, and then the target.

-- What the target holds and the actor lacks, in words, or null. A customer's roles, groups and claims are the
-- customer's own, unless they give a say over the organization.
create or replace function postern_private.excess_rights(actor jsonb, target_id uuid) returns text
language plpgsql stable as $$
declare
  tenant_id uuid := actor ->> 'organization_id';
  target jsonb := postern_private.rights_of(tenant_id, target_id);
begin
  return coalesce(
    (
      select min(postern_private.missing_rights(
        actor - 'is_superadmin' || jsonb_build_object('workspace', held.workspace),
        array(select r.id from postern_public.roles r where r.id = any (held.role_ids) and r.is_staff),
        array(select code from unnest(postern_private.managing_permissions()) as code where target -> 'permissions' ? code)
      ))
      from postern_private.content_roles(tenant_id, target_id, null) held
    ),
    case when target @> '{"is_staff": true}' then postern_private.missing_attributes(actor, tenant_id, target_id) end
  );
end $$;

-- Break-glass gets past suspension, lockdown and the tenant's guardrails, since that is when it is needed.
-- Being narrowed, even to everything, it lacks an admin's authority to appoint itself.
create or replace function postern_private.break_glass_context(caller jsonb) returns jsonb
language sql stable as $$
  select jsonb_build_object(
    'organization_id', caller -> 'bound_organization_id',
    'roles', coalesce(r.roles, '{admin}'),
    'permissions', held.permissions,
    'narrowed_to', held.permissions,
    'groups', coalesce(r.groups, '{}'),
    'is_staff', coalesce(r.is_staff, true)
  )
  from (values (true)) as always
  left join postern_private.member_rights r
    on r.organization_id = (caller ->> 'bound_organization_id')::uuid
    and r.principal_id = (caller ->> 'principal_id')::uuid
    and caller ->> 'principal_id' <> caller ->> 'actor_id',
    coalesce(r.permissions, array(select p.code from postern_public.permissions p order by 1)) as held (permissions);
$$;

create or replace function postern_private.find_impersonation(token text) returns postern_public.impersonation_sessions
language sql stable as $$
  select i.*
  from postern_private.impersonation_tokens t
  join postern_public.impersonation_sessions i on i.id = t.impersonation_id
  where t.hash = postern_private.digest(token) and i.closed_at is null and i.expires_at > statement_timestamp();
$$;

-- The staff member's own context, if they could still open this impersonation.
create or replace function postern_private.admit_actor(impersonation postern_public.impersonation_sessions, request jsonb)
returns jsonb
language plpgsql stable as $$
declare
  actor jsonb;
begin
  select jsonb_build_object(
    'principal_id', p.id, 'principal_kind', p.kind, 'session_id', s.id, 'method', s.method, 'request', request
  )
  into actor
  from postern_private.impersonation_tokens t
  join postern_private.sessions s on s.id = t.session_id
  join postern_public.principals p on p.id = s.principal_id
  where t.impersonation_id = impersonation.id
    and s.revoked_at is null
    and s.expires_at > statement_timestamp()
    and p.blocked_at is null
    and (not impersonation.is_break_glass or postern_private.holds_superadmin(p.id));

  if not found then
    perform postern_private.fail('unauthorized');
  end if;
  actor := actor || jsonb_build_object('mfa', postern_private.check_mfa(actor));

  if impersonation.is_break_glass then
    return actor;
  end if;
  actor := actor || postern_private.organization_context(actor, impersonation.organization_id);

  if not actor -> 'permissions' ? 'customers.impersonate'
    or postern_private.excess_rights(actor, impersonation.target_principal_id) is not null
  then
    perform postern_private.fail('unauthorized');
  end if;
  return actor;
end $$;

create or replace function postern_private.admit_impersonator(token text, organization_id uuid, request jsonb) returns uuid
language plpgsql as $$
declare
  impersonation postern_public.impersonation_sessions := postern_private.find_impersonation(token);
  actor jsonb := postern_private.admit_actor(impersonation, request);
  caller jsonb;
begin
  if current_setting('transaction_read_only')::boolean then
    perform postern_private.fail('forbidden', 'An impersonation is audited, so it needs a transaction that can write.');
  end if;

  select jsonb_strip_nulls(jsonb_build_object(
    'principal_id', p.id,
    'principal_kind', p.kind,
    'email', (
      select e.address from postern_public.emails e where e.principal_id = p.id and e.is_primary and e.verified_at is not null
    ),
    'home_id', p.organization_id,
    'credential_kind', 'impersonation',
    'method', actor -> 'method',
    'mfa', actor -> 'mfa',
    'bound_organization_id', impersonation.organization_id,
    'impersonation_id', impersonation.id,
    'actor_id', impersonation.staff_principal_id,
    'break_glass', nullif(impersonation.is_break_glass, false),
    -- Anyone can found an organization and add a person to it. That must not open the person's own rows.
    'is_confined', (
      select true
      from postern_private.imposed_memberships m
      where m.organization_id = impersonation.organization_id and m.principal_id = p.id and p.organization_id is null
    )
  )) || jsonb_build_object('request', request)
  into caller
  from postern_public.principals p
  where p.id = coalesce(impersonation.target_principal_id, impersonation.staff_principal_id)
    and p.blocked_at is null
    and (impersonation.target_principal_id is null or postern_private.rights_of(impersonation.organization_id, p.id) is not null);

  if not found then
    perform postern_private.fail('unauthorized');
  end if;

  perform postern_private.set_context(caller || postern_private.organization_context(caller, organization_id));
  perform postern_private.record_activity((actor ->> 'session_id')::uuid, impersonation.organization_id);
  perform postern_private.watch_transaction();
  return caller ->> 'principal_id';
end $$;

create or replace function postern_private.settle_membership() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.mark_chosen(new.organization_id, new.principal_id);
  return null;
end $$;

create or replace trigger settle_membership
after insert or update on postern_private.organization_choices
for each row execute function postern_private.settle_membership();
