-- Built on the core sha256 and gen_random_uuid, so that Postern neither needs nor moves an extension.

-- Three UUIDs carry 366 random bits, of which the hash keeps 256.
create or replace function postern_private.random_bytes() returns bytea
language sql volatile as $$
  select sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()));
$$;

create or replace function postern_private.random_secret() returns text
language sql volatile as $$
  select translate(encode(postern_private.random_bytes(), 'base64'), '+/=', '-_');
$$;

create or replace function postern_private.digest(secret text) returns bytea
language sql stable as $$
  select sha256(convert_to(secret, 'UTF8'));
$$;

create or replace function postern_private.hmac_pad(key bytea, pad integer) returns bytea
language plpgsql immutable strict as $$
declare
  block bytea := decode(repeat(to_hex(pad), 64), 'hex');
begin
  if length(key) > 64 then
    key := sha256(key);
  end if;

  for i in 0 .. length(key) - 1 loop
    block := set_byte(block, i, get_byte(key, i) # pad);
  end loop;
  return block;
end $$;

-- HMAC-SHA-256, as in RFC 2104.
create or replace function postern_private.hmac(key bytea, message bytea) returns bytea
language sql immutable strict as $$
  select sha256(postern_private.hmac_pad(key, 92) || sha256(postern_private.hmac_pad(key, 54) || message));
$$;
