import type { RequestHandler, Response } from "express";
import { PosternError } from "../core/errors.ts";
import { call } from "../database/call.ts";
import { impersonationOf, readSessionCookie } from "../http/credentials.ts";
import { ANY_ORGANIZATION, enter } from "../http/gate.ts";
import { clearImpersonationCookie, type Impersonation, setImpersonationCookie } from "../http/impersonation-cookie.ts";
import { pathTo, seeOther } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { submit } from "./operations.ts";
import type { Action } from "./page.ts";
import type { Field } from "./parts/fields.ts";
import { namesOf } from "./people/directory.ts";
import { organizationPath, select, type View } from "./view.ts";

// Entering and leaving an impersonation or a break-glass session, in a browser.

interface Opened {
  session: Omit<Impersonation, "token" | "subject"> & { target_principal_id: string };
  session_token: string;
}

export const OPENING_FIELDS: Field[] = [
  {
    name: "reason",
    label: "Reason",
    kind: "area",
    hint: "At least 10 characters. It goes on the record.",
    isRequired: true,
  },
  { name: "expires_in_minutes", label: "Minutes", kind: "number", value: 60, hint: "At most 240.", isRequired: true },
];

function begin(response: Response, { session, session_token }: Opened, subject: string, landing: string): void {
  const { id, organization_id, is_break_glass, expires_at } = session;
  const shortened = [...subject].slice(0, 100).join("");
  setImpersonationCookie(response, {
    token: session_token,
    id,
    organization_id,
    is_break_glass,
    expires_at,
    subject: shortened,
  });
  seeOther(response, landing);
}

export const openImpersonation: Action = {
  async run(view: View, response: Response) {
    const opened = await submit<Opened>(view, "openImpersonation");
    const targetId = opened.session.target_principal_id;
    begin(response, opened, (await namesOf(view, [targetId]))(targetId), pathTo(view.request, "/"));
  },
};

export const breakGlass: Action = {
  async run(view: View, response: Response) {
    const opened = await submit<Opened>(view, "breakGlass");
    const id = opened.session.organization_id;
    const [organization] = await select<{ name: string }>(
      view,
      "select name from postern_public.organizations where id = $1",
      [id],
    );
    begin(response, opened, organization?.name ?? id, organizationPath(view.request, id));
  },
};

/** It closes with the staff member's own session, which works even when the impersonation is refused. */
export const stopImpersonating: RequestHandler = async (request, response) => {
  const impersonation = impersonationOf(request);
  clearImpersonationCookie(response);
  if (!impersonation) return seeOther(response, pathTo(request, "/console"));

  const { id, organization_id, is_break_glass } = impersonation;
  const credential = readSessionCookie(request, servicesOf(request).config);
  try {
    await enter(request, { credential, organizationId: ANY_ORGANIZATION, role: "postern_app" }, (client) =>
      call(client, "postern_public.close_impersonation", { organization_id, impersonation_id: id }),
    );
  } catch (error) {
    // It has ended with their own session.
    if (!(error instanceof PosternError && error.code === "unauthorized")) throw error;
  }
  const back = is_break_glass
    ? "/console/platform/organizations"
    : `/console/organizations/${organization_id}/impersonation`;
  seeOther(response, pathTo(request, back, { done: "closeImpersonation" }));
};
