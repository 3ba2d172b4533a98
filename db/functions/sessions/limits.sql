select postern_private.define_setting(
  'max_sessions_per_user', '10', '[1-9][0-9]{0,3}', 'The sessions that one person can have. A new one ends the oldest.'
);

-- How long a session lasts from its start, or from its latest refresh.
create or replace function postern_private.session_lifetime() returns interval
language sql immutable
return interval '30 days';

create or replace function postern_private.is_live(session postern_private.sessions) returns boolean
language sql stable
return session.revoked_at is null and session.expires_at > now();

-- Sessions that an operator or an outside issuer brings about take no place from a person's devices.
create or replace function postern_private.is_device_method(method text) returns boolean
language sql immutable
return method in ('magic_link', 'password', 'passkey') or starts_with(method, 'oidc:');
