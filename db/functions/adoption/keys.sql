-- Postern knows people and organizations by uuid, and an adopted table by its own key. A uuid key is the id itself.
-- The kind is users or organizations.

create or replace function postern_private.key_type(kind text) returns regtype
language plpgsql stable as $$
begin
  return coalesce((select a.key_type from postern_private.adoptions a where a.kind = key_type.kind), 'uuid');
end $$;

-- Null for whoever has no row in an adopted table that has keys of its own, as a service account.
create or replace function postern_private.key_of(kind text, id uuid) returns text
language plpgsql stable strict security definer parallel safe set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(
    (select k.key from postern_private.adopted_keys k where k.kind = key_of.kind and k.id = key_of.id),
    case when postern_private.key_type(kind) = 'uuid'::regtype then id::text end
  );
end $$;

create or replace function postern_private.keys_of(kind text, ids uuid[]) returns text[]
language sql stable strict parallel safe
return array(select key from unnest(ids) as id, postern_private.key_of(kind, id) as key where key is not null);

-- The id of a row that was adopted.
create or replace function postern_private.adopted_id(kind text, key text) returns uuid
language plpgsql stable as $$
begin
  return (select k.id from postern_private.adopted_keys k where k.kind = adopted_id.kind and k.key = adopted_id.key);
end $$;

-- The id that a value in one of the app's columns stands for.
create or replace function postern_private.id_of(kind text, key text) returns uuid
language plpgsql stable strict security definer parallel safe set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(postern_private.adopted_id(kind, key), postern_private.json_uuid(to_jsonb(key)));
end $$;

create or replace function postern.user_key() returns text
language sql stable parallel restricted
return postern_private.key_of('users', postern.principal_id());

comment on function postern.user_key is 'The key of the caller''s row among the adopted users. Without adoption, their id.';

create or replace function postern.organization_key() returns text
language sql stable parallel restricted
return postern_private.key_of('organizations', postern.organization_id());

comment on function postern.organization_key is
  'The key of the current organization''s row among the adopted ones. Without adoption, its id.';

create or replace function postern.user_id_of(key anycompatible) returns uuid
language plpgsql stable strict as $$
declare
  user_id uuid := postern_private.adopted_id('users', key::text);
begin
  if user_id is null then
    perform postern_private.fail('user_not_found', format('No adopted user has the key %s.', key));
  end if;
  return user_id;
end $$;

comment on function postern.user_id_of is 'The id of the adopted user with this key. Raises when there is none.';

-- For the command, where a person goes by their address, their adopted key or their id.
create or replace function postern_private.named_user(name text) returns uuid
language sql stable as $$
  select coalesce(
    postern_private.id_of('users', btrim(name)),
    case when name ~ '@' or postern_private.key_type('users') = 'uuid'::regtype then postern.user_id(name) else postern.user_id_of(name) end
  );
$$;

-- An id comes first, since whoever may insert an organization's row could choose another's id as its key.
create or replace function postern_private.named_organization(name text) returns uuid
language plpgsql stable strict as $$
declare
  named_id uuid := postern_private.json_uuid(to_jsonb(name));
begin
  return coalesce(
    (select o.id from postern_public.organizations o where o.id = named_id),
    postern_private.id_of('organizations', name)
  );
end $$;

-- What a request means by a key. One that is unknown, or that comes without a credential, gets an id that nobody has,
-- so that keys cannot be counted through.
create or replace function postern_private.keyed_organization(key text, has_credential boolean) returns uuid
language plpgsql as $$
begin
  if postern_private.key_type('organizations') = 'uuid'::regtype then
    perform postern_private.fail('invalid_id', 'X-Organization-ID must be a UUID.');
  end if;
  return coalesce(case when has_credential then postern_private.adopted_id('organizations', key) end, gen_random_uuid());
end $$;

create or replace function postern.organization_id_of(key anycompatible) returns uuid
language plpgsql stable strict security definer set search_path = pg_catalog, pg_temp as $$
declare
  organization_id pg_catalog.uuid := postern_private.named_organization(key::text);
begin
  return coalesce(organization_id, key::text::uuid);
exception when invalid_text_representation then
  perform postern_private.fail('organization_not_found');
  return null;
end $$;

comment on function postern.organization_id_of is
  'The id of the adopted organization with this key. An id stands for itself. Raises for anything else.';

create or replace function postern_public.principals_adopted_key(principal postern_public.principals) returns text
language sql stable
return postern_private.key_of('users', principal.id);

comment on function postern_public.principals_adopted_key is 'Their key in the app''s own table of users, or without one their id.';

create or replace function postern_public.organizations_adopted_key(organization postern_public.organizations) returns text
language sql stable
return postern_private.key_of('organizations', organization.id);

comment on function postern_public.organizations_adopted_key is
  'Its key in the app''s own table of organizations, or without one its id.';
