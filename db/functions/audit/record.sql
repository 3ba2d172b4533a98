-- An entry cannot be erased, so no email address gets into one, not even inside free text.
-- This also works on JSON text: the first group keeps an escape sequence whole.
create or replace function postern_private.without_addresses(content text) returns text
language sql immutable
return case
  when strpos(content, '@') = 0 then content
  else regexp_replace(
    content,
    '((?:\\u[0-9a-f]{4}|\\.)*)[^][\s"\\@<>(){},;:/=]*@[^][\s"\\@<>(){},;:/=.]+(?:\.[^][\s"\\@<>(){},;:/=.]+)+',
    '\1[address]',
    'g'
  )
end;

-- The action reads entity.verb. Of before and after, only the fields that differ are kept.
-- Never put a secret in either. During an impersonation the actor is always the staff member.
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
  caller jsonb := postern_private.context();
  unchanged text[] := array(select b.key from jsonb_each(before) b where b.value = after -> b.key);
begin
  if caller ? 'impersonation_id' then
    actor_id := caller ->> 'actor_id';
  end if;

  insert into postern_public.audit_log (
    organization_id, actor_id, actor_kind, action, entity_type, entity_id, before, after,
    client_address, user_agent, request_id, impersonation_id
  )
  values (
    audit.organization_id,
    coalesce(audit.actor_id, postern_private.system_principal_id()),
    coalesce(
      (select p.kind from postern_public.principals p where p.id = audit.actor_id),
      case when audit.actor_id::text = caller ->> 'principal_id' then caller ->> 'principal_kind' end,
      'system'
    ),
    audit.action,
    regexp_replace(audit.action, '\.[^.]*$', ''),
    postern_private.without_addresses(audit.entity_id::text),
    postern_private.without_addresses((audit.before - unchanged)::text)::jsonb,
    postern_private.without_addresses((audit.after - unchanged)::text)::jsonb,
    postern_private.client_address(),
    postern_private.without_addresses(caller #>> '{request,agent}'),
    caller #>> '{request,id}',
    (caller ->> 'impersonation_id')::uuid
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

create or replace function postern_private.audit_chain_id(organization_id uuid) returns uuid
language sql immutable
return coalesce(organization_id, postern_private.nil_id());

-- All that sealing asks of a writer: one more insert, which waits for no other writer.
create or replace function postern_private.queue_audit_entry() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  insert into postern_private.audit_queue (entry_id, entry_created_at, chain_id)
  values (new.id, new.created_at, postern_private.audit_chain_id(new.organization_id));
  return null;
end $$;

create or replace trigger queue_for_sealing
after insert on postern_public.audit_log
for each row execute function postern_private.queue_audit_entry();
