-- It skips the gate: someone who is blocked, or has not accepted the terms, can still sign out.
create or replace function postern_private.sign_out(credential text) returns void
language plpgsql security definer set search_path = '' as $$
declare
  ended postern_private.sessions;
begin
  update postern_private.sessions s
  set revoked_at = now()
  from postern_private.credentials c
  where c.hash = postern_private.digest(credential)
    and c.session_id = s.id
    and s.revoked_at is null
  returning s.* into ended;

  if found then
    perform postern_private.audit('session.revoked', ended.id, actor_id => ended.principal_id);
  end if;
end $$;
