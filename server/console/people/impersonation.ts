import { type Content, type Html, html } from "../../ui/html.ts";
import { OPENING_FIELDS, openImpersonation } from "../impersonating.ts";
import type { ConsolePage } from "../page.ts";
import { actionButton, dialog, searchForm } from "../parts/forms.ts";
import { cursorOf, PAGE_SIZE, pagedTable, pageOf, subheading, table } from "../parts/tables.ts";
import { badge, badges, isPast, type Moment, named, time } from "../parts/values.ts";
import { asked, holds, holdsAsMember, isImpersonating, linkTo, select, type View } from "../view.ts";
import { findMembers, type Member, namesOf } from "./directory.ts";

interface Session {
  id: string;
  staff_principal_id: string;
  target_principal_id: string | null;
  is_break_glass: boolean;
  reason: string;
  opened_at: Moment;
  expires_at: Moment;
  closed_at: Moment | null;
}

const SESSIONS = `
  select *
  from postern_public.impersonation_sessions
  where organization_id = $1 and ($2::uuid is null or id < $2)
  order by id desc
  limit ${PAGE_SIZE + 1}`;

const mayImpersonate = (view: View): boolean => holdsAsMember("customers.impersonate")(view) && !isImpersonating(view);
const isOpen = ({ closed_at, expires_at }: Session): boolean => !closed_at && !isPast(expires_at);

export function impersonateDialog(view: View, { id, name, kind, is_blocked }: Member): Content {
  if (!mayImpersonate(view) || id === view.me.id || kind !== "human" || is_blocked) return null;
  return dialog(view, {
    action: "openImpersonation",
    opener: "Impersonate",
    title: `Act as ${name}`,
    text: "You see and do what they can. All of it is recorded under your name, and they can read that record.",
    label: "Start",
    args: { target_principal_id: id },
    item: name,
    fields: OPENING_FIELDS,
  });
}

async function candidates(view: View): Promise<Content> {
  const found = await findMembers(view, { search: asked(view, "search"), limit: 8 });
  return [
    searchForm(view, "Name, address or id"),
    table(
      found.filter(({ id, kind }) => id !== view.me.id && kind === "human"),
      {
        columns: {
          Member: ({ name, email }) => named(name, email !== name && email),
          Roles: ({ roles }) => badges(roles),
        },
        controls: (member) => impersonateDialog(view, member),
        empty: ["Nobody found", "Search for the member whom you are helping."],
      },
    ),
  ];
}

async function history(view: View): Promise<Html> {
  const sessions = await select<Session>(view, SESSIONS, [view.organization?.id, cursorOf(view)]);
  const people = sessions.flatMap((session) => [session.staff_principal_id, session.target_principal_id]);
  const nameOf = await namesOf(view, people);
  return pagedTable(view, pageOf(sessions), {
    columns: {
      By: ({ staff_principal_id, opened_at }) => named(nameOf(staff_principal_id), time(opened_at)),
      As: ({ target_principal_id, is_break_glass }) =>
        html`${target_principal_id && nameOf(target_principal_id)} ${is_break_glass && badge("Break-glass", "bad")}`,
      Reason: ({ reason }) => reason,
      Status: (session) => (isOpen(session) ? badge("Open", "warning") : badge("Ended")),
    },
    controls(session) {
      const trail = linkTo(view, "audit-log", { impersonation_id: session.id });
      const target = { args: { impersonation_id: session.id }, item: session.reason };
      return [
        holdsAsMember("audit_log.view_org")(view) && html`<a href="${trail}">What was done</a>`,
        isOpen(session) && actionButton(view, { action: "closeImpersonation", label: "End", ...target }),
      ];
    },
    empty: [
      "Nobody has been impersonated",
      "Each time is listed here with its reason, as is a superadmin's break-glass.",
    ],
  });
}

export const impersonationPage: ConsolePage = {
  path: "impersonation",
  title: "Impersonation",
  lead: "Act as a member for a limited time, to help them. Your own session stays as it is.",
  isFor: (view) => holds("customers.impersonate")(view) || holds("customers.manage")(view),
  actions: { openImpersonation, closeImpersonation: { done: "The impersonation has ended." } },

  async render(view) {
    return { body: [mayImpersonate(view) && [await candidates(view), subheading("History")], await history(view)] };
  },
};
