-- What the ID token and userinfo both say. The caller is the gate's, for the app's own token.
create or replace function postern_private.identity_claims(caller jsonb, scopes text[]) returns jsonb
language sql stable as $$
  select jsonb_strip_nulls(jsonb_build_object(
    'sub', p.id,
    'email', e.address,
    'email_verified', case when e.id is not null then e.verified_at is not null end,
    'name', case when 'profile' = any (scopes) then p.display_name end,
    'locale', case when 'profile' = any (scopes) then p.language end,
    'organization', case when 'organization' = any (scopes) and caller ? 'organization_id' then
      jsonb_build_object('id', caller -> 'organization_id', 'roles', caller -> 'roles', 'groups', caller -> 'groups')
    end
  ))
  from postern_public.principals p
  left join postern_public.emails e on e.principal_id = p.id and e.is_primary and 'email' = any (scopes)
  where p.id = (caller ->> 'principal_id')::uuid;
$$;

create or replace function postern_private.oauth_userinfo(access_token text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  scopes pg_catalog.text[] := (select c.oauth_scopes from postern_private.credentials c where c.hash = postern_private.digest(access_token));
  caller pg_catalog.jsonb;
begin
  if scopes is null then
    perform postern_private.fail('unauthorized', 'This is not an access token of an app.');
  end if;
  caller := postern_private.try_gate(access_token);

  if caller ? 'refused' then
    perform postern_private.fail('unauthorized', format('Access is refused: %s.', caller ->> 'refused'));
  elsif 'openid' <> all (scopes) then
    perform postern_private.fail('insufficient_scope', 'This access token lacks the scope openid.');
  end if;
  return postern_private.identity_claims(caller, scopes);
end $$;
