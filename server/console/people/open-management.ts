import { call } from "../../database/call.ts";
import { asGatewayIn } from "../../http/gate.ts";
import { fieldsOf } from "../../http/input.ts";
import type { Row } from "../../rest/route.ts";
import { type Content, html } from "../../ui/html.ts";
import { formArguments, submit } from "../operations.ts";
import type { Field } from "../parts/fields.ts";
import type { View } from "../view.ts";

// A change that lets anyone join and manage the organization is refused once, and comes back with a box to tick.

const CONFIRMATION = "confirm_open_management";

function askDatabase<T>(view: View, name: string, args: Row = {}): Promise<T> {
  const { organization_id } = view.params;
  return asGatewayIn(view.request, organization_id, (client) => call<T>(client, name, { ...args, organization_id }));
}

async function submitIfConfirmed(view: View, operation: string, check: string, judged: string[]): Promise<Row> {
  if (![fieldsOf(view.request)[CONFIRMATION]].flat().includes("true")) {
    const args = formArguments(view, operation);
    await askDatabase(view, check, Object.fromEntries(judged.map((name) => [name, args[name]])));
  }
  return submit(view, operation);
}

export function saveWaysIn(view: View): Promise<Row> {
  const judged = ["allow_access_requests", "require_approval", "default_roles", "self_sign_up_role"];
  return submitIfConfirmed(view, "updateJoinSettings", "postern_private.check_ways_in", judged);
}

export function saveRole(view: View): Promise<Row> {
  const judged = ["role_id", "permissions", "inherits"];
  return submitIfConfirmed(view, "updateRole", "postern_private.check_role_change", judged);
}

export function confirmationField({ error }: View): Field[] {
  if (error?.code !== "confirmation_required") return [];
  return [
    {
      name: CONFIRMATION,
      label: "Yes, let anyone who joins manage this organization",
      kind: "flag",
      hint: "They keep their role when you close this way in again.",
    },
  ];
}

/** The API and a role's template can open it too, and neither asks. */
export async function openManagementWarning(view: View): Promise<Content> {
  const rights = await askDatabase<string[]>(view, "postern_private.open_managing_rights");
  if (rights.length === 0) return null;
  const held = rights.includes("admin") ? "the role admin" : rights.join(", ");
  return html`
    <div class="notice error" role="status">
      Anyone can join without approval and manage this organization, with ${held}. Change that in Ways in, under Requests.
    </div>`;
}
