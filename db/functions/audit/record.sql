-- The action reads entity.verb. Of before and after, only the fields that differ are kept.
-- Never put a secret or an email address in either: an entry cannot be erased.
create or replace function postern_private.audit(
  action text,
  entity_id anyelement,
  before jsonb default null,
  after jsonb default null,
  organization_id uuid default postern.organization_id(),
  actor_id uuid default postern.principal_id()
) returns void
language plpgsql as $$
declare
  request jsonb := postern_private.context() -> 'request';
  unchanged text[] := array(select b.key from jsonb_each(before) b where b.value = after -> b.key);
begin
  insert into postern_public.audit_log (
    organization_id, actor_id, actor_kind, action, entity_type, entity_id, before, after,
    client_address, user_agent, request_id
  )
  values (
    audit.organization_id,
    coalesce(audit.actor_id, postern_private.system_principal_id()),
    coalesce((select p.kind from postern_public.principals p where p.id = audit.actor_id), 'system'),
    audit.action,
    split_part(audit.action, '.', 1),
    audit.entity_id::text,
    audit.before - unchanged,
    audit.after - unchanged,
    postern_private.client_address(),
    request ->> 'agent',
    request ->> 'id'
  );
end $$;

-- The same, for an update that may have changed nothing, which is then not recorded.
create or replace function postern_private.audit_change(
  action text,
  entity_id anyelement,
  before jsonb,
  after jsonb,
  organization_id uuid
) returns void
language plpgsql as $$
begin
  if before is distinct from after then
    perform postern_private.audit(action, entity_id, before, after, organization_id);
  end if;
end $$;
