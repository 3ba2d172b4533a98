-- Each checks its caller: the person themselves, and a superadmin who has broken the glass.
grant execute on function postern_public.delete_my_account, postern_public.purge_organization to postern_app;

grant execute on function
  postern_private.confirm_account_deletion,
  postern_private.begin_personal_export,
  postern_private.begin_organization_export,
  postern_private.finish_organization_export
to postern_gateway;
