import { type Content, html } from "../ui/html.ts";
import { recentActivity } from "./audit.ts";
import type { ConsolePage } from "./page.ts";
import { emptyState, subheading } from "./parts/tables.ts";
import { openManagementWarning } from "./people/open-management.ts";
import { holds, holdsAsMember, linkTo, select, type View } from "./view.ts";

const COUNTS = `
  select (select count(*) from postern_public.memberships where organization_id = $1)::integer as members,
    (
      select count(*) from postern_public.invitations where organization_id = $1 and status = 'pending' and expires_at > now()
    )::integer as invitations,
    (select count(*) from postern_public.access_requests where organization_id = $1 and status = 'pending')::integer as requests,
    (select count(*) from postern_public.groups where organization_id = $1)::integer as groups`;

const LABELS = { members: "Members", invitations: "Open invitations", requests: "Waiting requests", groups: "Groups" };

async function figures(view: View): Promise<Content> {
  const [counts] = await select<Record<string, number>>(view, COUNTS, [view.organization?.id]);
  const tiles = Object.entries(LABELS).map(
    ([page, label]) =>
      html`<a class="panel" href="${linkTo(view, page)}">${label}<strong>${counts?.[page]?.toLocaleString("en-GB")}</strong></a>`,
  );
  return html`<div class="figures">${tiles}</div>`;
}

export const overviewPage: ConsolePage = {
  path: "",
  title: "Overview",
  isFor: () => true,

  async render(view) {
    const { current_roles } = view.me;
    const wholeLog = html`<a class="button quiet" href="${linkTo(view, "audit-log")}">Open the audit log</a>`;
    const parts = [
      holds("organizations.manage_members")(view) && [await openManagementWarning(view), await figures(view)],
      holdsAsMember("audit_log.view_org")(view) && [
        subheading("Recent activity", null, wholeLog),
        await recentActivity(view),
      ],
    ];
    return {
      title: String(view.organization?.name),
      lead:
        current_roles.length > 0
          ? `Your roles here: ${current_roles.join(", ")}.`
          : view.me.is_superadmin && "You manage it as a superadmin. Its own data stays closed to you.",
      body: parts.some(Boolean)
        ? parts
        : emptyState("The menu shows what your roles let you manage", "Ask an owner or an admin if you need more."),
    };
  },
};
