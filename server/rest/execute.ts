import type { Request } from "express";
import type { PoolClient } from "pg";
import { fromDatabase, PosternError } from "../core/errors.ts";
import { readCredential } from "../http/credentials.ts";
import { ANY_ORGANIZATION, type Entry, enter, gateArguments, namedOrganization } from "../http/gate.ts";
import { servicesOf } from "../http/visit.ts";
import {
  type CallRoute,
  type DownloadRoute,
  isList,
  ORGANIZATION,
  type ReadRoute,
  type Resource,
  type Route,
  type Row,
} from "./route.ts";
import { functionCall, readStatement, selectList } from "./statements.ts";

/** The body of a successful answer. */
export type Answer = { data: Row | Row[]; pagination?: { next_cursor: unknown } } | undefined;

function entryFor(request: Request, route: Route, args: Row): Entry {
  const credential = route.access === "public" ? undefined : readCredential(request);
  if (route.access) return { credential, organizationId: credential && ANY_ORGANIZATION, role: "postern_app" };
  const organizationId = route.path.startsWith(ORGANIZATION)
    ? String(args.organization_id)
    : namedOrganization(request);
  return { credential, organizationId, role: "postern_app" };
}

async function callFunction(client: PoolClient, route: CallRoute, args: Row): Promise<Answer> {
  const { text, values } = functionCall(route, args);
  const { returns } = route;
  if (!returns) return void (await client.query(`select ${text}`, values));
  if (!returns.computed)
    return { data: (await client.query(`select ${selectList(returns)} from ${text} r`, values)).rows[0] };

  // Computed columns see the function's changes only from the next statement on.
  const [{ row }] = (await client.query(`select ${text}::text as row`, values)).rows;
  const render = `select ${selectList(returns)} from unnest(array[$1::postern_public.${returns.computed.table}]) r`;
  return { data: (await client.query(render, [row])).rows[0] };
}

async function callInOneTrip(request: Request, entry: Entry, route: CallRoute, args: Row): Promise<Answer> {
  const { pool, usesPreparedStatements } = servicesOf(request).database;
  const { text, values } = functionCall(route, args);
  const gate = [1, 2, 3].map((position) => `$${values.length + position}`).join(", ");
  const query = {
    name: usesPreparedStatements ? `postern ${route.name} ${Object.keys(args)}` : undefined,
    // A select list is evaluated for the rows of its from clause, so the gate runs first. JSON is the quickest to read.
    text: `select row_to_json(shown) as data
      from (
        select ${selectList(route.returns as Resource, "(r)")}
        from (select ${text} as r from postern_private.enter(${gate}) offset 0) called
      ) shown`,
    values: [...values, ...gateArguments(request, entry)],
  };
  const { rows } = await pool.query(query).catch((error) => Promise.reject(fromDatabase(error)));
  return rows[0];
}

async function readRows(client: PoolClient, route: ReadRoute, args: Row): Promise<Answer> {
  if (route.permission) {
    const check = "select postern_private.authorize($1, $2), set_config('role', 'postern_app', true)";
    await client.query(check, [args.organization_id, route.permission]);
  }
  const { rows } = await client.query(readStatement(route, args));
  if (!isList(route)) {
    if (!rows[0]) throw new PosternError("not_found");
    return { data: rows[0] };
  }
  const data = rows.slice(0, Number(args.limit));
  return { data, pagination: { next_cursor: rows.length > data.length ? data.at(-1)[route.pageBy] : null } };
}

export async function execute(request: Request, route: Exclude<Route, DownloadRoute>, args: Row): Promise<Answer> {
  if ("handle" in route) return { data: await route.handle(request, args) };
  const entry = entryFor(request, route, args);

  if ("from" in route) {
    const role = route.permission ? "postern_gateway" : entry.role;
    return enter(request, { ...entry, role }, (client) => readRows(client, route, args));
  }
  if (route.isOneTrip) return callInOneTrip(request, entry, route, args);
  return enter(request, entry, (client) => callFunction(client, route, args));
}
