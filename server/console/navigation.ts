import { auditPage, platformAuditPage } from "./audit.ts";
import { explorerPage } from "./explorer/page.ts";
import { overviewPage } from "./overview.ts";
import type { Section } from "./page.ts";
import { groupPage, groupsPage } from "./people/groups.ts";
import { impersonationPage } from "./people/impersonation.ts";
import { invitationsPage, requestsPage } from "./people/joining.ts";
import { memberPage, membersPage } from "./people/members.ts";
import { rolePage, rolesPage } from "./people/roles.ts";
import { workspacePage, workspacesPage } from "./people/workspaces.ts";
import { issuersPage } from "./platform/issuers.ts";
import { lintPage } from "./platform/lint.ts";
import { mailPage } from "./platform/mail.ts";
import { organizationsPage } from "./platform/organizations.ts";
import { usersPage } from "./platform/users.ts";
import { apiKeysPage } from "./settings/api-keys.ts";
import { domainsPage } from "./settings/domains.ts";
import { exitPage } from "./settings/exit.ts";
import { oidcClientsPage, platformClientsPage } from "./settings/oidc-clients.ts";
import { profilePage } from "./settings/profile.ts";
import { platformProvidersPage, providersPage } from "./settings/providers.ts";
import { securityPage } from "./settings/security.ts";
import { vaultPage } from "./settings/vault.ts";
import { linkTo, platformPath, type Query, type View } from "./view.ts";

/** Every page of the console, in the order of its menu. */
export const SECTIONS: Section[] = [
  { name: "", pages: [overviewPage] },
  {
    name: "People",
    pages: [membersPage, memberPage, invitationsPage, requestsPage, groupsPage, groupPage, impersonationPage],
  },
  { name: "Access", pages: [rolesPage, rolePage, workspacesPage, workspacePage, explorerPage, auditPage] },
  {
    name: "Settings",
    pages: [profilePage, securityPage, providersPage, domainsPage, apiKeysPage, oidcClientsPage, vaultPage, exitPage],
  },
  {
    name: "Platform",
    isPlatform: true,
    pages: [
      organizationsPage,
      usersPage,
      platformProvidersPage,
      issuersPage,
      platformClientsPage,
      mailPage,
      lintPage,
      platformAuditPage,
    ],
  },
];

export function pagePath(view: View, section: Section, path: string, query: Query = {}): string {
  return section.isPlatform ? platformPath(view.request, path, query) : linkTo(view, path, query);
}

const ACTIONS = new Map(SECTIONS.flatMap(({ pages }) => pages.flatMap(({ actions }) => Object.entries(actions ?? {}))));

/** A URL names only the action, so that no link can put words on a page. */
export function doneNotice(action: string): string | undefined {
  return ACTIONS.get(action)?.done;
}
