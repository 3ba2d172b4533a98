import type { Row } from "../../rest/route.ts";
import { type Content, type Html, html } from "../../ui/html.ts";
import { readAll, readPage, submit } from "../operations.ts";
import type { ConsolePage } from "../page.ts";
import { type Field, optionsOf } from "../parts/fields.ts";
import { confirmation, dialog } from "../parts/forms.ts";
import { pagedTable, subheading, table } from "../parts/tables.ts";
import { badge, badges, code, isPast, type Moment, named, secretPanel, time } from "../parts/values.ts";
import { namesOf, shareableRoleOptions } from "../people/directory.ts";
import { holds, type View } from "../view.ts";

interface ServiceAccount {
  id: string;
  name: string;
  kind: string;
  created_at: Moment;
}

interface ApiKey {
  id: string;
  principal_id: string;
  name: string;
  prefix: string;
  permissions: string[] | null;
  expires_at: Moment | null;
  last_used_at: Moment | null;
  revoked_at: Moment | null;
}

const KINDS: Record<string, string> = { service_account: "Service account", agent: "Agent" };

const showKey = ({ name, key }: Row): Html =>
  secretPanel("Your new API key", "Copy it now. It is not shown again.", [[String(name), key]]);

export function graceField(what: string): Field {
  const options = optionsOf({ 0: "Not at all", 3600: "For an hour", 86400: "For a day" });
  return { name: "grace_seconds", label: `The old ${what} keeps working`, kind: "select", options, value: "3600" };
}

async function newKeyDialog(view: View, accounts: ServiceAccount[]): Promise<Html> {
  const holders = [...accounts.map(({ id, name }) => ({ value: id, label: name })), { value: "", label: "Myself" }];
  const permissions = (await readAll<{ code: string }>(view, "listPermissions")).map(({ code }) => ({
    value: code,
    label: code,
  }));
  return dialog(view, {
    action: "createApiKey",
    opener: "New key",
    title: "New API key",
    label: "Create key",
    fields: [
      { name: "name", label: "Name", isRequired: true },
      { name: "principal_id", label: "Acts as", kind: "select", options: holders },
      {
        name: "expires_at",
        label: "Expires on",
        kind: "date",
        hint: "At the start of that day in UTC. Empty is never.",
      },
      {
        name: "permissions",
        label: "Narrow it to",
        kind: "choices",
        options: permissions,
        hint: "With none ticked, it has all of its holder's permissions.",
      },
    ],
  });
}

function keyControls(
  view: View,
  { id, name, principal_id, revoked_at, expires_at }: ApiKey,
  accounts: ServiceAccount[],
): Content {
  if (revoked_at || isPast(expires_at)) return null;
  const target = { args: { api_key_id: id }, item: name };
  return [
    accounts.some((account) => account.id === principal_id) &&
      dialog(view, {
        action: "rotateApiKey",
        label: "Rotate",
        title: `Replace ${name}`,
        fields: [graceField("key")],
        ...target,
      }),
    confirmation(
      view,
      { action: "revokeApiKey", label: "Revoke", ...target },
      "Whatever uses it stops working at once.",
    ),
  ];
}

async function serviceAccounts(view: View, accounts: ServiceAccount[]): Promise<Content> {
  const kinds = optionsOf(KINDS);
  const creation = dialog(view, {
    action: "createServiceAccount",
    opener: "New service account",
    title: "New service account",
    label: "Create account",
    fields: [
      { name: "name", label: "Name", isRequired: true },
      { name: "kind", label: "Kind", kind: "select", options: kinds },
      { name: "roles", label: "Roles", kind: "choices", options: await shareableRoleOptions(view), value: ["member"] },
    ],
  });
  return [
    subheading("Service accounts", "Members that are programs. They hold roles, and sign in with keys.", creation),
    table(accounts, {
      columns: { Account: ({ name, kind }) => named(name, KINDS[kind]), Created: ({ created_at }) => time(created_at) },
      controls: ({ id, name }) =>
        confirmation(
          view,
          { action: "deleteServiceAccount", label: "Retire", args: { principal_id: id }, item: name },
          "Its keys stop working at once.",
        ),
      empty: ["No service accounts yet", "Create one, so that a script keeps working when its author leaves."],
    }),
  ];
}

export const apiKeysPage: ConsolePage = {
  path: "api-keys",
  title: "API keys",
  lead: "Every key that works in this organization.",
  isFor: holds("organizations.manage_service_accounts"),
  actions: {
    createApiKey: {
      // An empty list would make a key that holds nothing.
      run: (view) => submit(view, "createApiKey", view.request.body.permissions ? {} : { permissions: null }),
      reveal: showKey,
    },
    rotateApiKey: { reveal: showKey },
    revokeApiKey: { done: "The key was revoked." },
    createServiceAccount: { done: "The account was created. It needs a key to sign in." },
    deleteServiceAccount: { done: "The account was retired." },
  },

  async render(view) {
    const accounts = await readAll<ServiceAccount>(view, "listServiceAccounts");
    const keys = await readPage<ApiKey>(view, "listApiKeys");
    const holders = keys.rows.map(({ principal_id }) => principal_id);
    const nameOf = await namesOf(view, holders);
    const list = pagedTable(view, keys, {
      columns: {
        Key: ({ name, prefix }) => named(name, code(`${prefix}…`)),
        "Acts as": ({ principal_id, permissions }) =>
          html`${nameOf(principal_id)} ${permissions && badges(permissions, "with no permissions")}`,
        "Last used": ({ last_used_at }) => time(last_used_at),
        Expires({ revoked_at, expires_at }) {
          if (revoked_at) return badge("Revoked", "bad");
          return isPast(expires_at) ? badge("Expired", "warning") : time(expires_at);
        },
      },
      controls: (key) => keyControls(view, key, accounts),
      empty: ["No keys yet", "A key lets a script or an agent call the API, under the same rules as a person."],
    });
    return { tools: await newKeyDialog(view, accounts), body: [list, await serviceAccounts(view, accounts)] };
  },
};
