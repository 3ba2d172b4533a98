-- The tables are private. Each function checks that the caller is one of the organization's admins.
grant execute on function postern_public.list_integrations, postern_public.delete_integration to postern_app;

-- These take or give ciphertext, which only the server can use.
grant execute on function
  postern_private.open_vault,
  postern_private.create_integration,
  postern_private.update_integration,
  postern_private.reveal_integrations
to postern_gateway;
