import type { ErrorRequestHandler } from "express";
import { showError } from "../auth/error-page.ts";
import { beginRefusal, wantsPage } from "../http/errors.ts";

/** Answers an error in the form of the door that was asked: GraphQL's, a page, or JSON. */
export const sendError: ErrorRequestHandler = async (error, request, response, next) => {
  if (response.headersSent) return next(error);
  const refusal = beginRefusal(response, error);
  const { code, message, fields } = refusal;
  if (/^\/graphql\/?$/i.test(request.path)) response.json({ errors: [{ message, extensions: { code, fields } }] });
  else if (wantsPage(request) && !/^\/v1\//i.test(request.path)) await showError(response, refusal);
  else response.json({ error: { code, message, fields } });
};
