import { PosternError } from "../../core/errors.ts";
import { readAll } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import type { Field } from "../parts/fields.ts";
import { actionButton, confirmation, dialog, formPanel, searchForm } from "../parts/forms.ts";
import { cursorOf, PAGE_SIZE, pagedTable, pageOf, subheading, table } from "../parts/tables.ts";
import { badges, code, named } from "../parts/values.ts";
import { asked, holds, linkTo, type View } from "../view.ts";
import { additionDialog, findMembers, shareableRoleOptions } from "./directory.ts";
import { memberName } from "./members.ts";

interface Group {
  id: string;
  code: string;
  name: string;
  roles: string[];
}

async function groupFields(view: View, group?: Group): Promise<Field[]> {
  return [
    { name: "name", label: "Name", value: group?.name, isRequired: true },
    {
      name: "roles",
      label: "Roles",
      kind: "choices",
      options: await shareableRoleOptions(view, group?.roles),
      value: group?.roles,
    },
  ];
}

export const groupsPage: ConsolePage = {
  path: "groups",
  title: "Groups",
  lead: "Give roles to a team at once. Rules can also ask who is in a group.",
  isFor: holds("organizations.manage_members"),
  actions: { createGroup: { done: "The group was created. Open it to add members." } },

  async render(view) {
    const codeField = { name: "code", label: "Code", hint: "How rules name it. It cannot change.", isRequired: true };
    return {
      tools: dialog(view, {
        action: "createGroup",
        opener: "New group",
        title: "New group",
        label: "Create group",
        fields: [{ ...codeField, placeholder: "night_shift" }, ...(await groupFields(view))],
      }),
      body: table(await readAll<Group>(view, "listGroups"), {
        columns: {
          Group: ({ id, name }) => named(name, null, linkTo(view, `groups/${id}`)),
          Code: (group) => code(group.code),
          Roles: ({ roles }) => badges(roles),
        },
        empty: ["No groups yet", "Create one for a team or a department, and its members get the group's roles."],
      }),
    };
  },
};

export const groupPage: ConsolePage = {
  path: "groups/:group_id",
  title: "Group",
  isFor: holds("organizations.manage_members"),
  actions: {
    updateGroup: { done: "The group was saved." },
    deleteGroup: { done: "The group was deleted.", goTo: "groups" },
    addGroupMember: { done: "The member was added to the group." },
    removeGroupMember: { done: "The member was taken out of the group." },
  },

  async render(view) {
    const group = (await readAll<Group>(view, "listGroups")).find(({ id }) => id === view.params.group_id);
    if (!group) throw new PosternError("not_found");
    const search = asked(view, "search");
    const members = await findMembers(view, {
      groupId: group.id,
      search,
      after: cursorOf(view),
      limit: PAGE_SIZE + 1,
    });
    const adding = await additionDialog(view, group.name, members, { action: "addGroupMember", label: "Add to group" });

    return {
      title: group.name,
      lead: code(group.code),
      tools: confirmation(
        view,
        { action: "deleteGroup", label: "Delete", item: group.name },
        "Its members lose its roles.",
      ),
      body: [
        formPanel(view, "Name and roles", "Everyone in the group holds these roles, besides their own.", {
          action: "updateGroup",
          label: "Save group",
          fields: await groupFields(view, group),
        }),
        subheading("Members", null, adding),
        searchForm(view, "Name or address"),
        pagedTable(view, pageOf(members), {
          columns: { Member: (member) => memberName(view, member), "Own roles": ({ roles }) => badges(roles) },
          controls: ({ id, name }) =>
            actionButton(view, {
              action: "removeGroupMember",
              label: "Take out",
              args: { principal_id: id },
              item: name,
            }),
          empty: ["Nobody here", "Add a member, and they hold the group's roles from their next request."],
        }),
      ],
    };
  },
};
