import { id, text, texts } from "../../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry } from "../../route.ts";

const group: Resource = {
  name: "Group",
  fields: { id, organization_id: id, code: text, name: text, roles: texts },
  computed: { table: "groups", fields: ["roles"] },
};

const groupMember: Resource = { name: "GroupMember", fields: { group_id: id, principal_id: id } };

export const groupRoutes: RouteEntry[] = [
  {
    name: "listGroups",
    method: "get",
    path: `${ORGANIZATION}/groups`,
    summary: "The groups",
    from: "groups",
    pageBy: "code",
    permission: "organizations.manage_members",
    returns: group,
  },
  {
    name: "createGroup",
    method: "post",
    path: `${ORGANIZATION}/groups`,
    summary: "Create a group",
    call: "create_group",
    status: 201,
    returns: group,
  },
  {
    name: "updateGroup",
    method: "patch",
    path: `${ORGANIZATION}/groups/{group_id}`,
    summary: "Rename a group, or replace its roles",
    call: "update_group",
    returns: group,
  },
  {
    name: "deleteGroup",
    method: "delete",
    path: `${ORGANIZATION}/groups/{group_id}`,
    summary: "Delete a group",
    call: "delete_group",
  },
  {
    name: "listGroupMembers",
    method: "get",
    path: `${ORGANIZATION}/groups/{group_id}/members`,
    summary: "Who is in a group",
    from: "group_members",
    pageBy: "principal_id",
    permission: "organizations.manage_members",
    returns: groupMember,
  },
  {
    name: "addGroupMember",
    method: "put",
    path: `${ORGANIZATION}/groups/{group_id}/members/{principal_id}`,
    summary: "Put a member in a group",
    call: "add_group_member",
  },
  {
    name: "removeGroupMember",
    method: "delete",
    path: `${ORGANIZATION}/groups/{group_id}/members/{principal_id}`,
    summary: "Take a member out of a group",
    call: "remove_group_member",
  },
];
