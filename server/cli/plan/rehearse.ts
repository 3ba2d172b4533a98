import { relative } from "node:path";
import type { ClientBase } from "pg";
import pg from "pg";
import { SetupError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import { tokenize } from "../../database/sql-tokens.ts";
import { readEveryStatement, type Step, statementDigest } from "../../migrate/file-policies.ts";
import type { Finding } from "../../migrate/lint.ts";
import { failureIn, type SourceFile } from "../../migrate/sql-files.ts";
import type { Snapshot } from "./snapshot.ts";
import { bareName, Head, inspectCode, isInert, namesLockedBy } from "./statements.ts";

/** A statement of the app's files that the rehearsal did not carry out. */
export interface LeftOut {
  /** The file and line. */
  place: string;
  text: string;
  /** With the functions that it calls. */
  code: string;
  /** Whether the last migrate did not run it. */
  isNew: boolean;
  /** Why it failed, if it was tried. */
  error?: string;
}

export interface Rehearsal {
  before: Snapshot;
  after: Snapshot;
  findings: Finding[];
  leftOut: LeftOut[];
  /** What the files' own statements would lock. */
  locks: string[];
}

interface Stage {
  client: ClientBase;
  locks: Set<string>;
}

/** For a migrate or a rule change that is under way. */
const LOCK_WAIT = "10s";
const LOCK_NOT_AVAILABLE = "55P03";
const WOULD_LOCK = "55006";
const HAS_DEPENDANTS = "2BP01";

/** Postgres refuses a second statement, so none can run unjudged behind the first. */
function runAlone(client: ClientBase, text: string): Promise<unknown> {
  return client.query({ text, queryMode: "extended" } as pg.QueryConfig);
}

async function findRelation(client: ClientBase, name: string): Promise<string | undefined> {
  const { rows } = await client.query(
    "select (pg_identify_object('pg_class'::regclass, id, 0)).identity from to_regclass($1) as id where id is not null",
    [name],
  );
  return rows[0]?.identity;
}

/** Whether the relation exists. */
async function noteLock({ client, locks }: Stage, name: string): Promise<boolean> {
  const found = await findRelation(client, name);
  if (found) locks.add(found);
  return found !== undefined;
}

async function createPolicy({ client }: Stage, head: Head, { text, digest }: Step): Promise<void> {
  const name = head.name().bare;
  head.take("on");
  const table = head.name();
  const twin = await call<string | null>(client, "postern_private.rehearse_create_policy", {
    table_id: table.text,
    name,
    digest,
  });
  // The twin is in another schema, so schema.table.column must lose its first part.
  const conditions = text
    .slice(table.end)
    .replace(/(?:\w+|"[^"]+")\.(\w+|"[^"]+")\.(?=[\w"*])/g, (whole, name) =>
      bareName(name) === table.bare ? `${name}.` : whole,
    );
  if (twin) await runAlone(client, text.slice(0, table.start) + twin + conditions);
}

async function dropPolicy(stage: Stage, head: Head): Promise<void> {
  const name = head.name().bare;
  head.take("on");
  const table = head.name().text;
  if (!(await noteLock(stage, table))) return;
  await call(stage.client, "postern_private.rehearse_drop_policy", { table_id: table, name });
}

/** Carries a statement out, or its likeness, if that takes no lock which others would notice. Says whether it did. */
async function tryStatement(stage: Stage, step: Step): Promise<boolean> {
  const { text } = step;
  const head = new Head(text);
  const run = (sql = text): Promise<boolean> => runAlone(stage.client, sql).then(() => true);

  if (head.take("create policy")) return createPolicy(stage, head, step).then(() => true);
  if (head.take("drop policy")) return dropPolicy(stage, head).then(() => true);
  if (head.take("comment on")) return true;
  if (head.take("set", "reset")) return head.has("search_path") ? run() : !head.has("role", "authorization");
  if (head.take("grant", "revoke")) return head.has("on") && run();
  if (head.take("alter function", "alter procedure", "alter routine")) return run();
  if (head.take("select", "with", "do")) return (await inspectCode(stage.client, text)).isHarmless && run();
  // CASCADE could take policies, and so lock their tables.
  if (head.take("drop function", "drop procedure")) return !head.has("cascade") && run();

  if (head.take("create or replace", "create")) {
    if (head.take("function", "procedure")) return run(text.replace(/^create\s+(?!or\s)/i, "create or replace "));
    if (head.take("view", "recursive view")) return !(await noteLock(stage, head.name().text)) && run();
  }
  for (const name of namesLockedBy(text)) await noteLock(stage, name);
  return false;
}

interface Options {
  appDir: string;
  files: SourceFile[];
  /** The digests of the statements that the last migrate ran. */
  known: string[];
  /** Whether something that runs before the files could make a failing statement work. */
  isSchemaPending: boolean;
}

/** Whether it was carried out, or how it failed. The transaction goes on either way. */
async function runStep(stage: Stage, step: Step): Promise<boolean | pg.DatabaseError> {
  await stage.client.query("savepoint step");
  const outcome = await tryStatement(stage, step).catch(async (error) => {
    if (!(error instanceof pg.DatabaseError) || error.code === LOCK_NOT_AVAILABLE) throw error;
    await stage.client.query("rollback to step");
    if (error.code !== WOULD_LOCK) return error;
    for (const name of JSON.parse(error.detail ?? "[]")) await noteLock(stage, name);
    return false;
  });
  await stage.client.query("release step");
  return outcome;
}

/** Whether a later statement could fail for want of this one. */
function mayBeMissed({ text, isNew }: LeftOut): boolean {
  if (/^drop\s+(function|procedure|view)\b/i.test(text)) return true;
  return isNew && (!isInert(text) || new Head(text).has("table", "type", "domain", "schema", "extension"));
}

async function runSteps(stage: Stage, { appDir, files, known, isSchemaPending }: Options): Promise<LeftOut[]> {
  const leftOut: LeftOut[] = [];
  let excusesFailures = isSchemaPending;

  for (const step of readEveryStatement(files).filter(({ text }) => !tokenize(text).next().done)) {
    const { file, text, line } = step;
    const outcome = await runStep(stage, step);
    if (outcome === true) continue;

    // A migrate would have dropped the policies that hold this function. The next statement replaces it instead.
    if (outcome && outcome.code === HAS_DEPENDANTS) {
      excusesFailures = true;
      continue;
    }
    if (outcome && !excusesFailures && !outcome.message.includes("postern_twin_")) {
      throw failureIn(file.path, outcome, step.digest ? undefined : text, line);
    }
    const statement = {
      place: `${relative(appDir, file.path)}:${line}`,
      text,
      code: (await inspectCode(stage.client, text)).code,
      isNew: !known.includes(statementDigest(step)),
      ...(outcome && { error: outcome.message }),
    };
    leftOut.push(statement);
    excusesFailures ||= mayBeMissed(statement);
  }
  return leftOut;
}

const lint = (client: ClientBase): Promise<Finding[]> => call(client, "postern_private.planned_findings");
const takeSnapshot = (client: ClientBase): Promise<Snapshot> => call(client, "postern_private.plan_snapshot");
const identify = ({ id, object, message }: Finding): string => JSON.stringify([id, object, message]);

/** Those of a rehearsal's findings that lint does not make today. */
export async function findNewFindings(client: ClientBase, { findings }: Rehearsal): Promise<Finding[]> {
  const standing = new Set(findings.length > 0 ? (await lint(client)).map(identify) : []);
  return findings.filter((finding) => !standing.has(identify(finding)));
}

/**
 * Runs the app's files inside the caller's transaction, which must be rolled back. It holds the turn that rule changes
 * take, as a migrate does, so nothing that takes long belongs in that transaction.
 */
export async function rehearse(client: ClientBase, options: Options): Promise<Rehearsal> {
  const stage = { client, locks: new Set<string>() };
  // Checking the body of a function that writes would lock its tables for writing.
  await client.query(`set local lock_timeout = '${LOCK_WAIT}'; set local check_function_bodies = off`);

  try {
    await call(client, "postern_private.await_rule_changes");
    const before = await takeSnapshot(client);
    await call(client, "postern_private.begin_rehearsal");
    const leftOut = await runSteps(stage, options);
    await call(client, "postern_private.finish_rehearsal");
    const after = await takeSnapshot(client);
    const findings = await lint(client);
    return { before, after, findings, leftOut, locks: [...stage.locks] };
  } catch (error) {
    if ((error as pg.DatabaseError).code !== LOCK_NOT_AVAILABLE) throw error;
    throw new SetupError("A migrate or a change of rules is under way. Plan again when it has finished.");
  }
}
