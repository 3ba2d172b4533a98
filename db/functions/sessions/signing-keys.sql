-- The private half is encrypted under POSTERN_SECRET, which the database never sees.
create or replace function postern_private.list_signing_keys() returns setof postern_private.signing_keys
language sql stable security definer set search_path = '' as $$
  select * from postern_private.signing_keys k order by k.created_at desc;
$$;

-- Servers that start together each offer a key, and the first one wins.
create or replace function postern_private.offer_signing_key(
  id text,
  public_jwk jsonb,
  encrypted_private_key bytea,
  keys_seen integer
) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform pg_advisory_xact_lock(hashtextextended('postern signing keys', 0));

  if (select count(*) from postern_private.signing_keys) = keys_seen then
    insert into postern_private.signing_keys (id, public_jwk, encrypted_private_key)
    values (offer_signing_key.id, offer_signing_key.public_jwk, offer_signing_key.encrypted_private_key);

    perform postern_private.audit('signing_key.created', id);
  end if;
end $$;
