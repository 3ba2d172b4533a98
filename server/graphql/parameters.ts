import type { Request } from "express";
import { invalidField } from "../core/errors.ts";
import { parseExactly } from "../core/exact-json.ts";
import { fieldsOf, jsonTextOf, optionalText, refuseUnstorable, requiredText } from "../http/input.ts";

export interface Parameters {
  query: string;
  operationName: string | undefined;
  /** With the digits of each number kept, as `parseExactly` does. */
  variables: Record<string, unknown> | undefined;
}

/** In a query string, an object comes as JSON text. */
function optionalObject(request: Request, field: string): Record<string, unknown> | undefined {
  let value = fieldsOf(request)[field] ?? undefined;
  if (request.method !== "POST" && typeof value === "string") {
    try {
      value = JSON.parse(value) ?? undefined;
    } catch {}
    refuseUnstorable(value);
  }
  if (value !== undefined && (typeof value !== "object" || Array.isArray(value)))
    throw invalidField(field, "must be a JSON object");
  return value as Record<string, unknown> | undefined;
}

function refuseRounded(value: unknown): void {
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw invalidField(
      "variables",
      "hold a number that the app's body parser may have rounded: mount Postern before it",
    );
  }
  if (typeof value === "object" && value !== null) Object.values(value).forEach(refuseRounded);
}

function readVariables(request: Request): Record<string, unknown> | undefined {
  const variables = optionalObject(request, "variables");
  if (!variables) return undefined;
  const given = fieldsOf(request).variables;
  if (typeof given === "string") return parseExactly(given) as Record<string, unknown>;
  const body = jsonTextOf(request);
  if (body !== undefined) return (parseExactly(body) as Pick<Parameters, "variables">).variables;
  refuseRounded(variables);
  return variables;
}

export function readParameters(request: Request): Parameters {
  optionalObject(request, "extensions");
  return {
    query: requiredText(request, "query"),
    operationName: optionalText(request, "operationName"),
    variables: readVariables(request),
  };
}
