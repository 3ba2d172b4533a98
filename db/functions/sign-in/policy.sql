select postern_private.define_error(
  'would_lock_out', 409, 'That would lock you out. Sign in by one of the methods that you keep, and try again.'
);

create or replace function postern_private.sign_in_policy_of(organization_id uuid) returns postern_private.sign_in_policies
language sql stable as $$
  select coalesce(
    (select p from postern_private.sign_in_policies p where p.organization_id = sign_in_policy_of.organization_id),
    (organization_id, '{}', 8, false, false, false, false)::postern_private.sign_in_policies
  );
$$;

create or replace function postern_public.sign_in_policy(organization_id uuid) returns postern_public.sign_in_rules
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform postern_private.authorize(organization_id, 'organizations.update');
  return postern_private.sign_in_policy_of(organization_id);
end $$;

comment on function postern_public.sign_in_policy is 'An organization''s sign-in methods and password rules.';

create or replace function postern_private.require_methods(methods text[]) returns text[]
language plpgsql stable as $$
declare
  unknown text;
begin
  methods := postern_private.clean_list('allowed_methods', array(select lower(method) from unnest(methods) as method));

  select string_agg(method, ', ') into unknown
  from unnest(methods) as method
  where method !~ '^(magic_link|password|passkey|api_key|(oidc|issuer):\S+)$';

  if unknown is not null then
    perform postern_private.fail_field(
      'allowed_methods', format('takes magic_link, password, passkey, api_key, oidc:NAME and issuer:NAME, and not %s', unknown)
    );
  elsif methods = '{api_key}' then
    perform postern_private.fail_field('allowed_methods', 'must include a way for people to sign in');
  end if;
  return methods;
end $$;

create or replace function postern_public.update_sign_in_policy(
  organization_id uuid,
  allowed_methods text[] default null,
  password_min_length integer default null,
  password_requires_uppercase boolean default null,
  password_requires_lowercase boolean default null,
  password_requires_digit boolean default null,
  password_requires_special boolean default null
) returns postern_public.sign_in_rules
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  caller pg_catalog.jsonb := postern_private.authorize_change(organization_id, 'organizations.update');
  before postern_private.sign_in_policies := postern_private.sign_in_policy_of(organization_id);
  after postern_private.sign_in_policies := before;
begin
  -- Only a person's own session shows that a method which is kept really works. One that the
  -- organization's own provider opened is confined to it, and shows that just as well.
  if (starts_with(caller ->> 'method', 'oidc:') and caller ->> 'credential_kind' in ('cookie', 'access')) is not true then
    perform postern_private.require_own_session();
  end if;

  after.allowed_methods := postern_private.require_methods(coalesce(allowed_methods, before.allowed_methods));
  after.password_min_length := postern_private.require_between(
    'password_min_length', coalesce(password_min_length, before.password_min_length), 8, 128
  );
  after.password_requires_uppercase := coalesce(password_requires_uppercase, before.password_requires_uppercase);
  after.password_requires_lowercase := coalesce(password_requires_lowercase, before.password_requires_lowercase);
  after.password_requires_digit := coalesce(password_requires_digit, before.password_requires_digit);
  after.password_requires_special := coalesce(password_requires_special, before.password_requires_special);

  delete from postern_private.sign_in_policies p where p.organization_id = after.organization_id;
  insert into postern_private.sign_in_policies select after.*;

  -- A superadmin who is no member manages the organization from outside, and cannot be locked out of it.
  if caller ? 'organization_id' and not postern_private.admits_caller(organization_id, caller) then
    perform postern_private.fail('would_lock_out');
  end if;

  perform postern_private.audit_change('sign_in_policy.updated', organization_id, to_jsonb(before), to_jsonb(after), organization_id);
  return after;
end $$;

comment on function postern_public.update_sign_in_policy is
  'Changes an organization''s sign-in methods and password rules. The method of your own session must stay allowed.';

-- Which of the server's methods the sign-in page offers.
create or replace function postern_private.offered_methods(organization_id uuid, methods text[]) returns text[]
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select array(select method from unnest(methods) as method where postern_private.allows_method(organization_id, method));
$$;
