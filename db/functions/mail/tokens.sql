-- A token is its row's id and a secret, as 32 and 64 hex digits. The row holds only an HMAC keyed by
-- that secret, so neither reading the table nor rewriting a row yields a token that works.

select postern_private.define_error('invalid_token', 400, 'This link or code is wrong, has expired or was already used.');

create or replace function postern_private.create_token(purpose text, subject text, lifetime interval, data jsonb default '{}')
returns uuid
language sql as $$
  insert into postern_private.tokens (purpose, subject, expires_at, data)
  values (purpose, subject, now() + lifetime, data)
  returning id;
$$;

create or replace function postern_private.token_mac(token postern_private.tokens, secret bytea) returns bytea
language sql stable as $$
  select postern_private.hmac(
    secret,
    convert_to(
      jsonb_build_array(token.id, token.purpose, token.subject, extract(epoch from token.expires_at), token.nonce)::text,
      'UTF8'
    )
  );
$$;

-- The unused token that this text stands for, expired or not, or null.
create or replace function postern_private.match_token(token text, purpose text) returns postern_private.tokens
language plpgsql stable as $$
declare
  matched postern_private.tokens;
begin
  token := lower(postern_private.trim_spaces(token));

  if token ~ '^[0-9a-f]{96}$' then
    select * into matched
    from postern_private.tokens t
    where t.id = left(token, 32)::uuid
      and t.purpose = match_token.purpose
      and t.mac = postern_private.token_mac(t, decode(substr(token, 33), 'hex'))
      and t.consumed_at is null;
  end if;
  return matched;
end $$;

-- The live token that this text stands for, or null. Forged, expired and used all look alike.
create or replace function postern_private.find_token(token text, purpose text) returns postern_private.tokens
language sql stable as $$
  select t.* from postern_private.match_token(token, purpose) t where t.expires_at > clock_timestamp();
$$;

-- The compare-and-swap: of any number of callers, one gets the row and the rest get null.
create or replace function postern_private.consume_token(token_id uuid) returns postern_private.tokens
language sql as $$
  update postern_private.tokens t
  set consumed_at = now()
  where t.id = token_id
    and t.consumed_at is null
    and t.expires_at > clock_timestamp()
  returning t.*;
$$;

-- Ends every link of this purpose for the subject. That also stops a mail that has yet to go out.
create or replace function postern_private.void_tokens(purpose text, subject text) returns void
language sql as $$
  select postern_private.consume_token(t.id)
  from postern_private.tokens t
  where t.subject = void_tokens.subject and t.purpose = void_tokens.purpose;
$$;
