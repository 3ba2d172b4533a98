import { type Content, type Html, html } from "../../ui/html.ts";
import { breakGlass, OPENING_FIELDS } from "../impersonating.ts";
import type { ConsolePage } from "../page.ts";
import { actionButton, dialog, searchForm } from "../parts/forms.ts";
import { cursorOf, PAGE_SIZE, pagedTable, pageOf } from "../parts/tables.ts";
import { badge, count, type Moment, named, time } from "../parts/values.ts";
import { asked, isSuperadmin, organizationPath, select, type View } from "../view.ts";

interface Organization {
  id: string;
  name: string;
  slug: string;
  tenancy_mode: string;
  activated_at: Moment | null;
  suspended_at: Moment | null;
  locked_down_at: Moment | null;
  created_at: Moment;
}

const ORGANIZATIONS = `
  select o.*, (postern_public.security_settings(o.id)).locked_down_at
  from postern_public.organizations o
  where strpos(lower(o.name || ' ' || o.slug), lower($1)) > 0 and ($2::uuid is null or o.id < $2)
  order by o.id desc
  limit ${PAGE_SIZE + 1}`;

function status({ activated_at, suspended_at, locked_down_at }: Organization): Html {
  if (locked_down_at) return badge("Locked down", "bad");
  if (!activated_at) return badge("Draft");
  return suspended_at ? badge("Suspended", "warning") : badge("Active", "good");
}

function lifecycle(view: View, { id, name, activated_at, suspended_at }: Organization): Content {
  const target = { args: { organization_id: id }, item: name };
  if (!activated_at) return actionButton(view, { action: "activateOrganization", label: "Activate", ...target });
  if (suspended_at) return actionButton(view, { action: "resumeOrganization", label: "Resume", ...target });
  return dialog(view, {
    action: "suspendOrganization",
    label: "Suspend",
    title: `Suspend ${name}?`,
    text: "Its members are shut out until it is resumed. Nothing is deleted.",
    fields: [
      { name: "reason", label: "Reason" },
      { name: "platform_lock", label: "Only a superadmin can resume it", kind: "flag", value: true },
    ],
    isDangerous: true,
    ...target,
  });
}

function emergencies(view: View, { id, name, locked_down_at }: Organization): Content {
  const target = { args: { organization_id: id }, item: name, isDangerous: true };
  return [
    locked_down_at
      ? actionButton(view, { action: "liftLockdown", label: "Lift lockdown", ...target })
      : dialog(view, {
          action: "lockDownOrganization",
          label: "Lock down",
          title: `Lock ${name} down?`,
          text: "Its members' sessions end, and every credential is refused there until you lift it, keys included.",
          fields: [{ name: "reason", label: "Reason", isRequired: true }],
          ...target,
        }),
    dialog(view, {
      action: "breakGlass",
      label: "Break glass",
      title: `Enter the data of ${name}?`,
      text: "You act there as an admin. All of it goes into its audit log, and its owners are mailed now.",
      fields: OPENING_FIELDS,
      ...target,
    }),
  ];
}

function creation(view: View): Html {
  const modes = [
    { value: "shared", label: "Shared: its people can also belong elsewhere" },
    { value: "dedicated", label: "Dedicated: its people exist here only" },
  ];
  return dialog(view, {
    action: "createOrganization",
    opener: "New organization",
    title: "New organization",
    label: "Create organization",
    fields: [
      { name: "name", label: "Name", isRequired: true },
      { name: "slug", label: "Short name for URLs", placeholder: "my-team", isRequired: true },
      { name: "owner_email", label: "Owner's address", kind: "email", isRequired: true },
      { name: "tenancy_mode", label: "Tenancy", kind: "select", options: modes },
      { name: "is_draft", label: "Keep it as a draft, which admits nobody yet", kind: "flag" },
    ],
  });
}

export const organizationsPage: ConsolePage = {
  path: "organizations",
  title: "Organizations",
  lead: "Every tenant of the platform, newest first.",
  isFor: isSuperadmin,
  actions: {
    createOrganization: { done: "The organization was created." },
    activateOrganization: { done: "The organization is open, and its owners get a welcome by mail." },
    suspendOrganization: { done: "The organization is suspended." },
    resumeOrganization: { done: "The organization was resumed." },
    lockDownOrganization: {
      reveal: ({ sessions_revoked }) =>
        html`<p class="notice" role="status">The organization is locked down, which ended ${count(Number(sessions_revoked), "session")}.</p>`,
    },
    liftLockdown: { done: "The lockdown was lifted." },
    breakGlass,
  },

  async render(view) {
    const organizations = await select<Organization>(view, ORGANIZATIONS, [asked(view, "search"), cursorOf(view)]);
    const list = pagedTable(view, pageOf(organizations), {
      columns: {
        Organization: ({ id, name, slug, tenancy_mode }) =>
          named(name, `${slug} · ${tenancy_mode}`, organizationPath(view.request, id)),
        Status: status,
        Created: ({ created_at }) => time(created_at),
      },
      controls: (organization) => [lifecycle(view, organization), emergencies(view, organization)],
      empty: ["No organization found", "Search for a part of a name, or create one."],
    });
    return { tools: creation(view), body: [searchForm(view, "Name or short name"), list] };
  },
};
