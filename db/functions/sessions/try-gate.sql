-- Ways to ask the gate what it would say, so that nothing here can differ from what it demands.

-- Gives the caller's context, or else {refused}. The transaction's own context stays.
create or replace function postern_private.try_gate(credential text, organization_id uuid default null) returns jsonb
language plpgsql as $$
declare
  context jsonb := postern_private.context();
  caller jsonb;
begin
  perform postern_private.admit(credential, organization_id, (context -> 'request') || '{"reads_identity": true}');
  caller := postern_private.context();
  perform postern_private.set_context(context);
  return caller;
exception when sqlstate 'PT401' or sqlstate 'PT403' or sqlstate 'PT404' then
  return postern_private.refusal(split_part(sqlerrm, ':', 1));
end $$;

-- The same for a session, in whichever organization will have it. It is rolled back, or refreshing
-- in the background would count as activity, and no session would ever be idle.
create or replace function postern_private.preview_session(session_id uuid) returns jsonb
language plpgsql as $$
declare
  caller jsonb;
begin
  caller := postern_private.try_gate(
    postern_private.issue_credential(session_id, 'access'), postern_private.nil_id()
  );
  raise sqlstate 'PT200';
exception when sqlstate 'PT200' then
  return caller;
end $$;

-- The code of a refusal that the person can clear by one more step, or null.
create or replace function postern_private.step_owed(caller jsonb) returns text
language sql immutable
return case
  when caller ->> 'refused' in ('mfa_required', 'mfa_enrollment_required', 'terms_not_accepted', 'must_change_password')
    then caller ->> 'refused'
end;

create or replace function postern_private.next_sign_in_step(credential text) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  return postern_private.step_owed(postern_private.try_gate(credential));
end $$;
