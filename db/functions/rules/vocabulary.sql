-- The language's built-in words. To add one, add a row here, or call these from your own domain.

-- The compiler is a function in postern_private: (node jsonb, arguments term[], scope jsonb) returns term.
create or replace function postern_private.define_rule_function(
  name text,
  minimum_arguments integer,
  maximum_arguments integer,
  compiler text
) returns void
language sql as $$
  insert into postern_private.rule_functions (name, minimum_arguments, maximum_arguments, compiler)
  values ($1, $2, $3, $4)
  on conflict (name) do update
  set minimum_arguments = $2, maximum_arguments = $3, compiler = $4, signature = null, is_from_files = false;
$$;

-- postern_app must be able to execute what the SQL calls. A personal attribute picks out the caller alone.
create or replace function postern_private.define_auth_attribute(
  path text,
  type regtype,
  sql text,
  is_personal boolean default false
) returns void
language sql as $$
  insert into postern_private.auth_attributes (path, type, sql, is_personal)
  values ($1, $2, $3, $4)
  on conflict (path) do update set type = $2, sql = $3, is_personal = $4;
$$;

select postern_private.define_rule_function(name, minimum, maximum, compiler)
from (values
  ('hasRole', 1, 50, 'compile_holding'),
  ('hasPermission', 1, 50, 'compile_holding'),
  ('inTenant', 0, 1, 'compile_in_tenant'),
  ('memberOf', 1, 2, 'compile_member_of'),
  ('now', 0, 1, 'compile_now'),
  ('contains', 2, 3, 'compile_contains'),
  ('startsWith', 2, 3, 'compile_affix'),
  ('endsWith', 2, 3, 'compile_affix'),
  ('can', 1, 3, 'compile_can')
) as functions (name, minimum, maximum, compiler);

select postern_private.define_auth_attribute(path, type::regtype, sql, is_personal)
from (values
  ('id', 'uuid', 'postern.principal_id()', true),
  ('user_id', 'uuid', 'postern.principal_id()', true),
  ('email', 'text', 'postern.email()', true),
  ('kind', 'text', '(postern_private.context() ->> ''principal_kind'')', false),
  ('mfa', 'boolean', 'postern.mfa()', false),
  ('is_anonymous', 'boolean', '(postern.principal_id() is null)', false),
  ('is_staff', 'boolean', '(postern_private.context() @> ''{"is_staff": true}'' is true)', false),
  ('is_impersonated', 'boolean', '(postern_private.context() ? ''impersonation_id'' is true)', false),
  ('organization', 'uuid', 'postern.organization_id()', false),
  ('organization_id', 'uuid', 'postern.organization_id()', false),
  ('organization.id', 'uuid', 'postern.organization_id()', false),
  ('organization.slug', 'text', 'postern_private.caller_organization_slug()', false),
  ('roles', 'text[]', 'postern_private.context_list(''roles'')', false),
  ('groups', 'text[]', 'postern_private.context_list(''groups'')', false),
  ('permissions', 'text[]', 'postern_private.context_list(''permissions'')', false),
  ('claims', 'jsonb', 'postern_private.caller_claims()', false)
) as attributes (path, type, sql, is_personal);

-- These give way to a column or a relation of the adopted users, which could be read under such a name before they came.
create or replace function postern_private.yielding_auth_names() returns text[]
language sql immutable
return '{address,is_superadmin,is_system,role,organizationRole,orgSlug,userId,postern}'::text[];

-- auth.postern.NAME never gives way.
select postern_private.define_auth_attribute(prefix || path, type::regtype, sql)
from (values
  ('address', 'inet', 'postern_private.caller_address()'),
  ('is_superadmin', 'boolean', 'postern_private.is_superadmin()'),
  ('is_system', 'boolean', '(postern_private.context() @> ''{"principal_kind": "system"}'' is true)'),
  ('role', 'text[]', 'nullif(postern_private.context_list(''roles''), ''{}'')')
) as attributes (path, type, sql), unnest('{"",postern.}'::text[]) as prefix;

select postern_private.define_auth_attribute(spelling, a.type, a.sql, a.is_personal)
from (values ('userId', 'id'), ('orgSlug', 'organization.slug'), ('organizationRole', 'role')) as spellings (spelling, path)
join postern_private.auth_attributes a using (path);
