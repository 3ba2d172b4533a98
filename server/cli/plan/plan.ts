import { randomBytes } from "node:crypto";
import type { ClientBase, Pool } from "pg";
import pg from "pg";
import { SetupError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import { createOwnPool } from "../../database/pool.ts";
import { MIGRATE_SETTINGS } from "../../database/settings.ts";
import { areInForce, readAppFiles } from "../../migrate/app-files.ts";
import { type Installation, readEngine, readInstallation, refuseNewerDatabase } from "../../migrate/engine.ts";
import { findRuleChanges } from "./changes.ts";
import { Copies, Definitions } from "./definitions.ts";
import { findOtherWays, findUnseenCases } from "./gaps.ts";
import { listCallers } from "./judge/callers.ts";
import { compareTable, type Judging } from "./judge/compare.ts";
import { makeRoomForGroups } from "./judge/groups.ts";
import { findQuestions, type Question } from "./judge/questions.ts";
import { LIMITS, type Limits } from "./judge/sample.ts";
import { WideRow } from "./judge/wide-row.ts";
import { findPending, type Pending } from "./pending.ts";
import { findNewFindings, type Rehearsal, rehearse } from "./rehearse.ts";
import type { Gap, Plan } from "./report.ts";
import type { Definition, Table } from "./snapshot.ts";
import { bareName, namesLockedBy } from "./statements.ts";
import { findNewAdoption, findUnknownTables, findUnrunCode } from "./unrun.ts";

/** Recursive rules choose their way by the clock, and the work that a plan counts must not depend on it. */
const NO_PROBING = "set local postern.probing_time = 0";

export interface PlanOptions {
  appDir?: string | undefined;
  isProduction?: boolean;
  isExact?: boolean;
  limits?: Limits;
}

type Parts = Omit<Plan, "anyone_gains" | "is_complete">;

const nothing = (): Parts => ({
  rules: [],
  findings: [],
  locks: [],
  pending_migrations: [],
  access: [],
  samples: [],
  not_judged: [],
});

async function rolledBack<T>(client: ClientBase, work: () => Promise<T>, modes = "read write"): Promise<T> {
  await client.query("begin");
  try {
    await client.query(`set transaction ${modes}; set local jit = off; ${NO_PROBING}`);
    return await work();
  } finally {
    await client.query("rollback");
  }
}

/** Loading another version of Postern's code locks all of its tables, so nothing can be tried. */
async function planWithoutEngine(client: ClientBase, installed: Installation, pending: Pending[]): Promise<Parts> {
  const reason = installed.version
    ? "The migrate upgrades Postern first. Run `postern migrate` without the app, and plan again."
    : "Postern is not installed in this database. Run `postern migrate` without the app, and plan again.";
  const { rows } = await client.query(`
    select format('%I.%I', n.nspname, c.relname) as subject
    from pg_class c
    join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p') and not c.relispartition
      and n.nspname !~ '^(pg_|postern(_[a-z]+)?$|information_schema$|graphile_(migrate|worker)$)'
    order by 1`);
  return {
    ...nothing(),
    pending_migrations: pending.map(({ name }) => name),
    not_judged: [{ subject: "Postern" }, ...rows].map(({ subject }) => ({ subject, reason })),
  };
}

/** A table that cannot be judged does not stop the others, and each lets go of its locks when it is done. */
async function judgeTable(judging: Judging, row: WideRow, questions: Question[], parts: Parts): Promise<void> {
  const { table } = row;
  await judging.client.query("savepoint judging");
  try {
    const { access, sample } = await compareTable(judging, row, questions);
    parts.access.push(...access);
    parts.not_judged.push(...findUnseenCases(table, questions, access, judging.copies));
    if (sample) parts.samples.push({ table: table.name, ...sample });
  } catch (error) {
    // Cancelled, or out of memory or of disk, the plan as a whole has failed.
    if (!(error instanceof pg.DatabaseError) || /^(08|53|57|XX)/.test(error.code ?? "")) throw error;
    parts.not_judged.push({ subject: table.name, reason: `Judging it failed: ${error.message}` });
  }
  await judging.client.query("rollback to judging; release judging");
}

async function judge(
  client: ClientBase,
  rehearsal: Rehearsal,
  pending: Pending[],
  options: PlanOptions,
): Promise<Parts> {
  const { before, after, leftOut } = rehearsal;
  const changes = findRuleChanges(before.rules, after.rules);
  const prefix = `postern_plan_${randomBytes(4).toString("hex")}`;
  await client.query("set local check_function_bodies = off; set local work_mem = '64MB'");

  const own = await call<Definition[]>(client, "postern_private.own_definitions");
  const standIns = await call<{ definitions: Definition[]; widened: number }>(
    client,
    "postern_private.planned_stand_ins",
    {
      rules: JSON.stringify(after.rules),
      roles_change: changes.some(({ kind }) => kind === "role" || kind === "permission"),
      schema: prefix,
    },
  );
  const copies = new Copies(
    [...own, ...before.definitions],
    [...own, ...after.definitions],
    standIns.definitions,
    prefix,
  );
  const unknown = findUnknownTables(rehearsal, pending, changes, new Definitions(after.definitions));

  const earlier = new Map(before.tables.map((table) => [table.name, table]));
  const changed = after.tables
    .map((table) => new WideRow(table))
    .map((row) => ({ row, questions: findQuestions(earlier.get(row.table.name) as Table, row, copies) }))
    .filter(({ questions }) => questions.length > 0);

  const lockedByMigrations = new Set(
    pending.flatMap(({ statements }) => statements.flatMap(namesLockedBy).map(bareName)),
  );
  const migrated = after.tables.filter(({ bare_name }) => lockedByMigrations.has(bare_name)).map(({ name }) => name);
  const parts: Parts = {
    ...nothing(),
    // A rule whose statement could not run has not been removed.
    rules: changes.filter(({ change, target }) => change !== "removed" || !unknown.has(target) || leftOut.length === 0),
    locks: [...new Set([...after.locks, ...rehearsal.locks, ...migrated])].sort(),
    pending_migrations: pending.map(({ name }) => name),
    not_judged: [
      ...[...unknown].map(([subject, reason]) => ({ subject, reason })),
      ...findUnrunCode(pending, leftOut),
      ...findOtherWays({ ...rehearsal, rules: changes, tables: changed.map(({ row }) => row.table), copies }),
    ],
  };
  if (standIns.widened > 0) {
    const reason = `${standIns.widened} member(s) come to hold more of them. What that allows in Postern's own API and in content is not judged.`;
    parts.not_judged.push({ subject: "Roles and permissions", reason });
  }

  const judged = changed.filter(({ row }) => !unknown.has(row.table.name));
  if (judged.length === 0) return parts;
  await makeRoomForGroups(client);
  const judging: Judging = {
    client,
    copies,
    callers: await listCallers(client),
    limits: options.isExact ? undefined : (options.limits ?? LIMITS),
    keepsClaims: before.rules.some(
      ({ target, definition }) => target === "supabase_claims" && definition.value === "true",
    ),
  };
  for (const { row, questions } of judged) await judgeTable(judging, row, questions, parts);
  return parts;
}

async function planOn(client: ClientBase, options: PlanOptions): Promise<Parts> {
  const { appDir, isProduction = false } = options;
  const engine = readEngine();
  const installed = await readInstallation(client);
  refuseNewerDatabase(engine, installed);
  const pending = appDir ? await findPending(client, installed, { appDir, isProduction }) : [];
  if (installed.engine_checksum !== engine.checksum) return planWithoutEngine(client, installed, pending);
  if (!appDir) return nothing();

  const files = readAppFiles(appDir);
  if (pending.length === 0 && (await areInForce(client, installed, files))) return nothing();
  const { rows } = await client.query("select current_setting('transaction_read_only')::boolean as is_read_only");
  if (rows[0].is_read_only) {
    throw new SetupError(
      "The database is read-only. A plan keeps nothing, but it tries the files out: run it on the primary, or on a copy.",
    );
  }

  const known = installed.app_statements?.split(" ") ?? [];
  const rehearsal = await rolledBack(client, () =>
    rehearse(client, { appDir, files: files.sql, known, isSchemaPending: pending.length > 0 }),
  );
  const findings = findNewAdoption(rehearsal.leftOut) ? [] : await findNewFindings(client, rehearsal);
  const parts = await rolledBack(
    client,
    () => judge(client, rehearsal, pending, options),
    "isolation level repeatable read",
  );
  return { ...parts, findings };
}

/** What a migrate would do to access. It connects as `given` does, but by itself, since it needs no time limit. */
export async function plan(given: Pool, options: PlanOptions = {}): Promise<Plan> {
  const pool = createOwnPool(given.options.connectionString as string, undefined, { max: 1 }, MIGRATE_SETTINGS);
  const client = await pool.connect();
  try {
    const parts = await planOn(client, options);
    const gaps = new Map<string, Gap>(parts.not_judged.map((gap) => [JSON.stringify(gap), gap]));
    return {
      anyone_gains: parts.access.some(({ gains }) => gains.length > 0),
      is_complete: gaps.size === 0 && parts.samples.length === 0,
      ...parts,
      not_judged: [...gaps.values()],
    };
  } finally {
    client.release(true);
    await pool.end();
  }
}
