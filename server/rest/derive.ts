import type { ZodType } from "zod";
import type { Attribute, Catalog } from "./catalog.ts";
import { FIELD_BY_SQL_TYPE } from "./fields.ts";
import {
  type CallRoute,
  pathParameters,
  type Resource,
  type ResultType,
  type Route,
  type RouteEntry,
  type Shape,
} from "./route.ts";

/** A name in the route table that the database lacks stops the start. */
function missing(what: string): never {
  throw new Error(`The routes of /v1 need ${what}.`);
}

function requireAll(names: string[], attributes: Attribute[], owner: string): void {
  const unknown = names.find((name) => !attributes.some((attribute) => attribute.name === name));
  if (unknown) missing(`${unknown} in postern_public.${owner}`);
}

function fieldFor({ name, type }: Attribute): ZodType {
  return FIELD_BY_SQL_TYPE[type] ?? missing(`a field for ${name}, which is ${type}`);
}

/** The arguments that the path leaves. No body names the organization unless its route says so. */
function bodyOf(route: CallRoute<unknown>, catalog: Catalog): Shape | undefined {
  const { call, method, except = {} } = route;
  const declared = catalog.functions[call] ?? missing(`the function postern_public.${call}`);
  if (route.body || method === "get" || method === "delete") return route.body;

  const taken = ["organization_id", ...pathParameters(route)];
  const left = declared.filter(({ name }) => !taken.includes(name));
  requireAll(Object.keys(except), left, call);

  function field(argument: Attribute): ZodType {
    const type = fieldFor(argument);
    if (!argument.has_default) return type;
    // To a function, null means "as it is". In a PATCH it would look like clearing the field.
    return method === "patch" ? type.optional() : type.nullish();
  }
  const fields = left.map((argument) => [argument.name, except[argument.name] ?? field(argument)]);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

function resourceOf({ type, nullable = [], except = {}, ...resource }: ResultType, catalog: Catalog): Resource {
  const columns = catalog.types[type] ?? missing(`the type postern_public.${type}`);
  requireAll([...nullable, ...Object.keys(except)], columns, type);

  const fields = columns.map((column) => {
    const field = except[column.name] ?? fieldFor(column);
    return [column.name, nullable.includes(column.name) ? field.nullable() : field];
  });
  return { ...resource, fields: Object.fromEntries(fields) };
}

/** Fills in what an entry of the route table leaves to the catalog. */
export function deriveRoute(entry: RouteEntry, catalog: Catalog): Route {
  const { returns } = entry;
  return {
    ...entry,
    body: "call" in entry ? bodyOf(entry, catalog) : entry.body,
    returns: returns && "type" in returns ? resourceOf(returns, catalog) : returns,
  } as Route;
}
