select postern_private.define_setting(
  'sign_in_rate_limit', '10', '[1-9][0-9]{0,8}',
  'Sign-in mails a minute, for one address and for one client. Code guesses by one client have the same limit.'
);

-- Null while within the limit, or else the seconds to wait.
create or replace function postern_private.count_sign_in_attempt(bucket text, subject text) returns integer
language sql as $$
  select postern_private.count_attempt(
    bucket, subject, postern_private.setting('sign_in_rate_limit')::integer, interval '1 minute'
  );
$$;

-- It does the same work for a known and an unknown address, so neither answer nor time tells them apart.
create or replace function postern_private.request_magic_link(
  email text,
  redirect_to text,
  language text,
  organization_id uuid default null
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  user_id pg_catalog.uuid := postern_private.find_user(address, postern_private.sign_in_namespace(organization_id));
  -- A client over its own limit does not get to use up the address's.
  wait integer := coalesce(
    postern_private.count_sign_in_attempt('magic link client', postern_private.client_network()),
    postern_private.count_sign_in_attempt('magic link address', address)
  );
begin
  perform postern_private.require_allowed_method(organization_id, 'magic_link');

  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  perform postern_private.queue_mail(
    'magic-link',
    address,
    language => coalesce(
      postern_private.branding(organization_id) ->> 'language',
      (select p.language from postern_public.principals p where p.id = user_id),
      request_magic_link.language
    ),
    link_path => '/auth/magic-link/verify',
    token_id => postern_private.create_token(
      'magic_link',
      address,
      interval '15 minutes',
      jsonb_build_object('redirect_to', redirect_to, 'language', language, 'organization_id', organization_id)
    ),
    organization_id => organization_id
  );
  return jsonb_build_object('email', address);
end $$;

-- For the confirm page, which names the account so that nobody is lured into someone else's.
create or replace function postern_private.describe_magic_link(token text) returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('email', t.subject, 'brand', postern_private.branding((t.data ->> 'organization_id')::uuid))
  from postern_private.find_token(token, 'magic_link') t
  where t.id is not null;
$$;

create or replace function postern_private.finish_magic_link(token_id uuid) returns jsonb
language plpgsql as $$
declare
  token postern_private.tokens := postern_private.consume_token(token_id);
  user_id uuid;
begin
  if token.id is null then
    return postern_private.refusal('invalid_token');
  end if;

  user_id := postern_private.user_for_proved_address(
    token.subject, (token.data ->> 'organization_id')::uuid, token.data ->> 'language'
  );

  return jsonb_build_object(
    'session_id', postern_private.open_session(user_id, 'magic_link', (token.data ->> 'organization_id')::uuid),
    'redirect_to', token.data ->> 'redirect_to'
  );
end $$;

create or replace function postern_private.verify_magic_link(token text) returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select postern_private.finish_magic_link((postern_private.find_token(token, 'magic_link')).id);
$$;

-- The digest is keyed by POSTERN_SECRET, or a dump would give the code away in a million guesses.
create or replace function postern_private.verify_magic_code(email text, code_digest bytea) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  address pg_catalog.text := postern_private.require_email(email);
  wait integer := postern_private.count_sign_in_attempt('magic code client', postern_private.client_network());
  token postern_private.tokens;
begin
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  -- Only the newest code counts, or each extra mail would improve a guesser's odds.
  update postern_private.tokens t
  set code_attempts = t.code_attempts + 1
  where t.code_attempts < 5
    and t.consumed_at is null
    and t.expires_at > clock_timestamp()
    and t.id = (
      select newest.id
      from postern_private.tokens newest
      where newest.subject = address and newest.purpose = 'magic_link' and newest.code_mac is not null
      order by newest.created_at desc
      limit 1
    )
  returning t.* into token;

  if not found then
    return postern_private.refusal('invalid_token');
  end if;

  -- Asking for new mails must not buy endless guesses. Past this, the link still works.
  wait := postern_private.count_attempt('magic code address', address, 30, interval '1 day');

  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  elsif token.code_mac = postern_private.token_mac(token, code_digest) then
    return postern_private.finish_magic_link(token.id);
  end if;
  return postern_private.refusal('invalid_token');
end $$;
