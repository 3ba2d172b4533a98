-- The code with which the gate refuses this credential, or null. Asking the gate itself means that
-- the steps after a sign-in can never differ from what it demands.
create or replace function postern_private.next_sign_in_step(credential text) returns text
language plpgsql security definer set search_path = '' as $$
declare
  context jsonb := postern_private.context();
begin
  perform postern_private.admit(credential, null, context -> 'request');
  perform postern_private.set_context(context);
  return null;
exception when sqlstate 'PT401' or sqlstate 'PT403' then
  return split_part(sqlerrm, ':', 1);
end $$;
