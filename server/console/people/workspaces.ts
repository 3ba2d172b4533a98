import { PosternError } from "../../core/errors.ts";
import type { Content, Html } from "../../ui/html.ts";
import type { ConsolePage } from "../page.ts";
import { type Field, filled, optionsOf } from "../parts/fields.ts";
import { confirmation, dialog, formPanel, searchForm } from "../parts/forms.ts";
import { cursorOf, PAGE_SIZE, pagedTable, pageOf, subheading, table } from "../parts/tables.ts";
import { badges, named } from "../parts/values.ts";
import { asked, holds, linkTo, select, type View } from "../view.ts";
import { additionDialog, findMembers, readWorkspaces, shareableRoleOptions, type Workspace } from "./directory.ts";
import { inviteDialog, inviteMember, joinFields } from "./joining.ts";
import { memberName } from "./members.ts";

const managesWorkspaces = holds("content.manage_workspaces");
const managesMembers = holds("organizations.manage_members");
const isFor = (view: View): boolean => managesWorkspaces(view) || managesMembers(view);

const NODE_TYPES: Field = {
  name: "node_types",
  label: "Node types",
  kind: "lines",
  hint: "The types that new nodes may have, one a line. Empty allows any.",
};

const HELD_ROLES = `
  select held.principal_id, array_agg(r.code order by r.rank, r.code) as roles
  from postern_public.workspace_roles held
  join postern_public.roles r on r.id = held.role_id
  where held.workspace_id = $1 and held.principal_id = any ($2)
  group by held.principal_id`;

export const workspacesPage: ConsolePage = {
  path: "workspaces",
  title: "Workspaces",
  lead: "Each is a content tree, in which a member can hold roles that count there only.",
  isFor,
  actions: { createWorkspace: { done: "The workspace was created. Open it to let people in." } },

  async render(view) {
    const name = { name: "name", label: "Name", placeholder: "site", hint: "It cannot change.", isRequired: true };
    const creation = dialog(view, {
      action: "createWorkspace",
      opener: "New workspace",
      title: "New workspace",
      label: "Create workspace",
      fields: [name, NODE_TYPES],
    });
    return {
      tools: managesWorkspaces(view) && creation,
      body: table(await readWorkspaces(view), {
        columns: {
          Workspace: ({ id, name }) => named(name, null, linkTo(view, `workspaces/${id}`)),
          "Node types": ({ node_types }) => badges(node_types, "Any"),
          "Anonymous readers": ({ anonymous_interfaces }) => badges(anonymous_interfaces),
        },
        empty: [
          "No workspaces yet",
          "Create one for a site or a library. A role's content grants then say who may do what.",
        ],
      }),
    };
  },
};

async function members(view: View, workspace: Workspace): Promise<Content> {
  const filter = { workspaceId: workspace.id, search: asked(view, "search"), after: cursorOf(view) };
  const found = await findMembers(view, { ...filter, limit: PAGE_SIZE + 1 });
  const held = await select<{ principal_id: string; roles: string[] }>(view, HELD_ROLES, [
    workspace.id,
    found.map(({ id }) => id),
  ]);
  const rolesOf = (id: string): string[] => held.find(({ principal_id }) => principal_id === id)?.roles ?? [];
  const roles: Field = { name: "roles", label: "Roles", kind: "choices", options: await shareableRoleOptions(view) };
  const adding = await additionDialog(view, workspace.name, found, {
    action: "setWorkspaceRoles",
    label: "Add to workspace",
    args: { workspace: workspace.name, _form: "add" },
    fields: [{ ...roles, value: workspace.default_roles }],
  });

  return [
    subheading("Members", "A role in the organization counts here too.", [await inviteDialog(view, workspace), adding]),
    searchForm(view, "Name or address"),
    pagedTable(view, pageOf(found), {
      columns: { Member: (member) => memberName(view, member), "Roles here": ({ id }) => badges(rolesOf(id)) },
      controls: ({ id, name }) =>
        dialog(view, {
          action: "setWorkspaceRoles",
          opener: "Edit",
          title: `Roles of ${name}`,
          text: "With none ticked, they leave this workspace.",
          label: "Save roles",
          args: { workspace: workspace.name, principal_id: id, _form: "edit" },
          item: name,
          fields: [{ ...roles, value: rolesOf(id) }],
        }),
      empty: ["Nobody holds a role here only", "Add a member, or invite someone from outside."],
    }),
  ];
}

function contentPanel(view: View, workspace: Workspace): Html {
  const anonymous: Field = {
    name: "anonymous_interfaces",
    label: "Anonymous readers",
    kind: "choices",
    options: optionsOf({ http: "Over HTTP", sql: "Over SQL" }),
    hint: "They get the content grants of the role anonymous.",
  };
  return formPanel(view, "Content", "What it holds, and who reads it without signing in.", {
    action: "updateWorkspace",
    label: "Save content settings",
    args: { workspace: workspace.name, _form: "content" },
    fields: filled([NODE_TYPES, anonymous], workspace),
  });
}

async function waysIn(view: View, workspace: Workspace): Promise<Html> {
  return formPanel(view, "Ways in", "For someone who is no member yet, the organization's must be open too.", {
    action: "updateWorkspace",
    label: "Save ways in",
    args: { workspace: workspace.name, _form: "joining" },
    fields: filled(await joinFields(view, workspace.default_roles), workspace),
  });
}

export const workspacePage: ConsolePage = {
  path: "workspaces/:workspace_id",
  title: "Workspace",
  isFor,
  actions: {
    updateWorkspace: { done: "The workspace was saved." },
    deleteWorkspace: { done: "The workspace was deleted.", goTo: "workspaces" },
    setWorkspaceRoles: { done: "The roles were saved. They hold from the member's next request." },
    inviteMember,
  },

  async render(view) {
    const workspace = (await readWorkspaces(view)).find(({ id }) => id === view.params.workspace_id);
    if (!workspace) throw new PosternError("workspace_not_found");
    const { name } = workspace;
    const deletion = { action: "deleteWorkspace", label: "Delete", args: { workspace: name }, item: name };
    return {
      title: name,
      tools:
        managesWorkspaces(view) && confirmation(view, deletion, "It must be empty. The roles held in it go with it."),
      body: [
        managesMembers(view) && (await members(view, workspace)),
        managesWorkspaces(view) && [
          contentPanel(view, workspace),
          managesMembers(view) && (await waysIn(view, workspace)),
        ],
      ],
    };
  },
};
