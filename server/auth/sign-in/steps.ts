import type { Request, Response } from "express";
import { call, type Queryable } from "../../database/call.ts";
import { requireCredential } from "../../http/credentials.ts";
import { asGateway } from "../../http/gate.ts";
import { pathTo, readRedirect, seeOther } from "../../http/redirects.ts";

/** What the gate can still demand after a sign-in, by the code of its refusal, and the page for each. */
export const STEPS: Record<string, string> = {
  mfa_required: "/auth/mfa",
  mfa_enrollment_required: "/auth/mfa",
  terms_not_accepted: "/auth/terms",
  must_change_password: "/auth/password",
};

/** The code of the first step that the holder of this credential has yet to take. */
export async function nextStep(client: Queryable, credential: string): Promise<string | undefined> {
  return (await call<string | null>(client, "postern_private.next_sign_in_step", { credential })) ?? undefined;
}

/** Where a browser goes on its way to `target`. */
export function pathThrough(request: Request, step: string | undefined, target: string): string {
  const page = step && STEPS[step];
  return page ? pathTo(request, page, { redirect_to: target }) : target;
}

/** Answers the form of one step with the next step, or else with the form's `redirect_to`. */
export async function continueSignIn(request: Request, response: Response, fallback?: string): Promise<void> {
  const step = await asGateway(request, (client) => nextStep(client, requireCredential(request)));
  seeOther(response, pathThrough(request, step, readRedirect(request) ?? fallback ?? pathTo(request, "/")));
}
