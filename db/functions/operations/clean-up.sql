-- Rows that no longer decide anything. Each check of an expiry reads the clock, so none of them waits for this.
create or replace view postern_private.expiring_rows (table_name, condition) as
values
  ('rate_limits', $$r.resets_at < now()$$),
  ('password_failures', $$r.expires_at < now()$$),
  ('passkey_challenges', $$r.expires_at < now()$$),
  ('provider_attempts', $$r.expires_at < now()$$),
  ('guest_passes', $$r.expires_at < now()$$),
  -- One that can be seen has committed.
  ('impersonated_transactions', 'true'),
  -- A used code stays a day, to recognize a replay by.
  ('oauth_codes', $$r.expires_at < now() - interval '1 day'$$),
  ('credentials', $$r.expires_at < now()$$),
  -- A spent one stays until it expires, since its replay is what reveals a theft.
  ('refresh_tokens', $$r.expires_at < now()$$),
  -- An outside issuer knows nothing of a sign-out here, so that session stays to keep refusing its tokens.
  ('sessions', $$
    least(r.expires_at, r.revoked_at) < now() - interval '30 days'
    and (r.revoked_at is null or not exists (select from postern_private.outside_sessions o where o.session_id = r.id))
  $$),
  ('mail', $$r.finished_at < now() - case r.status when 'sent' then interval '7 days' else interval '30 days' end$$),
  -- A token would take its mail along, and that of an expired share link can still ask for a new link.
  ('tokens', $$
    least(r.expires_at, r.consumed_at) < now()
    and not exists (select from postern_private.mail m where m.token_id = r.id)
    and not exists (
      select
      from postern_public.share_links l
      where l.id = case when r.purpose = 'share_link' and r.consumed_at is null then r.subject::uuid end
        and l.is_renewable
    )
  $$);

create or replace function postern_private.list_expiring_tables() returns setof text
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select e.table_name from postern_private.expiring_rows e;
$$;

-- Removes up to this many of a table's expired rows, and returns whether there may be more.
-- It takes one table at a time and skips rows that are in use, to stay out of the requests' way.
create or replace function postern_private.remove_expired_rows(table_name text, maximum integer) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp set lock_timeout = '500ms' as $$
declare
  kind postern_private.expiring_rows;
  removed integer;
begin
  select * into strict kind from postern_private.expiring_rows e where e.table_name = remove_expired_rows.table_name;

  execute format(
    'delete from postern_private.%1$I
    where ctid = any (array(select r.ctid from postern_private.%1$I r where %2$s limit $1 for update of r skip locked))',
    kind.table_name, kind.condition
  ) using maximum;

  get diagnostics removed = row_count;
  return removed = maximum;
end $$;

-- A job that is out of attempts stays a day, for its error to be read. A mail whose last attempt died has failed.
create or replace function postern_private.remove_exhausted_jobs() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.record_mail_outcome(m.id, 'failed', coalesce(j.last_error, 'The worker stopped.'))
  from postern_jobs._private_jobs j
  join postern_private.mail m on m.id::text = j.payload ->> 'id'
  where j.attempts >= j.max_attempts and j.locked_at is null and m.status = 'queued';

  delete from postern_jobs._private_jobs j
  where j.attempts >= j.max_attempts and j.locked_at is null and j.run_at < now() - interval '1 day';
end $$;
