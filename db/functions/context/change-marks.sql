-- A change and its mark commit together, so whoever can see the change sees that an admission is out of date.

-- It never waits. The older marks go only to keep the table small.
create or replace function postern_private.mark_changed(subject_ids uuid[]) returns void
language plpgsql set enable_seqscan = off set jit = off as $$
begin
  -- At a stricter level, a mark that another transaction has removed would fail this one.
  if current_setting('transaction_isolation') = 'read committed' then
    delete from postern_private.change_marks m
    where m.ctid = any (array(
      select old.ctid from postern_private.change_marks old where old.subject_id = any (subject_ids) for update skip locked
    ));
  end if;

  insert into postern_private.change_marks (subject_id)
  select unnest(subject_ids);
end $$;

-- Its argument is the column that holds the subject. A null there, or a truncate, concerns the whole platform.
create or replace function postern_private.mark_changed_rows() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  subject_ids uuid[];
begin
  execute format(
    case tg_op
      when 'INSERT' then 'select array(select distinct %1$I from new_rows)'
      when 'UPDATE' then 'select array(select %1$I from old_rows union select %1$I from new_rows)'
      when 'DELETE' then 'select array(select distinct %1$I from old_rows)'
      else 'select array[null::uuid]'
    end,
    tg_argv[0]
  ) into subject_ids;

  if subject_ids <> '{}' then
    perform postern_private.mark_changed(array_replace(subject_ids, null, postern_private.nil_id()));
  end if;
  return null;
end $$;

-- Every table that the gate reads to decide. A test fails when it reads one that is missing here.
do $$
declare
  watch record;
begin
  for watch in
    select *
    from (values
      ('postern_private.credentials', 'principal_id'),
      ('postern_private.sessions', 'principal_id'),
      ('postern_public.principals', 'id'),
      ('postern_public.emails', 'principal_id'),
      ('postern_private.superadmins', 'principal_id'),
      ('postern_private.passwords', 'principal_id'),
      ('postern_private.mfa_sessions', 'session_id'),
      ('postern_private.totp_factors', 'principal_id'),
      ('postern_private.passkeys', 'principal_id'),
      ('postern_public.terms', 'organization_id'),
      ('postern_public.terms_acceptances', 'principal_id'),
      ('postern_private.member_rights', 'principal_id'),
      ('postern_private.organization_choices', 'principal_id'),
      ('postern_private.imposed_memberships', 'principal_id'),
      ('postern_public.organizations', 'id'),
      ('postern_private.adopted_keys', 'id'),
      ('postern_private.guardrails', 'organization_id'),
      ('postern_private.sign_in_policies', 'organization_id'),
      ('postern_private.mfa_requirements', 'organization_id')
    ) as tables (table_name, subject),
    (values
      ('insert', 'referencing new table as new_rows'),
      ('update', 'referencing old table as old_rows new table as new_rows'),
      ('delete', 'referencing old table as old_rows'),
      ('truncate', '')
    ) as events (event, transition)
  loop
    execute format(
      'create or replace trigger mark_%1$s after %1$s on %2$s %3$s
      for each statement execute function postern_private.mark_changed_rows(%4$L)',
      watch.event, watch.table_name, watch.transition, watch.subject
    );
    -- Also for a repair under session_replication_role.
    execute format('alter table %s enable always trigger mark_%s', watch.table_name, watch.event);
  end loop;
end $$;

-- Every admission rests on the platform, whose new mark keeps one from matching again once its own marks are gone.
create or replace function postern_private.forget_admissions() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  delete from postern_private.admissions
  where ctid = any (array(select a.ctid from postern_private.admissions a for update skip locked));

  delete from postern_private.change_marks
  where ctid = any (array(select m.ctid from postern_private.change_marks m for update skip locked));

  insert into postern_private.change_marks (subject_id) values (postern_private.nil_id());
$$;

-- The gate of an earlier version may have decided otherwise.
select postern_private.forget_admissions();
