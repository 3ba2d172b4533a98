select postern_private.define_error('last_method', 409, 'That is your last way to sign in. Add another first.');

create or replace function postern_private.methods_of(principal_id uuid) returns setof text
language sql stable as $$
  select 'magic_link' where postern_private.verified_addresses(principal_id) <> '{}'
  union
  select 'password' where postern_private.stored_password(principal_id) is not null
  union
  select 'passkey' from postern_private.passkeys k where k.principal_id = methods_of.principal_id
  union
  select 'oidc:' || p.key
  from postern_private.identities i
  join postern_private.providers p on p.id = i.provider_id
  where i.principal_id = methods_of.principal_id;
$$;

-- Called after a method is removed. Wherever that one let the person in, another must be left that does.
create or replace function postern_private.require_way_in(principal_id uuid, removed_method text) returns void
language plpgsql stable as $$
begin
  if exists (
    select
    from (
      select postern_private.home_of(principal_id)
      union
      select m.organization_id from postern_public.memberships m where m.principal_id = require_way_in.principal_id
    ) as place (id)
    where postern_private.allows_method(place.id, removed_method)
      and not exists (
        select from postern_private.methods_of(principal_id) as method where postern_private.allows_method(place.id, method)
      )
  ) then
    perform postern_private.fail('last_method');
  end if;
end $$;
