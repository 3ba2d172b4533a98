-- The recipient's side of a share link.

select postern_private.define_error('share_link_expired', 410, 'This link has expired. You can ask for a new one.');

-- A link stands while its sender could still be acting in its organization.
create or replace function postern_private.share_link_stands(link postern_public.share_links) returns boolean
language sql stable as $$
  select link.revoked_at is null
    and exists (select from postern_public.principals p where p.id = link.sender_id and p.blocked_at is null)
    and (
      link.organization_id is null
      or exists (
        select
        from postern_public.memberships m
        join postern_public.organizations o on o.id = m.organization_id
        where m.organization_id = link.organization_id and m.principal_id = link.sender_id and o.suspended_at is null
          and not postern_private.is_locked_down(o.id)
      )
    );
$$;

-- The link behind a token, expired or not. One that is used up or withdrawn looks like a forgery.
create or replace function postern_private.require_share_link(token postern_private.tokens)
returns postern_public.share_links
language plpgsql stable as $$
declare
  link postern_public.share_links := (select l from postern_public.share_links l where l.id = token.subject::uuid);
  has_expired boolean := token.expires_at <= clock_timestamp();
begin
  if link.id is null
    or not postern_private.share_link_stands(link)
    or (link.is_single_use and link.read_at is not null)
    or (has_expired and not link.is_renewable)
  then
    perform postern_private.fail('invalid_token');
  end if;
  return link;
end $$;

create or replace function postern_private.describe_share_link(token text) returns jsonb
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  proved postern_private.tokens := postern_private.match_token(token, 'share_link');
  link postern_public.share_links := postern_private.require_share_link(proved);
begin
  return jsonb_build_object(
    'title', link.title,
    'is_single_use', link.is_single_use,
    'has_expired', proved.expires_at <= clock_timestamp(),
    'brand', postern_private.branding(link.organization_id)
  );
end $$;

create or replace function postern_private.open_share_link(token text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  proved postern_private.tokens := postern_private.match_token(token, 'share_link');
  link postern_public.share_links;
  pass pg_catalog.text := 'psg_' || postern_private.random_secret();
  ends_at pg_catalog.timestamptz := least(proved.expires_at, now() + interval '1 hour');
begin
  -- Openings take turns, so that just one of them is the first.
  perform from postern_public.share_links l where l.id = proved.subject::uuid for no key update;
  link := postern_private.require_share_link(proved);

  if proved.expires_at <= clock_timestamp() then
    perform postern_private.fail('share_link_expired');
  elsif link.is_single_use then
    perform postern_private.consume_token(proved.id);
  end if;

  if postern_private.count_attempt('share link openings', link.id::text, 60, interval '1 hour') is not null then
    perform postern_private.fail('rate_limited');
  end if;

  if link.read_at is null then
    update postern_public.share_links l set read_at = now() where l.id = link.id;
    perform postern_private.mail_share_receipt(link, 'share-link-read');
  end if;

  insert into postern_private.guest_passes (hash, share_link_id, expires_at)
  values (postern_private.digest(pass), link.id, ends_at);
  perform postern_private.audit('share_link.opened', link.id, organization_id => link.organization_id);

  return jsonb_build_object(
    'access_token', pass,
    'expires_in', ceil(extract(epoch from ends_at - now())),
    'table', link.table_name,
    'key', link.row_key,
    'redirect_to', link.redirect_to
  );
end $$;

-- The new link goes to the original address, whoever holds the old one.
create or replace function postern_private.renew_share_link(token text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  proved postern_private.tokens := postern_private.match_token(token, 'share_link');
  link postern_public.share_links := postern_private.require_share_link(proved);
  wait integer;
begin
  if proved.expires_at > clock_timestamp() then
    perform postern_private.fail('conflict', 'This link has not expired.');
  end if;

  wait := postern_private.count_attempt('share link renewals', link.id::text, 3, interval '1 day');
  if wait is not null then
    return postern_private.refusal('rate_limited', wait);
  end if;

  update postern_public.share_links l
  set expires_at = now() + interval '1 day', delivery_status = 'queued'
  where l.id = link.id
  returning l.* into link;

  perform postern_private.mail_share_link(link);
  perform postern_private.audit('share_link.renewed', link.id, organization_id => link.organization_id);
  return '{}';
end $$;

-- The gate, for a guest's pass.
create or replace function postern_private.admit_guest(pass text, request jsonb) returns void
language plpgsql as $$
declare
  share jsonb;
begin
  select jsonb_build_object(
    'table_id', t.table_id::oid, 'key', l.row_key, 'organization_id', l.organization_id, 'title', l.title
  )
  into share
  from postern_private.guest_passes p
  join postern_public.share_links l on l.id = p.share_link_id
  join postern_private.shared_tables t on t.share_link_id = l.id
  where p.hash = postern_private.digest(pass)
    and p.expires_at > statement_timestamp()
    and postern_private.share_link_stands(l);

  if not found then
    perform postern_private.fail('unauthorized');
  end if;
  perform postern_private.set_context(jsonb_build_object('share', share, 'request', request));
end $$;

create or replace function postern_private.current_share() returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object(
    'table', (share ->> 'table_id')::oid::regclass::text,
    'key', share -> 'key',
    'title', share -> 'title',
    'brand', postern_private.branding((share ->> 'organization_id')::uuid)
  )
  from jsonb_extract_path(postern_private.context(), 'share') as share;
$$;

-- It runs with the caller's own rights, so the rules decide what is in it.
create or replace function postern.read_row(table_name regclass, key anycompatible) returns json
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  result pg_catalog.json;
begin
  execute format('select to_json(r) from postern.detail(null::%s, $1) r', table_name) into result using key;
  return result;
end $$;

comment on function postern.read_row is 'One row by its key as JSON, under the detail rules, or null.';
