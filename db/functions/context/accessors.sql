-- These bodies are parsed when they are created, so callers need no usage on postern_private.
-- In a policy, wrap each call in (select ...) to have it run once per statement.

create or replace function postern.principal_id() returns uuid
language sql stable parallel restricted
return postern_private.sealed_line(2)::uuid;

comment on function postern.principal_id is 'The caller, or null when anonymous.';

create or replace function postern.organization_id() returns uuid
language sql stable parallel restricted
return postern_private.sealed_line(3)::uuid;

comment on function postern.organization_id is 'The organization that the caller acts in, or null.';

create or replace function postern.session_id() returns uuid
language sql stable parallel restricted
return (postern_private.context() ->> 'session_id')::uuid;

comment on function postern.session_id is 'The caller''s session, or null when the credential has none.';

create or replace function postern.email() returns text
language sql stable parallel restricted
return postern_private.context() ->> 'email';

comment on function postern.email is 'The caller''s primary address if it is verified, or else null.';

create or replace function postern.has_role(role text) returns boolean
language sql stable parallel restricted
return coalesce(postern_private.context() -> 'roles' ? role, false);

comment on function postern.has_role is 'Whether the caller holds this role in the current organization.';

create or replace function postern.has_permission(permission text) returns boolean
language sql stable parallel restricted
return coalesce(postern_private.sealed_line(4)::jsonb ? permission, false);

comment on function postern.has_permission is 'Whether the caller holds this permission in the current organization.';

create or replace function postern_private.require_principal() returns uuid
language plpgsql stable as $$
declare
  caller uuid := postern.principal_id();
begin
  if caller is null then
    perform postern_private.fail('unauthorized');
  end if;
  return caller;
end $$;
