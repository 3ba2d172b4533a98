import type { Content, Html } from "../../ui/html.ts";
import { read, readPage } from "../operations.ts";
import type { Action, ConsolePage } from "../page.ts";
import { type Field, filled } from "../parts/fields.ts";
import { actionButton, confirmation, dialog, formPanel } from "../parts/forms.ts";
import { pagedTable, tabs } from "../parts/tables.ts";
import { badge, badges, isPast, type Moment, muted, named, time } from "../parts/values.ts";
import { asked, holds, type View } from "../view.ts";
import { readWorkspaces, roleOptions, shareableRoleOptions, type Workspace } from "./directory.ts";
import { confirmationField, openManagementWarning, saveWaysIn } from "./open-management.ts";

interface Invitation {
  id: string;
  workspace_id: string | null;
  email: string;
  roles: string[];
  status: string;
  created_at: Moment;
  expires_at: Moment;
}

interface AccessRequest {
  id: string;
  workspace_id: string | null;
  email: string;
  message: string | null;
  status: string;
  created_at: Moment;
}

interface JoinSettings {
  default_roles: string[];
  self_sign_up_role: string | null;
}

const joinSettings = (view: View): Promise<JoinSettings> => read(view, "getJoinSettings");

/** Gives the function that makes the choice of roles for a newcomer to a workspace, or else to the organization. */
async function startingRoles(view: View): Promise<(workspace?: Workspace) => Field> {
  const { default_roles } = await joinSettings(view);
  const [all, shareable] = [await roleOptions(view, default_roles), await shareableRoleOptions(view)];
  return (workspace) => ({
    name: "roles",
    label: workspace ? `Roles in ${workspace.name}` : "Roles",
    kind: "choices",
    options: workspace ? shareable : all,
    value: workspace?.default_roles ?? default_roles,
  });
}

/** Gives the function that finds the workspace that an invitation or a request is for, if any. */
async function workspaceFinder(view: View): Promise<(item: Invitation | AccessRequest) => Workspace | undefined> {
  const workspaces = await readWorkspaces(view);
  return ({ workspace_id }) => workspaces.find(({ id }) => id === workspace_id);
}

function address({ email }: Invitation | AccessRequest, workspace: Workspace | undefined): Html {
  return named(email, workspace && `For the workspace ${workspace.name}`);
}

export const inviteMember: Action = { done: "The invitation is on its way.", goTo: "invitations" };

export async function inviteDialog(view: View, workspace?: Workspace): Promise<Html> {
  const rolesIn = await startingRoles(view);
  return dialog(view, {
    action: "inviteMember",
    opener: "Invite someone",
    title: workspace ? `Invite someone to ${workspace.name}` : "Invite someone",
    text: "They get a link by mail, and become a member when they accept.",
    label: "Send invitation",
    fields: [{ name: "email", label: "Email address", kind: "email", isRequired: true }, rolesIn(workspace)],
    ...(workspace && { args: { workspace: workspace.name }, isSecondary: true }),
  });
}

export const invitationsPage: ConsolePage = {
  path: "invitations",
  title: "Invitations",
  lead: "People whom you have asked to join.",
  isFor: holds("organizations.manage_members"),
  actions: {
    inviteMember,
    resendInvitation: { done: "The invitation was sent again, with a new expiry." },
    revokeInvitation: { done: "The invitation was revoked." },
  },

  async render(view) {
    const status = asked(view, "status") || "pending";
    const workspaceOf = await workspaceFinder(view);
    const controls = ({ id, email }: Invitation): Content => {
      const target = { args: { invitation_id: id }, item: email };
      return [
        actionButton(view, { action: "resendInvitation", label: "Resend", ...target }),
        confirmation(view, { action: "revokeInvitation", label: "Revoke", ...target }, "Their link stops working."),
      ];
    };
    const list = pagedTable(view, await readPage<Invitation>(view, "listInvitations", { status }), {
      columns: {
        Address: (invitation) => address(invitation, workspaceOf(invitation)),
        Roles: ({ roles }) => badges(roles),
        Sent: ({ created_at }) => time(created_at),
        ...(status === "pending" && {
          Expires: ({ expires_at }) => (isPast(expires_at) ? badge("Expired", "warning") : time(expires_at)),
        }),
      },
      ...(status === "pending" && { controls }),
      empty: [`No ${status} invitations`, "Invite someone by their address, and follow the invitation here."],
    });
    const statuses = { pending: "Pending", accepted: "Accepted", declined: "Declined", revoked: "Revoked" };
    return { tools: await inviteDialog(view), body: [tabs(view, "status", statuses), list] };
  },
};

/** The settings that an organization and a workspace both have. */
export async function joinFields(view: View, defaultRoles: string[]): Promise<Field[]> {
  const options = await shareableRoleOptions(view, defaultRoles);
  return [
    { name: "allow_invitations", label: "Allow invitations", kind: "flag" },
    { name: "allow_access_requests", label: "Let people ask to join", kind: "flag" },
    { name: "require_approval", label: "Someone must approve each request", kind: "flag" },
    { name: "invitation_expiry_days", label: "Days until an invitation expires", kind: "number", isRequired: true },
    { name: "max_pending_requests", label: "Most requests waiting at once", kind: "number", isRequired: true },
    { name: "default_roles", label: "Roles of a newcomer", kind: "choices", options },
  ];
}

async function waysIn(view: View): Promise<Html> {
  const settings = await joinSettings(view);
  const options = await shareableRoleOptions(view, [settings.self_sign_up_role ?? ""]);
  const fields: Field[] = [
    ...(await joinFields(view, settings.default_roles)),
    {
      name: "self_sign_up_role",
      label: "Self-sign-up",
      kind: "select",
      options: [
        { value: "", label: "Off" },
        ...options.map(({ value, label }) => ({ value, label: `On, as ${label}` })),
      ],
      hint: "When it is on, anyone who is signed in can join without asking.",
    },
    {
      name: "allowed_email_domains",
      label: "Allowed email domains",
      kind: "lines",
      hint: "One a line. Empty allows all.",
    },
  ];
  return formPanel(view, "Ways in", "How people can come to belong here.", {
    action: "updateJoinSettings",
    label: "Save ways in",
    fields: [...filled(fields, settings), ...confirmationField(view)],
  });
}

export const requestsPage: ConsolePage = {
  path: "requests",
  title: "Requests",
  lead: "People who have asked to join.",
  isFor: holds("organizations.manage_members"),
  actions: {
    approveAccessRequest: { done: "The request was approved." },
    denyAccessRequest: { done: "The request was denied." },
    updateJoinSettings: { run: saveWaysIn, done: "The ways in were saved." },
  },

  async render(view) {
    const status = asked(view, "status") || "pending";
    const [rolesIn, workspaceOf] = [await startingRoles(view), await workspaceFinder(view)];
    const controls = (request: AccessRequest): Content => {
      const { id, email } = request;
      const roles = rolesIn(workspaceOf(request));
      const target = { args: { request_id: id }, item: email };
      const title = `Let ${email} in`;
      return [
        dialog(view, { action: "approveAccessRequest", label: "Approve", title, fields: [roles], ...target }),
        confirmation(view, { action: "denyAccessRequest", label: "Deny", ...target }, "They are told by mail."),
      ];
    };
    const list = pagedTable(view, await readPage<AccessRequest>(view, "listAccessRequests", { status }), {
      columns: {
        Address: (request) => address(request, workspaceOf(request)),
        Message: ({ message }) => message ?? muted("None"),
        Asked: ({ created_at }) => time(created_at),
      },
      ...(status === "pending" && { controls }),
      empty: [`No ${status} requests`, "People can ask to join once you let them, under Ways in."],
    });
    const statuses = { pending: "Pending", approved: "Approved", denied: "Denied", withdrawn: "Withdrawn" };
    return { body: [await openManagementWarning(view), tabs(view, "status", statuses), list, await waysIn(view)] };
  },
};
