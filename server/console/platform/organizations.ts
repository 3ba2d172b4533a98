import { requireUuid } from "../../http/input.ts";
import type { Content, Html } from "../../pages/html.ts";
import type { ConsolePage } from "../page.ts";
import { actionButton, dialog, searchForm } from "../parts/forms.ts";
import { pagedTable, pageOf } from "../parts/tables.ts";
import { badge, type Moment, named, time } from "../parts/values.ts";
import { asked, isSuperadmin, organizationPath, select, type View } from "../view.ts";

interface Organization {
  id: string;
  name: string;
  slug: string;
  tenancy_mode: string;
  activated_at: Moment | null;
  suspended_at: Moment | null;
  created_at: Moment;
}

const PAGE_SIZE = 50;

const ORGANIZATIONS = `
  select o.*
  from postern_public.organizations o
  where strpos(lower(o.name || ' ' || o.slug), lower($1)) > 0 and ($2::uuid is null or o.id < $2)
  order by o.id desc
  limit ${PAGE_SIZE + 1}`;

function status({ activated_at, suspended_at }: Organization): Html {
  if (!activated_at) return badge("Draft");
  return suspended_at ? badge("Suspended", "warning") : badge("Active", "good");
}

function controls(view: View, { id, name, activated_at, suspended_at }: Organization): Content {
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
  },

  async render(view) {
    const cursor = asked(view, "cursor") ? requireUuid(asked(view, "cursor"), "cursor") : null;
    const organizations = await select<Organization>(view, ORGANIZATIONS, [asked(view, "search"), cursor]);
    const list = pagedTable(view, pageOf(organizations, PAGE_SIZE), {
      columns: {
        Organization: ({ id, name, slug, tenancy_mode }) =>
          named(name, `${slug} · ${tenancy_mode}`, organizationPath(view.request, id)),
        Status: status,
        Created: ({ created_at }) => time(created_at),
      },
      controls: (organization) => controls(view, organization),
      empty: ["No organization found", "Search for a part of a name, or create one."],
    });
    return { tools: creation(view), body: [searchForm(view, "Name or short name"), list] };
  },
};
