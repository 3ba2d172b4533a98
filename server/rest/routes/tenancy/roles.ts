import { clearable, flag, id, text, texts } from "../../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry, type Shape } from "../../route.ts";

const permission: Resource = { name: "Permission", fields: { code: text, description: text } };

const role: Resource = {
  name: "Role",
  fields: {
    id,
    organization_id: id,
    code: text,
    name: text,
    description: text.nullable(),
    is_system: flag,
    is_staff: flag,
    permissions: texts,
    inherits: texts,
  },
  computed: { table: "roles", fields: ["permissions", "inherits"] },
};

const editable: Shape = {
  name: text.optional(),
  description: clearable,
  permissions: texts.optional(),
  inherits: texts.optional(),
  is_staff: flag.optional(),
};

export const roleRoutes: RouteEntry[] = [
  {
    name: "listPermissions",
    method: "get",
    path: "/permissions",
    summary: "The catalogue of permissions",
    from: "permissions",
    pageBy: "code",
    returns: permission,
  },
  {
    name: "listRoles",
    method: "get",
    path: `${ORGANIZATION}/roles`,
    summary: "The system roles and the custom ones",
    from: "roles",
    pageBy: "code",
    permission: "organizations.manage_members",
    returns: role,
  },
  {
    name: "createRole",
    method: "post",
    path: `${ORGANIZATION}/roles`,
    summary: "Create a custom role",
    call: "create_role",
    body: { code: text, ...editable },
    status: 201,
    returns: role,
  },
  {
    name: "updateRole",
    method: "patch",
    path: `${ORGANIZATION}/roles/{role_id}`,
    summary: "Change a custom role",
    call: "update_role",
    body: editable,
    returns: role,
  },
  {
    name: "deleteRole",
    method: "delete",
    path: `${ORGANIZATION}/roles/{role_id}`,
    summary: "Delete a custom role",
    call: "delete_role",
  },
];
