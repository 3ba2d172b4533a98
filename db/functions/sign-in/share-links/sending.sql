-- The sender's side of a share link.

select postern.define_permission('share_links.manage', 'See and revoke every share link of the organization.');

create or replace function postern_private.mail_share_link(link postern_public.share_links) returns void
language plpgsql as $$
declare
  sender postern_public.principals := (select p from postern_public.principals p where p.id = link.sender_id);
begin
  perform postern_private.queue_mail(
    'share-link',
    link.email,
    language => sender.language,
    data => jsonb_build_object(
      'share_link_id', link.id,
      'title', link.title,
      'is_single_use', link.is_single_use,
      'until', to_char(link.expires_at at time zone 'UTC', 'YYYY-MM-DD HH24:MI "UTC"')
    ),
    link_path => '/auth/share',
    token_id => postern_private.create_token('share_link', link.id::text, link.expires_at - now()),
    organization_id => link.organization_id
  );
end $$;

-- The row's primary key, if the caller may share it.
create or replace function postern_private.shareable_key(table_id regclass, key text) returns jsonb
language plpgsql stable as $$
declare
  protected postern_private.protected_tables := postern_private.require_protected(table_id);
begin
  -- One answer for a refused, a hidden and a missing row.
  if not postern.can(table_id, 'share', key) then
    perform postern_private.fail('forbidden', 'There is no such row that you may share.');
  elsif postern_private.guest_allows_sql(table_id, 'detail') is null then
    perform postern_private.fail('invalid_rule', format('No read rule of %s uses sharedWithMe().', table_id));
  end if;

  return postern_private.judge_row(
    protected,
    postern_private.stored_row_sql(protected, to_jsonb(key)),
    (
      select format('jsonb_build_object(%s)', string_agg(format('%L, %I.%1$I::text', name, protected.alias), ', '))
      from unnest(postern_private.primary_key(table_id)) as name
    )
  );
end $$;

create or replace function postern_public.create_share_link(
  "table" text,
  key text,
  email text,
  title text default null,
  expires_at timestamptz default null,
  is_single_use boolean default null,
  is_renewable boolean default null,
  redirect_to text default null
) returns postern_public.share_links
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  sender_id pg_catalog.uuid := postern_private.require_principal();
  table_id pg_catalog.regclass := postern_private.find_protected("table");
  link postern_public.share_links;
begin
  if postern_private.context() ? 'impersonation_id' then
    perform postern_private.fail('forbidden', 'A share link would outlive the impersonation.');
  elsif table_id is null then
    perform postern_private.fail_field('table', 'must name a protected table');
  elsif expires_at <= now() or expires_at > now() + interval '90 days' then
    perform postern_private.fail_field('expires_at', 'must be within the next 90 days');
  end if;

  insert into postern_public.share_links (
    organization_id, sender_id, table_name, row_key, email, title, redirect_to, is_single_use, is_renewable, expires_at
  )
  values (
    postern.organization_id(),
    sender_id,
    postern_private.lookup_name(table_id),
    postern_private.shareable_key(table_id, key),
    postern_private.require_email(email),
    postern_private.clean_text('title', title, 200),
    postern_private.clean_text('redirect_to', redirect_to, 4000),
    coalesce(is_single_use, false),
    coalesce(is_renewable, true),
    coalesce(expires_at, now() + interval '7 days')
  )
  returning * into link;

  if postern_private.count_attempt('share links', sender_id::text, 100, interval '1 hour') is not null then
    perform postern_private.fail('rate_limited', 'You can send 100 share links an hour.');
  end if;

  insert into postern_private.shared_tables (share_link_id, table_id) values (link.id, table_id);
  perform postern_private.mail_share_link(link);
  perform postern_private.audit(
    'share_link.created', link.id, after => to_jsonb(link) - array['email', 'title', 'redirect_to']
  );
  return link;
end $$;

comment on function postern_public.create_share_link is
  'Mails someone access to a row that you may share. It lasts 7 days by default, and 90 at most.';

create or replace function postern_private.end_share_link(link postern_public.share_links) returns void
language plpgsql as $$
begin
  update postern_public.share_links l set revoked_at = now() where l.id = link.id and l.revoked_at is null;

  if found then
    perform postern_private.void_tokens('share_link', link.id::text);

    perform postern_private.audit('share_link.revoked', link.id, organization_id => link.organization_id);
  end if;
end $$;

create or replace function postern_public.revoke_share_link(share_link_id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller_id pg_catalog.uuid := postern_private.require_principal();
  link postern_public.share_links;
begin
  select * into link
  from postern_public.share_links l
  where l.id = share_link_id
    and (
      (l.sender_id = caller_id and l.organization_id is not distinct from postern.organization_id())
      or l.organization_id = postern_private.organization_permitting('share_links.manage')
    )
  for no key update;

  if not found then
    perform postern_private.fail('not_found', 'There is no such share link.');
  end if;

  perform postern_private.end_share_link(link);
end $$;

comment on function postern_public.revoke_share_link is 'Ends a share link, and the access of whoever has opened it.';

create or replace function postern_private.mail_share_receipt(link postern_public.share_links, template text) returns void
language sql as $$
  select postern_private.queue_mail(
    template,
    e.address,
    language => p.language,
    data => jsonb_build_object('title', link.title, 'recipient', link.email),
    organization_id => link.organization_id
  )
  from postern_public.principals p
  join postern_public.emails e on e.principal_id = p.id and e.is_primary and e.verified_at is not null
  where p.id = link.sender_id;
$$;

create or replace function postern_private.record_share_delivery() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  link postern_public.share_links;
begin
  update postern_public.share_links l
  set delivery_status = new.status, delivered_at = case when new.status = 'sent' then now() else l.delivered_at end
  where l.id = (new.data ->> 'share_link_id')::uuid
  returning l.* into link;

  if found and new.status = 'failed' then
    perform postern_private.mail_share_receipt(link, 'share-link-failed');
  end if;
  return null;
end $$;

create or replace trigger record_share_delivery
after update of status on postern_private.mail
for each row when (new.template = 'share-link' and new.status <> old.status)
execute function postern_private.record_share_delivery();
