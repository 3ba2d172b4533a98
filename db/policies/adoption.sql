-- Any client may ask for its own keys, and name an organization by its key to the gate.
grant execute on function postern.user_key, postern.organization_key, postern.organization_id_of to postern_app;
grant execute on function postern_public.principals_adopted_key, postern_public.organizations_adopted_key to postern_app;

-- Compiled policies call these. Without usage on the schema, a client cannot name them.
grant execute on function postern_private.key_of, postern_private.keys_of, postern_private.id_of to postern_app;

grant execute on function postern_private.lift_expired_bans to postern_worker;
