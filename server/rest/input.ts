import type { Request } from "express";
import { type core, z } from "zod";
import { PosternError } from "../core/errors.ts";
import { requireUuid } from "../core/uuid.ts";
import { fieldsOf, requireExactNumbers } from "../http/input.ts";
import { isList, pathParameters, type Route, type Row, type Shape } from "./route.ts";

const MAX_PAGE_SIZE = 200;
const PAGE_SIZE = `must be from 1 to ${MAX_PAGE_SIZE}`;
const TYPE_NAMES: Record<string, string> = { string: "text", array: "a list", boolean: "true or false" };

export function queryFields(route: Route): Shape {
  if (!isList(route)) return route.query ?? {};
  return {
    ...route.query,
    limit: z.coerce.number(PAGE_SIZE).int(PAGE_SIZE).min(1, PAGE_SIZE).max(MAX_PAGE_SIZE, PAGE_SIZE).default(50),
    cursor: (route.returns.fields[route.pageBy] as z.ZodType)
      .optional()
      .describe("The next_cursor of the page before."),
  };
}

function describeIssue(issue: core.$ZodRawIssue): string {
  if (issue.code !== "invalid_type") return "is out of range";
  return issue.input == null ? "is required" : `must be ${TYPE_NAMES[issue.expected] ?? "a whole number"}`;
}

function parse(schema: z.ZodType<Row>, given: unknown): Row {
  const { data, error } = schema.safeParse(given, { error: describeIssue });
  if (!error) return data;
  const problems = error.issues
    .flatMap((issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => [key.slice(0, 100), "is not a field that can be set here"])
        : [[issue.path.join("."), issue.message]],
    )
    .slice(0, 20);
  const message = problems.map(([field, problem]) => `${field} ${problem}.`).join(" ");
  throw new PosternError("validation_error", { message, fields: Object.fromEntries(problems) });
}

/** What a client sent. The body is only asked for by a route that takes one. */
export interface Sent {
  path: Row;
  query: Row;
  body(): unknown;
}

/** Gives the function that reads a path, a query and a body as one set of arguments, the path's first. */
export function argumentReader(route: Route): (sent: Sent) => Row {
  const parameters = pathParameters(route);
  const query = z.object(queryFields(route));
  // A misspelt field is refused: ignoring one could leave a key wider than it was meant to be.
  const body = route.body && z.strictObject(route.body);

  return (sent) => {
    const path = parameters.map((name) => {
      const value = String(sent.path[name] ?? "");
      return [name, name.endsWith("_id") ? requireUuid(value, name) : value];
    });
    const filled = Object.entries(sent.query).filter(([, value]) => value !== "");
    return {
      ...Object.fromEntries(path),
      ...parse(query, Object.fromEntries(filled)),
      ...(body && parse(body, sent.body())),
    };
  };
}

export function inputReader(route: Route): (request: Request) => Row {
  const read = argumentReader(route);
  return (request) => {
    const args = read({ path: request.params, query: request.query, body: () => fieldsOf(request) });
    if (route.body) requireExactNumbers(request);
    return args;
  };
}
