import type { RequestHandler } from "express";
import type { JWTPayload } from "jose";
import { call } from "../database/call.ts";
import { readBearer } from "../http/credentials.ts";
import { asGateway } from "../http/gate.ts";
import { servicesOf } from "../http/visit.ts";
import { invalidRequest, readClientRequest, readParameters } from "./parameters.ts";

export const issueTokens: RequestHandler = async (request, response) => {
  const args = { parameters: readClientRequest(request) };
  const answer = await asGateway(request, async (client) => {
    const { id_claims, ...tokens } = await call<{ id_claims?: JWTPayload }>(
      client,
      "postern_private.oauth_token",
      args,
    );
    return { ...tokens, id_token: id_claims && (await servicesOf(request).signer.signIdToken(client, id_claims)) };
  });
  response.set("Pragma", "no-cache").json(answer);
};

export const sendUserinfo: RequestHandler = async (request, response) => {
  const inHeader = readBearer(request);
  const inBody = request.method === "POST" ? readParameters(request).access_token : undefined;
  if (inHeader && inBody) throw invalidRequest("Send the access token in one way only.");
  const args = { access_token: inHeader ?? inBody ?? null };
  response.json(await asGateway(request, (client) => call(client, "postern_private.oauth_userinfo", args)));
};

export const introspectToken: RequestHandler = async (request, response) => {
  const args = { parameters: readClientRequest(request) };
  const answer = await asGateway(request, (client) =>
    call<{ active: boolean }>(client, "postern_private.oauth_introspect", args),
  );
  response.json(answer.active ? { ...answer, iss: servicesOf(request).config.url } : answer);
};

export const revokeToken: RequestHandler = async (request, response) => {
  const args = { parameters: readClientRequest(request) };
  await asGateway(request, (client) => call(client, "postern_private.oauth_revoke", args));
  response.end();
};
