import type { RequestHandler } from "express";
import { call } from "../database/call.ts";
import { readCredential } from "../http/credentials.ts";
import { asGateway } from "../http/gate.ts";

/** Records a request that is made under an impersonation before it runs, so that a failed one is in the log too. */
export const recordImpersonatedRequest: RequestHandler = async (request, _response, next) => {
  const token = readCredential(request);
  if (token?.startsWith("psi_")) {
    const route = `${request.method} ${request.path}`;
    await asGateway(request, (client) => call(client, "postern_private.record_impersonated_request", { token, route }));
  }
  next();
};
