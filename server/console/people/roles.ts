import { PosternError } from "../../core/errors.ts";
import { type Html, html } from "../../ui/html.ts";
import { readAll } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import type { Field } from "../parts/fields.ts";
import { confirmation, dialog, formPanel } from "../parts/forms.ts";
import { breakable, code } from "../parts/values.ts";
import { holds, linkTo, select, type View } from "../view.ts";
import { contentGrants, grantActions } from "./content-grants.ts";
import { IMPLICIT_ROLES } from "./directory.ts";
import { confirmationField, saveRole } from "./open-management.ts";

interface Role {
  id: string;
  code: string;
  name: string;
  description: string | null;
  is_system: boolean;
  is_staff: boolean;
  permissions: string[];
  inherits: string[];
  grant_count: number;
}

interface Permission {
  code: string;
  description: string;
}

const ROLES = `
  select r.id, r.code, r.name, r.description, r.is_system, r.is_staff,
    postern_public.roles_permissions(r) as permissions, postern_public.roles_inherits(r) as inherits,
    (select count(*)::integer from postern_public.content_grants g where g.role_id = r.id) as grant_count
  from postern_public.roles r
  where r.organization_id = $1
  order by r.code = any ($2), r.rank, r.is_system desc, r.code`;

/** Those that are only about content come last, where a narrow screen cuts the matrix off. */
const readRoles = (view: View): Promise<Role[]> =>
  select(view, ROLES, [view.organization?.id, [...IMPLICIT_ROLES, "system_admin"]]);

const managesRoles = holds("organizations.manage_roles");

/** The role itself, and all that it inherits from, nearest first. */
function lineage(role: Role, roles: Role[]): Role[] {
  const found = new Set([role]);
  for (const { inherits } of found) for (const other of roles) if (inherits.includes(other.code)) found.add(other);
  return [...found];
}

function holding(line: Role[], permission: string): Html {
  const source = line.find(({ permissions }) => permissions.includes(permission));
  if (!source) return html`<td><span class="lacks"></span><span class="unseen">No</span></td>`;
  if (source === line[0]) return html`<td><span class="holds"></span><span class="unseen">Yes</span></td>`;
  return html`<td><span class="holds inherited"></span><span class="detail">from ${source.name}</span></td>`;
}

function matrix(view: View, roles: Role[], permissions: Permission[]): Html {
  const lines = roles.map((role) => lineage(role, roles));
  const headings = roles.map(({ id, name, is_system }) => {
    const title = managesRoles(view) ? html`<a href="${linkTo(view, `roles/${id}`)}">${name}</a>` : name;
    return html`<th scope="col">${title}${!is_system && html`<span class="detail">custom</span>`}</th>`;
  });
  const rows = permissions.map(
    (permission) => html`
      <tr>
        <th scope="row">${code(breakable(permission.code))}<span class="detail">${permission.description}</span></th>
        ${lines.map((line) => holding(line, permission.code))}
      </tr>`,
  );
  return html`
    <section class="scroller" tabindex="0" aria-label="Permissions by role">
      <table class="matrix permissions">
        <thead><tr><th scope="col">Permission</th>${headings}</tr></thead>
        <tbody>${rows}<tr><th scope="row">Content grants of its own</th>${roles.map(({ grant_count }) => html`<td>${grant_count}</td>`)}</tr></tbody>
      </table>
    </section>`;
}

function roleFields(roles: Role[], permissions: Permission[], role?: Role): Field[] {
  return [
    { name: "name", label: "Name", value: role?.name, isRequired: true },
    { name: "description", label: "Description", value: role?.description },
    {
      name: "is_staff",
      label: "Its holders are staff, who see their colleagues",
      kind: "flag",
      value: role?.is_staff ?? true,
    },
    {
      name: "permissions",
      label: "Permissions",
      kind: "choices",
      options: permissions.map(({ code, description }) => ({ value: code, label: code, hint: description })),
      value: role?.permissions,
    },
    {
      name: "inherits",
      label: "Inherits from",
      kind: "choices",
      options: roles
        .filter((other) => other !== role && other.code !== "owner")
        .map(({ code, name }) => ({ value: code, label: name })),
      value: role?.inherits,
    },
  ];
}

export const rolesPage: ConsolePage = {
  path: "roles",
  title: "Roles",
  lead: "Which role holds which permission. Open a role to change it, or its content grants.",
  isFor: (view) => managesRoles(view) || holds("organizations.manage_members")(view),
  actions: { createRole: { done: "The role was created." } },

  async render(view) {
    const roles = await readRoles(view);
    const permissions = await readAll<Permission>(view, "listPermissions");
    const creation = dialog(view, {
      action: "createRole",
      opener: "New role",
      title: "New role",
      label: "Create role",
      fields: [
        {
          name: "code",
          label: "Code",
          hint: "How rules name it. It cannot change.",
          placeholder: "editor",
          isRequired: true,
        },
        ...roleFields(roles, permissions),
      ],
    });
    return { tools: managesRoles(view) && creation, body: matrix(view, roles, permissions) };
  },
};

export const rolePage: ConsolePage = {
  path: "roles/:role_id",
  title: "Role",
  isFor: managesRoles,
  actions: {
    updateRole: { run: saveRole, done: "The role was saved. It holds from each member's next request.", goTo: "roles" },
    deleteRole: { done: "The role was deleted.", goTo: "roles" },
    ...grantActions,
  },

  async render(view) {
    const roles = await readRoles(view);
    const role = roles.find(({ id }) => id === view.params.role_id);
    if (!role) throw new PosternError("not_found");
    const grants = await contentGrants(view);
    if (role.is_system) {
      const lead = "This role is built in. For other permissions, create a role that inherits from it.";
      return { title: role.name, lead, body: grants };
    }
    const permissions = formPanel(view, "What it allows", "You can give only the permissions that you hold yourself.", {
      action: "updateRole",
      label: "Save role",
      fields: [
        ...roleFields(roles, await readAll<Permission>(view, "listPermissions"), role),
        ...confirmationField(view),
      ],
    });
    return {
      title: role.name,
      lead: code(role.code),
      tools: confirmation(view, { action: "deleteRole", label: "Delete", item: role.name }, "This cannot be undone."),
      body: [permissions, grants],
    };
  },
};
