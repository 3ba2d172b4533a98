select postern_private.define_setting(
  'signing_key_rotation_days', '90', '[1-9][0-9]{0,3}', 'The days after which the worker replaces the key that signs JWTs.'
);

-- The keys in JWKS, newest first. The private half is encrypted under POSTERN_SECRET, which the database never sees.
create or replace function postern_private.list_signing_keys() returns table (
  id text,
  public_jwk jsonb,
  encrypted_private_key bytea,
  signs_from timestamptz,
  state text,
  is_due boolean
)
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select k.id, k.public_jwk, k.encrypted_private_key, k.signs_from,
    case
      when k.signs_from > statement_timestamp() then 'waiting'
      when k.signs_until <= statement_timestamp() then 'retired'
      else 'signing'
    end,
    k.signs_from <= now() - make_interval(days => postern_private.setting('signing_key_rotation_days')::integer)
  from postern_private.signing_keys k
  where k.signs_until is null or k.signs_until > now() - interval '24 hours'
  order by k.signs_from desc;
$$;

create or replace function postern_private.lock_signing_keys() returns void
language sql as $$
  select pg_advisory_xact_lock(hashtextextended('postern signing keys', 0));
$$;

-- Servers that start together each offer a key, and the first one wins.
create or replace function postern_private.offer_signing_key(
  id text,
  public_jwk jsonb,
  encrypted_private_key bytea,
  keys_seen integer
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.lock_signing_keys();

  if (select count(*) from postern_private.list_signing_keys()) = keys_seen then
    insert into postern_private.signing_keys (id, public_jwk, encrypted_private_key)
    values (offer_signing_key.id, offer_signing_key.public_jwk, offer_signing_key.encrypted_private_key);

    perform postern_private.audit('signing_key.created', id);
  end if;
end $$;

-- The new key waits twice as long as JWKS may be cached. False when another process came first.
create or replace function postern_private.replace_signing_key(
  old_id text,
  id text,
  public_jwk jsonb,
  encrypted_private_key bytea
) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  handover pg_catalog.timestamptz := now() + interval '10 minutes';
begin
  perform postern_private.lock_signing_keys();
  update postern_private.signing_keys k set signs_until = handover where k.id = old_id and k.signs_until is null;

  if not found then
    return false;
  end if;

  insert into postern_private.signing_keys (id, public_jwk, encrypted_private_key, signs_from)
  values (replace_signing_key.id, replace_signing_key.public_jwk, replace_signing_key.encrypted_private_key, handover);

  perform postern_private.audit('signing_key.created', id, after => jsonb_build_object('replaces', old_id));
  return true;
end $$;

-- After a leak. The keys rest side by side under one secret, so all of them go, and the new one signs at once.
create or replace function postern_private.revoke_signing_keys(id text, public_jwk jsonb, encrypted_private_key bytea)
returns void
language plpgsql as $$
begin
  perform postern_private.lock_signing_keys();
  perform postern_private.audit('signing_key.revoked', k.id) from postern_private.signing_keys k;
  delete from postern_private.signing_keys;
  perform postern_private.offer_signing_key(id, public_jwk, encrypted_private_key, keys_seen => 0);
end $$;

create or replace function postern_private.drop_retired_signing_keys() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  delete from postern_private.signing_keys k
  where k.signs_until is not null and k.id not in (select published.id from postern_private.list_signing_keys() published);
$$;
