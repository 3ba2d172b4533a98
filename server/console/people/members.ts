import { PosternError } from "../../core/errors.ts";
import { type Content, html } from "../../ui/html.ts";
import { openImpersonation } from "../impersonating.ts";
import type { ConsolePage } from "../page.ts";
import { confirmation, formPanel, searchForm } from "../parts/forms.ts";
import { cursorOf, PAGE_SIZE, pagedTable, pageOf } from "../parts/tables.ts";
import { badge, badges, named, time } from "../parts/values.ts";
import { asked, holds, holdsAsMember, isAdmin, linkTo, type View } from "../view.ts";
import { findMembers, type Member, memberOptions, roleOptions } from "./directory.ts";
import { impersonateDialog } from "./impersonation.ts";
import { inviteDialog, inviteMember } from "./joining.ts";

export function memberName(view: View, { id, name, email, kind, is_blocked }: Member): Content {
  const detail = kind === "human" ? email !== name && email : kind.replace("_", " ");
  return [named(name, detail, linkTo(view, `members/${id}`)), is_blocked && html` ${badge("Blocked", "bad")}`];
}

export const membersPage: ConsolePage = {
  path: "members",
  title: "Members",
  lead: "Everyone who belongs here, and the roles that they hold.",
  isFor: holds("organizations.manage_members"),
  actions: { inviteMember },

  async render(view) {
    const search = asked(view, "search");
    const members = await findMembers(view, { search, after: cursorOf(view), limit: PAGE_SIZE + 1 });
    const list = pagedTable(view, pageOf(members), {
      columns: {
        Member: (member) => memberName(view, member),
        Roles: ({ roles }) => badges(roles),
        Groups: ({ groups }) => badges(groups),
        Joined: ({ joined_at }) => time(joined_at),
      },
      empty: ["Nobody found", "Search for a part of a name or an address, or invite someone."],
    });
    return { tools: await inviteDialog(view), body: [searchForm(view, "Name or address"), list] };
  },
};

export const memberPage: ConsolePage = {
  path: "members/:principal_id",
  title: "Member",
  isFor: holds("organizations.manage_members"),
  actions: {
    setMemberRoles: { done: "The roles were saved. They hold from the member's next request." },
    openImpersonation,
    setManager: { done: "The manager was saved." },
    removeMember: { done: "The member was removed.", goTo: "members" },
  },

  async render(view) {
    const [member] = await findMembers(view, { ids: [String(view.params.principal_id)], limit: 1 });
    if (!member) throw new PosternError("member_not_found");
    const { id, name, email, manager_id } = member;
    const colleagues = await findMembers(view, { limit: 500 });
    if (manager_id && !colleagues.some((colleague) => colleague.id === manager_id)) {
      colleagues.push(...(await findMembers(view, { ids: [manager_id], limit: 1 })));
    }
    const managers = [{ value: "", label: "Nobody" }, ...memberOptions(colleagues.filter((other) => other.id !== id))];

    return {
      title: name,
      lead: html`${email !== name && email && `${email} · `}Joined ${time(member.joined_at)}`,
      tools: [
        impersonateDialog(view, member),
        isAdmin(view) &&
          html`<a class="button quiet" href="${linkTo(view, "rules", { person: id })}">What may they do?</a>`,
        holdsAsMember("audit_log.view_org")(view) &&
          html`<a class="button quiet" href="${linkTo(view, "audit-log", { actor_id: id })}">Activity</a>`,
        confirmation(
          view,
          { action: "removeMember", label: "Remove", item: name },
          "They lose all access here at once.",
        ),
      ],
      body: [
        formPanel(view, "Roles", "Groups can add more. You can give only what you hold yourself.", {
          action: "setMemberRoles",
          label: "Save roles",
          fields: [
            {
              name: "roles",
              label: "Held directly",
              kind: "choices",
              options: await roleOptions(view, member.roles),
              value: member.roles,
            },
          ],
        }),
        formPanel(view, "Manager", "Rules can follow who reports to whom.", {
          action: "setManager",
          label: "Save manager",
          fields: [{ name: "manager_id", label: "Reports to", kind: "select", options: managers, value: manager_id }],
        }),
      ],
    };
  },
};
