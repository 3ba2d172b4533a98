import type { Request } from "express";
import { invalidField } from "../errors.ts";
import { fieldsOf, optionalText, refuseUnstorable, requiredText } from "../http/input.ts";

export interface Parameters {
  query: string;
  operationName: string | undefined;
  variableValues: Record<string, unknown> | undefined;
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

export function readParameters(request: Request): Parameters {
  optionalObject(request, "extensions");
  return {
    query: requiredText(request, "query"),
    operationName: optionalText(request, "operationName"),
    variableValues: optionalObject(request, "variables"),
  };
}
