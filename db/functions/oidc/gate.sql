-- The gate's step for apps. A token without the api scope says who someone is, and opens nothing.
create or replace function postern_private.require_identity_request(request jsonb) returns void
language plpgsql stable as $$
begin
  if not request ? 'reads_identity' then
    perform postern_private.fail('insufficient_scope', 'This access token lacks the scope api.');
  end if;
end $$;
