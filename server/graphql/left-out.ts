import { stripVTControlCharacters } from "node:util";
import { escapeIdentifier } from "pg";
import {
  entityPermissions,
  type Introspection,
  type PgClass,
  type PgProc,
  type PgRoles,
  type PgType,
} from "postgraphile/graphile-build-pg/pg-introspection";
import type { Notices } from "./notices.ts";
import { OWN_SCHEMA } from "./ownership.ts";

const TABLE_KINDS = ["r", "p", "v", "m", "f"];
const WRAP = "Call it from a function with a plain signature.";

type Obstacle = [reason: string, remedy: string];

function qualified(entity: PgProc | PgClass): string {
  const name = "proname" in entity ? entity.proname : entity.relname;
  return `${escapeIdentifier(entity.getNamespace()?.nspname ?? "")}.${escapeIdentifier(name)}`;
}

function signature(proc: PgProc): string {
  const types = proc
    .getArguments()
    .filter(({ isIn }) => isIn)
    .map(({ type }) => [type.getNamespace()?.nspname ?? "", type.typname].filter((part) => part !== "pg_catalog"));
  return `${qualified(proc)}(${types.map((parts) => parts.map(escapeIdentifier).join(".")).join(", ")})`;
}

/** PostGraphile skips these. They stay closed until the app names them, since everyone may execute a new function. */
function whyUnnamed(proc: PgProc, procs: PgProc[]): string | undefined {
  if (proc.proname.startsWith("__")) return "its name starts with two underscores";
  const isOverloaded = procs.some(
    (other) => other !== proc && other.proname === proc.proname && other.pronamespace === proc.pronamespace,
  );
  return isOverloaded ? "it is overloaded" : undefined;
}

function obstacleTo(proc: PgProc, procs: PgProc[]): Obstacle | undefined {
  const parameters = proc.getArguments();
  const result = proc.getReturnType();
  const hasColumns = parameters.filter(({ isOut }) => isOut).length > 1;
  if (proc.prokind !== "f") return ["it is a procedure, an aggregate or a window function", WRAP];
  if (parameters.some(({ isVariadic }) => isVariadic)) return ["it is variadic", WRAP];
  if (parameters.some(({ type }) => type.typtype === "p")) return ["an argument has no fixed type", WRAP];
  if (result?.typname === "void" && proc.provolatile !== "v") return ["it returns nothing", "Declare it volatile."];
  if (result?.typtype === "p" && result.typname !== "void" && !hasColumns)
    return ["its result has no fixed type", WRAP];

  const reason = typeof proc.getTags().name === "string" ? undefined : whyUnnamed(proc, procs);
  if (!reason) return undefined;
  return [reason, `Name it: comment on function ${signature(proc)} is '@name a_new_name';`];
}

/** Whether the app meant callers to have it, as far as grants and tags tell. */
function isOffered(introspection: Introspection, entity: PgProc | PgClass): boolean {
  const rights = entityPermissions(introspection, entity, introspection.getCurrentUser() as PgRoles, true);
  const isPartOfOther = introspection.depends.some(({ objid, deptype }) => objid === entity._id && deptype === "e");
  return Boolean(rights.execute || rights.select) && !isPartOfOther && entity.getTags().behavior !== "-*";
}

/** Postgres calls these itself: event triggers, and the constructors that come with a range type. */
function isInternal(proc: PgProc): boolean {
  const result = proc.getReturnType();
  const isConstructor = ["r", "m"].includes(result?.typtype ?? "") && result?.typname === proc.proname;
  return isConstructor || ["trigger", "event_trigger"].includes(result?.typname ?? "");
}

/** PostGraphile leaves columns of these types out unless it is asked. */
function isForSearch(type: PgType | undefined): boolean {
  return /^_?ts(vector|query)$/.test(type?.typname ?? "");
}

/** Notes whatever the app has granted and GraphQL cannot serve. */
export function leftOutPlugin(schemas: string[], notices: Notices): GraphileConfig.Plugin {
  const isApps = (entity: PgProc | PgClass): boolean => {
    const schema = entity.getNamespace()?.nspname ?? "";
    return schema !== OWN_SCHEMA && schemas.includes(schema);
  };
  const named = new Set<PgProc>();

  function sortFunctions(introspection: Introspection): void {
    const procs = introspection.procs.filter(isApps);
    const unserved = new Set(procs.filter(isInternal));
    for (const proc of procs.filter((each) => !unserved.has(each))) {
      const obstacle = obstacleTo(proc, procs);
      if (obstacle) unserved.add(proc);
      else if (whyUnnamed(proc, procs)) named.add(proc);
      if (!obstacle || !isOffered(introspection, proc)) continue;
      const hide = `If it is not for GraphQL: comment on routine ${signature(proc)} is '@behavior -*';`;
      notices.leftOut(signature(proc), obstacle[0], `${obstacle[1]} ${hide}`);
    }
    // In place, since PostGraphile already holds the list.
    for (const proc of unserved) introspection.procs.splice(introspection.procs.indexOf(proc), 1);
  }

  function noteTables(introspection: Introspection): void {
    for (const table of introspection.classes.filter((each) => isApps(each) && TABLE_KINDS.includes(each.relkind))) {
      if (table.relispartition || !isOffered(introspection, table)) continue;
      const columns = table.getAttributes().filter(({ attnum, attisdropped }) => attnum > 0 && !attisdropped);
      if (columns.length === 0) {
        notices.leftOut(qualified(table), "it has no columns", "Add one, or move it to another schema.");
      }
      for (const column of columns.filter((each) => isForSearch(each.getType()) && !each.getTags().behavior)) {
        const name = `${qualified(table)}.${escapeIdentifier(column.attname)}`;
        const remedy = `Serve it with: comment on column ${name} is '@behavior +attribute:select'; or say '@behavior -*'.`;
        notices.leftOut(name, "it is for text search, and may repeat hidden fields", remedy);
      }
    }
  }

  return {
    name: "PosternLeftOutPlugin",
    after: ["smart-tags", "PosternConventionsPlugin", "SwallowErrorsPlugin"],
    gather: {
      hooks: {
        pgIntrospection_introspection(_info, { introspection }) {
          sortFunctions(introspection);
          noteTables(introspection);
        },
        async pgIntrospection_proc({ helpers }, { entity, serviceName }) {
          if (named.has(entity)) await helpers.pgProcedures.getResourceOptions(serviceName, entity);
        },
      },
    },
    schema: {
      hooks: {
        build(build) {
          build.handleRecoverableError = ({ message }) => {
            const cause = stripVTControlCharacters(message).replace(/\s+/g, " ");
            notices.leftOut("A part of the schema", `PostGraphile says "${cause}"`, "Rename or move what it names.");
          };
          return build;
        },
      },
    },
  };
}
