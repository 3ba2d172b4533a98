-- Runs the whole gate, and gives the caller's context or else {refused}. The transaction's own context stays.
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

-- The gate's step for apps. A token without the api scope says who someone is, and opens nothing.
create or replace function postern_private.require_identity_request(request jsonb) returns void
language plpgsql stable as $$
begin
  if not request ? 'reads_identity' then
    perform postern_private.fail('insufficient_scope', 'This access token lacks the scope api.');
  end if;
end $$;
