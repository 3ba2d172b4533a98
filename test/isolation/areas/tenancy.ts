import { uniqueName } from "../../support/cluster.ts";
import { act, call, superadmin } from "../../support/functions.ts";
import { closed, each, forAnyone, forMembers, forSignedIn } from "../access.ts";

/** Gives the victim one of everything. Its `samples` fill each argument that has their name. */
export async function furnish(db, victim) {
  const { owner } = victim;
  const fresh = uniqueName("x").replace("_", "-");
  const [colleague, guest, applicant, stranger] = [
    await victim.add(),
    await db.user(),
    await db.user(),
    await db.user(),
  ];
  const role = await act(owner, "create_role", { code: "confidential", permissions: ["organizations.update"] });
  const group = await act(owner, "create_group", { code: "confidential", roles: ["confidential"] });
  await act(owner, "add_group_member", { group_id: group.id, principal_id: colleague.id });
  await act(owner, "set_member_roles", { principal_id: colleague.id, roles: ["confidential"] });
  await act(owner, "update_join_settings", { allow_access_requests: true });
  const invitation = await act(owner, "invite_member", { email: guest.email });
  const request = await call(applicant, "request_access", { organization_id: victim.id, message: "confidential" });
  const domain = await act(owner, "add_domain", { domain: `confidential.${fresh}.test` });
  const machine = await act(owner, "create_service_account", { name: "confidential" });
  const key = await act(owner, "create_api_key", { name: "confidential" });
  await act(owner, "update_join_settings", { allow_access_requests: false });

  const ids = {
    principal_id: colleague.id,
    manager_id: owner.id,
    machine_id: machine.id,
    role_id: role.id,
    group_id: group.id,
    invitation_id: invitation.id,
    request_id: request.id,
    domain_id: domain.id,
    api_key_id: key.id,
    email_id: await colleague.value("select id from postern_public.emails"),
    audit_entry_id: await owner.value("select id from postern_public.audit_log where actor_id = $1", [owner.id]),
  };
  return {
    samples: {
      ...ids,
      name: "New",
      slug: fresh,
      code: fresh,
      domain: `${fresh}.test`,
      email: stranger.email,
      roles: ["member"],
      permission: "organizations.update",
      permission_code: "organizations.update",
    },
    secrets: [
      ...Object.values(ids),
      owner.email,
      colleague.email,
      guest.email,
      applicant.email,
      domain.verification_token,
    ],
    actors: { colleague, guest, applicant, stranger, superadmin: await superadmin(db) },
  };
}

const byId = (sample) => closed({ args: (samples) => ({ id: samples[sample] }) });
const existingCode = closed({ args: () => ({ code: "confidential" }) });
const opening = (settings) => (victim) => act(victim.owner, "update_join_settings", settings);

export const operations = {
  ...each(
    "resolveOrganization",
    forAnyone({ args: (_, victim) => ({ slug: victim.slug, domain: undefined }), isPublic: true }),
  ),
  ...each("query", forAnyone()),

  // The caller's own things, and lists, in which an intruder finds their own rows.
  ...each(
    `getMe me currentPrincipal checkPermission hasPermission listPermissions permissions listOrganizations
    organizations createOrganization principals emails memberships membershipRoles roles rolePermissions groups
    groupMembers groupRoles invitations accessRequests domains apiKeys joinSettings auditEntries listMyApiKeys
    createMyApiKey`,
    forSignedIn(),
  ),
  ...each("permission", forSignedIn({ args: () => ({ code: "organizations.update" }) })),
  ...each("listMyInvitations myInvitations", forSignedIn({ by: "guest" })),
  ...each("listMyAccessRequests", forSignedIn({ by: "applicant" })),

  ...each("getOrganization switchOrganization", forMembers()),
  leaveOrganization: forMembers({ prepare: (victim) => victim.add("owner") }),
  organization: forMembers({ args: (_, victim) => ({ id: victim.id }) }),
  organizationBySlug: forMembers({ args: (_, victim) => ({ slug: victim.slug }) }),
  // These two are closed to outsiders until the organization opens them.
  joinOrganization: forMembers({ by: "stranger", prepare: opening({ self_sign_up_role: "customer" }) }),
  requestAccess: closed({ by: "stranger", prepare: opening({ allow_access_requests: true }) }),

  ...each(
    `updateOrganization suspendOrganization resumeOrganization
    listMembers getMember upsertMember removeMember setMemberRoles setManager membership membershipRole
    listRoles createRole updateRole deleteRole rolePermission
    listGroups createGroup updateGroup deleteGroup listGroupMembers addGroupMember removeGroupMember groupMember groupRole
    getJoinSettings updateJoinSettings joinSetting listInvitations inviteMember resendInvitation revokeInvitation
    listAccessRequests approveAccessRequest denyAccessRequest
    listDomains addDomain removeDomain
    listServiceAccounts serviceAccounts createServiceAccount
    listApiKeys rotateApiKey revokeApiKey rotateMyApiKey revokeMyApiKey`,
    closed(),
  ),
  ...each("createApiKey deleteServiceAccount", closed({ args: (samples) => ({ principal_id: samples.machine_id }) })),
  ...each("acceptInvitation declineInvitation", closed({ by: "guest" })),
  // A check that finds nothing changes only the time of the last check.
  verifyDomain: closed({ isUnaudited: true }),
  withdrawAccessRequest: closed({ by: "applicant" }),
  ...each(
    "activateOrganization listSuperadmins superadmins grantSuperadmin revokeSuperadmin",
    closed({ by: "superadmin" }),
  ),

  principal: byId("principal_id"),
  email: closed({ by: "colleague", args: (samples) => ({ id: samples.email_id }) }),
  role: byId("role_id"),
  group: byId("group_id"),
  invitation: byId("invitation_id"),
  accessRequest: byId("request_id"),
  domain: byId("domain_id"),
  apiKey: byId("api_key_id"),
  auditEntry: byId("audit_entry_id"),
  roleByOrganizationIdAndCode: existingCode,
  groupByOrganizationIdAndCode: existingCode,
  domainByOrganizationIdAndDomain: closed({ args: ({ domain }) => ({ domain: `confidential.${domain}` }) }),
};
