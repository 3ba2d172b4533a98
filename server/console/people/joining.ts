import type { Content, Html } from "../../pages/html.ts";
import { read, readPage } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import type { Field, Value } from "../parts/fields.ts";
import { actionButton, confirmation, dialog, formPanel } from "../parts/forms.ts";
import { pagedTable, tabs } from "../parts/tables.ts";
import { badge, badges, isPast, type Moment, muted, named, time } from "../parts/values.ts";
import { asked, holds, type View } from "../view.ts";
import { roleOptions } from "./directory.ts";

interface Invitation {
  id: string;
  email: string;
  roles: string[];
  status: string;
  created_at: Moment;
  expires_at: Moment;
}

interface AccessRequest {
  id: string;
  email: string;
  message: string | null;
  status: string;
  created_at: Moment;
}

const joinSettings = (view: View): Promise<Record<string, Value>> => read(view, "getJoinSettings");

async function startingRoles(view: View): Promise<Field> {
  const { default_roles } = await joinSettings(view);
  return { name: "roles", label: "Roles", kind: "choices", options: await roleOptions(view), value: default_roles };
}

export async function inviteDialog(view: View): Promise<Html> {
  return dialog(view, {
    action: "inviteMember",
    opener: "Invite someone",
    title: "Invite someone",
    text: "They get a link by mail, and become a member when they accept.",
    label: "Send invitation",
    fields: [{ name: "email", label: "Email address", kind: "email", isRequired: true }, await startingRoles(view)],
  });
}

export const invitationsPage: ConsolePage = {
  path: "invitations",
  title: "Invitations",
  lead: "People whom you have asked to join.",
  isFor: holds("organizations.manage_members"),
  actions: {
    inviteMember: { done: "The invitation is on its way.", goTo: "invitations" },
    resendInvitation: { done: "The invitation was sent again, with a new expiry." },
    revokeInvitation: { done: "The invitation was revoked." },
  },

  async render(view) {
    const status = asked(view, "status") || "pending";
    const controls = ({ id, email }: Invitation): Content => {
      const target = { args: { invitation_id: id }, item: email };
      return [
        actionButton(view, { action: "resendInvitation", label: "Resend", ...target }),
        confirmation(view, { action: "revokeInvitation", label: "Revoke", ...target }, "Their link stops working."),
      ];
    };
    const list = pagedTable(view, await readPage<Invitation>(view, "listInvitations", { status }), {
      columns: {
        Address: ({ email }) => named(email),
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

async function waysIn(view: View): Promise<Html> {
  const settings = await joinSettings(view);
  const options = await roleOptions(view);
  const fields: Field[] = [
    { name: "allow_invitations", label: "Allow invitations", kind: "flag" },
    { name: "allow_access_requests", label: "Let people ask to join", kind: "flag" },
    { name: "require_approval", label: "Someone must approve each request", kind: "flag" },
    { name: "invitation_expiry_days", label: "Days until an invitation expires", kind: "number", isRequired: true },
    { name: "max_pending_requests", label: "Most requests waiting at once", kind: "number", isRequired: true },
    { name: "default_roles", label: "Roles of a newcomer", kind: "choices", options },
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
    fields: fields.map((field) => ({ ...field, value: settings[field.name] })),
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
    updateJoinSettings: { done: "The ways in were saved." },
  },

  async render(view) {
    const status = asked(view, "status") || "pending";
    const roles = await startingRoles(view);
    const controls = ({ id, email }: AccessRequest): Content => {
      const target = { args: { request_id: id }, item: email };
      const title = `Let ${email} in`;
      return [
        dialog(view, { action: "approveAccessRequest", label: "Approve", title, fields: [roles], ...target }),
        confirmation(view, { action: "denyAccessRequest", label: "Deny", ...target }, "They are told by mail."),
      ];
    };
    const list = pagedTable(view, await readPage<AccessRequest>(view, "listAccessRequests", { status }), {
      columns: {
        Address: ({ email }) => named(email),
        Message: ({ message }) => message ?? muted("None"),
        Asked: ({ created_at }) => time(created_at),
      },
      ...(status === "pending" && { controls }),
      empty: [`No ${status} requests`, "People can ask to join once you let them, under Ways in."],
    });
    const statuses = { pending: "Pending", approved: "Approved", denied: "Denied", withdrawn: "Withdrawn" };
    return { body: [tabs(view, "status", statuses), list, await waysIn(view)] };
  },
};
