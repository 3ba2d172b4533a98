import { z } from "zod";
import { fieldsOf } from "../http/input.ts";
import { execute } from "../rest/execute.ts";
import { argumentReader } from "../rest/input.ts";
import type { DownloadRoute, Route, Row } from "../rest/route.ts";
import { asked, type View } from "./view.ts";

// The console is a client of the /v1 route table, so it validates, checks and audits just as /v1 does.

export interface Listing<T> {
  rows: T[];
  /** The cursor of the next page. */
  next?: string | null | undefined;
}

function operation(view: View, name: string): Exclude<Route, DownloadRoute> {
  const route = view.operations.find((candidate) => candidate.name === name);
  if (!route || "download" in route) throw new Error(`${name} is not an operation of /v1.`);
  return route;
}

function ask(view: View, name: string, given: Row, body: Row = {}): ReturnType<typeof execute> {
  const route = operation(view, name);
  const args = argumentReader(route)({ path: { ...given, ...view.params }, query: given, body: () => body });
  return execute(view.request, route, args);
}

export async function read<T>(view: View, name: string, given: Row = {}): Promise<T> {
  return (await ask(view, name, given))?.data as T;
}

/** The page of a list that the query string's cursor names. */
export async function readPage<T>(view: View, name: string, filters: Row = {}): Promise<Listing<T>> {
  const answer = await ask(view, name, { ...filters, cursor: asked(view, "cursor") });
  return { rows: answer?.data as T[], next: answer?.pagination?.next_cursor as string | null };
}

/** All of a list that is short by nature, such as the roles. */
export async function readAll<T>(view: View, name: string, filters: Row = {}): Promise<T[]> {
  const rows: T[] = [];
  let cursor: unknown = "";
  do {
    const answer = await ask(view, name, { ...filters, cursor, limit: 200 });
    rows.push(...((answer?.data ?? []) as T[]));
    cursor = answer?.pagination?.next_cursor;
  } while (cursor);
  return rows;
}

/** A list comes as ticked boxes or as typed text. Commas separate too, except inside a URL. */
export function listOf(values: string[]): string[] {
  return values
    .flatMap((value) => value.split(/,?\s+/))
    .flatMap((item) => (item.includes("://") ? item : item.split(/[,;]/)))
    .filter(Boolean);
}

/** A form sends only text. This gives the JSON that a client would have sent in its place. */
function fromForm(type: z.ZodType, sent: unknown): unknown {
  const values = [sent].flat().map(String);
  const schema = z.toJSONSchema(type, { io: "input", unrepresentable: "any" });
  const { type: kinds, format } = (schema.anyOf?.[0] ?? schema) as { type?: string | string[]; format?: string };
  const [kind] = [kinds].flat();
  const value = values.at(-1) ?? "";

  if (kind === "array") return listOf(values);
  if (kind === "boolean") return value === "true";
  if (value.trim() === "") return type.safeParse(null).success ? null : undefined;
  if (kind === "integer" || kind === "number") return Number(value);
  return format === "date-time" ? value.replace(/^\d{4}-\d\d-\d\d$/, "$&T00:00:00Z") : value;
}

function formBody(view: View, name: string): Row {
  const form = fieldsOf(view.request);
  const body = Object.entries(operation(view, name).body ?? {})
    .filter(([field]) => field in form)
    .map(([field, type]) => [field, fromForm(type, form[field])]);
  return Object.fromEntries(body);
}

/** The checked arguments that `submit` would call the operation's function with. */
export function formArguments(view: View, name: string): Row {
  const form = fieldsOf(view.request);
  const body = (): Row => formBody(view, name);
  return argumentReader(operation(view, name))({ path: { ...form, ...view.params }, query: form, body });
}

/** Calls an operation with the form that was posted. What the form has no field for stays as it is. */
export async function submit<T = Row>(view: View, name: string, overrides: Row = {}): Promise<T> {
  return (await ask(view, name, fieldsOf(view.request), { ...formBody(view, name), ...overrides }))?.data as T;
}
