import { act, call } from "../../support/functions.ts";
import { closed, each, forMembers, forSignedIn } from "../access.ts";

export async function furnish(db, victim) {
  const { owner } = victim;
  const workspace = "confidential";
  const { id: workspace_id } = await act(owner, "create_workspace", { name: workspace });
  await act(owner, "create_workspace", { name: "confidential-empty" });
  const role = await act(owner, "create_role", { code: "confidential-reader" });
  const grants = [{ path: "confidential/**", operations: ["read"] }];
  await act(owner, "set_content_grants", { role_id: role.id, grants });
  await act(owner, "set_workspace_roles", { workspace, principal_id: owner.id, roles: [role.code] });
  const create = (path) => call(owner, "create_node", { workspace, path, node_type: "confidential" });
  const [parent, child] = [await create("/confidential"), await create("/confidential/child")];
  await call(owner, "relate_nodes", { source_id: parent.id, type: "confidential", target_id: child.id });
  const grant_id = await db.value("select id from postern_public.content_grants where role_id = $1", [role.id]);

  const ids = { workspace_id, grant_id, reader_role_id: role.id, parent_id: parent.id, node_id: child.id };
  return { samples: { ...ids, grants }, secrets: Object.values(ids) };
}

const inWorkspace = (extra) => closed({ args: () => ({ workspace: "confidential", ...extra }) });
const onNode = (extra) => closed({ args: ({ node_id }) => ({ id: node_id, ...extra }) });
const onEdge = closed({ args: ({ parent_id, node_id }) => ({ source_id: parent_id, target_id: node_id }) });

export const operations = {
  ...each("contentNodes contentGrants workspaces workspaceRoles", forSignedIn()),
  listWorkspaces: forMembers(),
  ...each("createWorkspace setContentGrants", closed()),
  listContentGrants: closed({ args: ({ reader_role_id }) => ({ role_id: reader_role_id }) }),
  contentGrant: closed({ args: ({ grant_id }) => ({ id: grant_id }) }),
  workspace: closed({ args: ({ workspace_id }) => ({ id: workspace_id }) }),
  workspaceByOrganizationIdAndName: inWorkspace({ name: "confidential" }),
  workspaceRole: closed({
    args: ({ reader_role_id }, victim) => ({ role_id: reader_role_id, principal_id: victim.owner.id }),
  }),
  updateWorkspace: inWorkspace({ node_types: ["page"] }),
  deleteWorkspace: inWorkspace({ workspace: "confidential-empty" }),
  setWorkspaceRoles: inWorkspace(),
  ...each("nodeByPath nodeChildren nodeDescendants", inWorkspace({ path: "/confidential" })),
  createNode: inWorkspace({ path: "/new", node_type: "page" }),
  ...each("contentNode deleteNode", onNode()),
  ...each("updateNode translateNode", onNode({ locale: "nl", properties: { title: "Nieuw" } })),
  moveNode: onNode({ path: "/moved" }),
  ...each("relateNodes unrelateNodes", onEdge),
};
