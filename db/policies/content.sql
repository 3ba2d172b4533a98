-- Everything is read-only here: each change goes through a function, which checks and audits it.

-- Clients cannot name postern_private.nodes. They reach it through the view, which hides filtered properties.
grant select on
  postern_private.nodes,
  postern_public.content_nodes,
  postern_public.content_grants,
  postern_public.workspaces,
  postern_public.workspace_roles
to postern_app;

create policy read_granted on postern_private.nodes for select to postern_app
  using (
    organization_id = (select postern_private.content_organization_id(postern_private.context()))
    and postern_private.is_granted((select postern_private.caller_access('read')), nodes)
  );

-- An edge between two nodes is for whoever may read both.
create policy read_between_nodes on postern_public.relationships for select to postern_app
  using (
    organization_id = (select postern.organization_id())
    and (select true from postern_public.content_nodes n where n.id = source_id)
    and (select true from postern_public.content_nodes n where n.id = target_id)
  );

-- Staff see how content access is set up. Other members see their own workspace roles, and those workspaces.
create policy read_staffed on postern_public.content_grants for select to postern_app
  using (organization_id = (select postern_private.staffed_organization()));

create policy read_visible on postern_public.workspace_roles for select to postern_app
  using (
    organization_id = (select postern_private.staffed_organization())
    or (organization_id = (select postern.organization_id()) and principal_id = (select postern.principal_id()))
  );

create policy read_visible on postern_public.workspaces for select to postern_app
  using (
    organization_id = (select postern_private.staffed_organization())
    or id = any (array(
      select r.workspace_id from postern_public.workspace_roles r where r.principal_id = (select postern.principal_id())
    ))
  );

-- The policy, the view and the listings call these. Without usage on the schema, a client cannot name them.
grant execute on function
  postern_private.branch_label,
  postern_private.caller_access,
  postern_private.clean_path,
  postern_private.content_organization_id,
  postern_private.filter_properties,
  postern_private.filter_translations,
  postern_private.is_granted,
  postern_private.path_name,
  postern_private.resolve
to postern_app;

-- The caller's content grants decide these.
grant execute on function
  postern.visit,
  postern_public.content_nodes_can,
  postern_public.node_by_path,
  postern_public.node_children,
  postern_public.node_descendants,
  postern_public.create_node,
  postern_public.update_node,
  postern_public.translate_node,
  postern_public.move_node,
  postern_public.delete_node,
  postern_public.relate_nodes,
  postern_public.unrelate_nodes
to postern_app;

-- These check a permission, and that the caller holds what they hand out.
grant execute on function
  postern_public.set_content_grants,
  postern_public.set_workspace_roles,
  postern_public.create_workspace,
  postern_public.update_workspace,
  postern_public.delete_workspace,
  postern_public.workspaces_default_roles
to postern_app;
