import type { ErrorRequestHandler, Request, RequestHandler } from "express";
import { PosternError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import { asGateway } from "../../http/gate.ts";
import { visitOf } from "../../http/visit.ts";
import { brandOf } from "../../ui/brand.ts";

const methods = new WeakMap<Request, string>();

/** Mistakes in the request, which test no credential. */
const MALFORMED = ["validation_error", "invalid_body", "invalid_id", "unsupported_media_type"];

/** From here on, a refusal of this request goes into the audit log. The first method that is named counts. */
export function noteSignInAttempt(request: Request, method: string): void {
  if (!methods.has(request)) methods.set(request, method);
}

/** The same, to put before a route's handler. */
export function signInAttempt(method: string): RequestHandler {
  return (request, _response, next) => {
    noteSignInAttempt(request, method);
    next();
  };
}

/** Records in a transaction of its own, as the sign-in's has mostly been rolled back. */
export const recordRefusedSignIn: ErrorRequestHandler = async (error, request, _response, next) => {
  const method = methods.get(request);
  if (method && error instanceof PosternError && !MALFORMED.includes(error.code)) {
    const { id, services } = visitOf(request);
    const email = typeof request.body?.email === "string" ? request.body.email.slice(0, 1000) : null;
    const args = { method, code: error.code, email, organization_id: brandOf(request)?.id ?? null };
    await asGateway(request, (client) => call(client, "postern_private.record_refused_sign_in", args)).catch((err) =>
      services.log.error({ request_id: id, err }, "could not record a refused sign-in"),
    );
  }
  next(error);
};
