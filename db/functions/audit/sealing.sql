-- The chains' bookkeeping. The hashes and signatures come from the worker, which holds their key.

-- Stores the offered key if there has never been one, and returns the one that counts.
create or replace function postern_private.audit_key(offered_key bytea default null) returns bytea
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if offered_key is not null and not exists (select from postern_private.audit_checkpoints) then
    insert into postern_private.audit_key (encrypted_key) values (offered_key) on conflict do nothing;
  end if;
  return (select k.encrypted_key from postern_private.audit_key k);
end $$;

create or replace function postern_private.latest_audit_checkpoint(chain_id uuid)
returns setof postern_private.audit_checkpoints
language sql stable as $$
  select *
  from postern_private.audit_checkpoints c
  where c.chain_id = latest_audit_checkpoint.chain_id
  order by c.position desc
  limit 1;
$$;

-- Each comes with the end of its chain.
create or replace function postern_private.unsealed_audit_entries(maximum integer)
returns table (entry postern_public.audit_log, chain_id uuid, head_position bigint, head_hash bytea)
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select found.entry, q.chain_id, coalesce(head.position, 0), coalesce(head.hash, '')
  from postern_private.audit_queue q
  cross join lateral (
    select e as entry from postern_public.audit_log e where e.id = q.entry_id and e.created_at = q.entry_created_at limit 1
  ) found
  left join lateral postern_private.latest_audit_checkpoint(q.chain_id) head on true
  order by q.entry_id
  limit maximum;
$$;

-- False, with nothing stored, when another worker has extended one of these chains meanwhile.
create or replace function postern_private.seal_audit_entries(links jsonb, checkpoints jsonb) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform pg_advisory_xact_lock(hashtextextended('postern audit chains', 0));

  insert into postern_private.audit_links (chain_id, position, entry_id, entry_created_at, hash)
  select l.chain_id, l.position, l.entry_id, q.entry_created_at, decode(l.hash, 'hex')
  from jsonb_to_recordset(links) as l (chain_id uuid, position bigint, entry_id uuid, hash text)
  left join postern_private.audit_queue q on q.entry_id = l.entry_id;

  insert into postern_private.audit_checkpoints (chain_id, position, hash, signed_at, signature)
  select c.chain_id, c.position, decode(c.hash, 'hex'), c.signed_at, decode(c.signature, 'hex')
  from jsonb_to_recordset(checkpoints) as c (chain_id uuid, position bigint, hash text, signed_at timestamptz, signature text);

  delete from postern_private.audit_queue q
  where q.entry_id = any (array(select l.entry_id from jsonb_to_recordset(links) as l (entry_id uuid)));
  return true;
exception when unique_violation or not_null_violation then
  return false;
end $$;

create or replace function postern_public.audit_chain_status(organization_id uuid) returns postern_public.audit_chain
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize(organization_id, 'audit_log.view_org');

  return (
    select (
      organization_id,
      coalesce(head.position, 0),
      waiting.entries,
      waiting.since,
      encode(head.hash, 'hex'),
      head.signed_at,
      postern_private.setting('audit_retention_months')::integer,
      postern_private.is_on_legal_hold(organization_id)
    )::postern_public.audit_chain
    from (
      select count(*) as entries, min(q.entry_created_at) as since
      from postern_private.audit_queue q
      where q.chain_id = organization_id
    ) waiting
    left join postern_private.latest_audit_checkpoint(organization_id) head on true
  );
end $$;

comment on function postern_public.audit_chain_status is
  'How far the audit log is sealed. Whether the seals hold is for `postern audit verify` to say.';

create or replace function postern_private.begin_audit_export(organization_id uuid, request jsonb) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  -- Not the superadmins' exception: entries hold the tenant's data.
  if not coalesce(postern_private.authorize(organization_id) -> 'permissions' ? 'audit_log.view_org', false) then
    perform postern_private.fail('forbidden', 'This needs the permission audit_log.view_org.');
  end if;
  perform postern_private.audit('audit_log.exported', organization_id, after => request, organization_id => organization_id);
end $$;
