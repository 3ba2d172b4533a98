import { isSafeError } from "postgraphile/grafast";
import { GraphQLError, type GraphQLFormattedError } from "postgraphile/graphql";
import { PosternError } from "../core/errors.ts";
import { toPublicError } from "../http/catalogue.ts";
import type { Visit } from "../http/visit.ts";

/** PostGraphile throws plain errors at some bad arguments. */
const BAD_ARGUMENT =
  /^(Invalid (UUID|cursor|base64|hex)|Could not decode cursor|Null literals are forbidden)|\bcursor\b.*\b(invalid|match)|^Cannot use 'offset' with 'last'/i;

function causeOf(error: GraphQLError): unknown {
  const { originalError, path, message } = error;
  // Without a path, it concerns the request's text or variables, and nothing has run.
  if (!path && !(originalError instanceof PosternError)) return new PosternError("invalid_query", { message });
  const isForClient = originalError instanceof GraphQLError || (originalError && isSafeError(originalError));
  return isForClient || BAD_ARGUMENT.test(message)
    ? new PosternError("validation_error", { message })
    : (originalError ?? error);
}

/** Gives an error its code from the catalogue, or masks it. */
export function formatError(error: GraphQLError, visit: Visit): GraphQLFormattedError {
  const { code, message, fields } = toPublicError(causeOf(error), visit);
  return { message, locations: error.locations, path: error.path, extensions: { code, fields } };
}
