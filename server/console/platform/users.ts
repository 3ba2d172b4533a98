import { type Content, html } from "../../ui/html.ts";
import { readPage } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { actionButton, confirmation, dialog, searchForm } from "../parts/forms.ts";
import { pagedTable } from "../parts/tables.ts";
import { badge, type Moment, named, time } from "../parts/values.ts";
import { asked, isSuperadmin, platformPath, type View } from "../view.ts";

interface User {
  id: string;
  email: string | null;
  display_name: string | null;
  is_superadmin: boolean;
  organization_count: number;
  blocked_at: Moment | null;
  last_sign_in_at: Moment | null;
}

const nameOf = ({ id, email, display_name }: User): string => email ?? display_name ?? id;

function controls(view: View, user: User): Content {
  const target = { args: { principal_id: user.id }, item: nameOf(user) };
  if (user.id === view.me.id) return null;
  if (user.blocked_at) return actionButton(view, { action: "unblockPrincipal", label: "Unblock", ...target });
  if (user.is_superadmin) {
    return confirmation(
      view,
      { action: "revokeSuperadmin", label: "Dismiss", ...target },
      "They stop being a superadmin.",
    );
  }
  const consequence = "Their sessions and keys are refused at once, in every organization.";
  return confirmation(view, { action: "blockPrincipal", label: "Block", ...target }, consequence);
}

export const usersPage: ConsolePage = {
  path: "users",
  title: "Users",
  lead: "Every person with an account, newest first.",
  isFor: isSuperadmin,
  actions: {
    blockPrincipal: { done: "The user is blocked." },
    unblockPrincipal: { done: "The user can sign in again." },
    grantSuperadmin: { done: "They are a superadmin now." },
    revokeSuperadmin: { done: "They are no longer a superadmin." },
  },

  async render(view) {
    const users = await readPage<User>(view, "listPlatformUsers", { search: asked(view, "search") });
    const list = pagedTable(view, users, {
      columns: {
        User: (user) => named(nameOf(user), user.email && user.display_name),
        Status({ blocked_at, is_superadmin }) {
          if (blocked_at) return badge("Blocked", "bad");
          return is_superadmin ? badge("Superadmin", "warning") : badge("Active", "good");
        },
        Organizations: ({ organization_count }) => organization_count,
        "Last sign-in": ({ id, last_sign_in_at }) =>
          html`<a href="${platformPath(view.request, "audit-log", { actor_id: id })}">${time(last_sign_in_at, "None on record")}</a>`,
      },
      controls: (user) => controls(view, user),
      empty: ["Nobody found", "Search for a part of a name or an address, or for a whole id."],
    });
    return {
      tools: dialog(view, {
        action: "grantSuperadmin",
        opener: "Appoint a superadmin",
        title: "Appoint a superadmin",
        text: "They can manage every organization and every user.",
        label: "Appoint",
        fields: [{ name: "email", label: "Email address", kind: "email", isRequired: true }],
      }),
      body: [searchForm(view, "Name, address or id"), list],
    };
  },
};
