-- The context rests in a setting that any client can write, so it carries a seal that ties it to
-- one transaction of one backend. The setting is 64 hex digits of HMAC, a binding letter, and JSON.

insert into postern_private.seal_key (inner_pad, outer_pad)
select postern_private.hmac_pad(key, 54), postern_private.hmac_pad(key, 92)
from postern_private.random_bytes() as key
on conflict do nothing;

create or replace function postern_private.seal_over(inner_pad bytea, outer_pad bytea, payload text) returns text
language sql stable parallel restricted
return encode(
  sha256(outer_pad || sha256(
    inner_pad
    || int4send(pg_backend_pid())
    || timestamptz_send(transaction_timestamp())
    || xid8send(case when starts_with(payload, 'x') then pg_current_xact_id_if_assigned() else '0' end)
    || convert_to(payload, 'UTF8')
  )),
  'hex'
);

create or replace function postern_private.set_context(context jsonb) returns void
language plpgsql as $$
declare
  payload text := 't' || context::text;
begin
  -- Transactions sent in one message share a start time, so only a transaction id tells them apart.
  if statement_timestamp() = transaction_timestamp() and not pg_is_in_recovery() then
    perform pg_current_xact_id();
    payload := 'x' || context::text;
  end if;

  perform set_config('postern.context', postern_private.seal_over(k.inner_pad, k.outer_pad, payload) || payload, true)
  from postern_private.seal_key k;
end $$;

-- Null unless the seal holds. Parallel restricted, because a parallel worker has another pid.
create or replace function postern_private.context() returns jsonb
language plpgsql stable security definer parallel restricted set search_path = '' as $$
declare
  sealed text := current_setting('postern.context', true);
  key record;
begin
  if sealed is null or sealed = '' then
    return null;
  end if;

  select k.inner_pad, k.outer_pad into key from postern_private.seal_key k;

  -- Hashing both sides keeps the time of the comparison from guiding a forger.
  if postern_private.digest(left(sealed, 64))
    = postern_private.digest(postern_private.seal_over(key.inner_pad, key.outer_pad, substr(sealed, 65)))
  then
    return substr(sealed, 66)::jsonb;
  end if;
  return null;
end $$;
