-- What `postern audit verify` reads, as the owner. It trusts none of it without the key's word.

create or replace function postern_private.checkpoint_json(checkpoint postern_private.audit_checkpoints) returns jsonb
language sql stable strict as $$
  select jsonb_build_object(
    'chain_id', checkpoint.chain_id,
    'position', checkpoint.position,
    'hash', encode(checkpoint.hash, 'hex'),
    'signed_at', to_char(checkpoint.signed_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'),
    'signature', encode(checkpoint.signature, 'hex')
  );
$$;

create or replace function postern_private.audit_chains()
returns table (chain_id uuid, start jsonb, head jsonb)
language sql stable as $$
  select chain.id,
    (
      select postern_private.checkpoint_json(c)
      from postern_private.audit_checkpoints c
      where c.chain_id = chain.id and c.is_start
      order by c.position
      limit 1
    ),
    (select postern_private.checkpoint_json(c) from postern_private.latest_audit_checkpoint(chain.id) c)
  from (
    select c.chain_id from postern_private.audit_checkpoints c
    union
    select l.chain_id from postern_private.audit_links l
  ) as chain (id)
  order by chain.id;
$$;

create or replace function postern_private.read_audit_links(chain_id uuid, after_position bigint, maximum integer)
returns table ("position" bigint, entry_id uuid, entry_created_at timestamptz, hash bytea, checkpoint jsonb)
language sql stable as $$
  select l.position, l.entry_id, l.entry_created_at, l.hash, (
    select postern_private.checkpoint_json(c)
    from postern_private.audit_checkpoints c
    where c.chain_id = l.chain_id and c.position = l.position
  )
  from postern_private.audit_links l
  where l.chain_id = read_audit_links.chain_id and l.position > after_position
  order by l.position
  limit maximum;
$$;

-- For each chain, the first entry that is neither sealed nor waiting, or that waits and is gone.
create or replace function postern_private.stray_audit_entries()
returns table (chain_id uuid, entry_id uuid, is_gone boolean)
language sql stable as $$
  select distinct on (stray.chain_id) stray.*
  from (
    select postern_private.audit_chain_id(e.organization_id), e.id, false
    from postern_public.audit_log e
    where not exists (select from postern_private.audit_links l where l.entry_id = e.id and l.entry_created_at = e.created_at)
      and not exists (select from postern_private.audit_queue q where q.entry_id = e.id and q.entry_created_at = e.created_at)
    union all
    select q.chain_id, q.entry_id, true
    from postern_private.audit_queue q
    where not exists (select from postern_public.audit_log e where e.id = q.entry_id and e.created_at = q.entry_created_at)
  ) as stray (chain_id, entry_id, is_gone)
  order by stray.chain_id, stray.entry_id;
$$;

create or replace function postern_private.audit_backlog(chain_id uuid default null) returns jsonb
language sql stable as $$
  select jsonb_build_object('entries', count(*), 'since', min(q.entry_created_at))
  from postern_private.audit_queue q
  where q.chain_id = coalesce(audit_backlog.chain_id, q.chain_id);
$$;
