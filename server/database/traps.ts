import type { ClientBase, DatabaseError, QueryConfig } from "pg";
import { PosternError } from "../core/errors.ts";
import { isOneOf, type Token, tokenize } from "./sql-tokens.ts";

/** A statement whose row a policy has refused. */
export interface RefusedWrite {
  error: DatabaseError;
  query: QueryConfig;
}

/** Runs `work` in a new transaction of the same caller, which rolls back if it throws. */
type Transaction = <T>(work: (client: ClientBase) => Promise<T>) => Promise<T>;

type Trap = "returning" | "upsert" | "hidden" | "result";

/** Where the last clauses of an INSERT start. */
interface Clauses {
  conflict?: number;
  update?: number;
  returning?: number;
}

/** Fails as soon as a row has passed the policies, before any AFTER trigger. It reads no column. */
const STOP = "1 / (pg_catalog.pg_backend_pid() * 0) /* Postern asks why an insert was refused */";

/** Unlike the message, these fields are the same in every language. */
export function isRefusedByPolicy(error: unknown): error is DatabaseError {
  const { code, routine } = (error ?? {}) as DatabaseError;
  return code === "42501" && routine === "ExecWithCheckOptions";
}

function clausesOfInsert(text: string): Clauses {
  const tokens = [...tokenize(text)];
  const clauses: Clauses = {};
  if (!isOneOf(tokens[0], "insert")) return clauses;

  let depth = 0;
  for (const [place, token] of tokens.entries()) {
    const next: Token | undefined = tokens[place + 1];
    if (isOneOf(token, "(")) depth++;
    if (isOneOf(token, ")")) depth--;
    if (depth > 0 || isOneOf(tokens[place - 1], "as", ".")) continue;
    if (isOneOf(token, "on") && isOneOf(next, "conflict")) clauses.conflict ??= token.start;
    if (isOneOf(token, "do") && isOneOf(next, "update")) clauses.update ??= token.start;
    if (isOneOf(token, "returning")) clauses.returning ??= token.start;
  }
  return clauses;
}

/** Translations keep the names and the word USING, and change the quotation marks. */
function withPlainQuotes(message: string): string {
  return message.replace(/\s?[«»„“”]\s?/g, '"');
}

/** Whether a statement writes only by updating, so that any row that a policy refuses is the result of an update. */
function onlyUpdates(text: string): boolean {
  const tokens = [...tokenize(text)];
  const has = (verb: string): boolean =>
    tokens.some((token, place) => isOneOf(token, verb) && !isOneOf(tokens[place - 1], "for", "key", "as", "."));
  return has("update") && !has("insert");
}

/** The first line of a context quotes the statement that failed, if PL/pgSQL ran it. */
function statementOf(context: string): string {
  return /^[^"\n]*SQL[^"\n]*"(.*?)"\n[^\n]*PL\/pgSQL/s.exec(withPlainQuotes(context))?.[1] ?? "";
}

function suspectedTrap(message: string, statement: string, clauses: Clauses): Trap | undefined {
  const isAboutStoredRow = message.replace(/"[^"]*"/g, "").includes("USING");
  if (isAboutStoredRow) return clauses.update ? "upsert" : undefined;
  if (message.includes('"postern_where_readable_update"')) return "hidden";
  if (onlyUpdates(statement)) return "result";
  return clauses.returning || clauses.update ? "returning" : undefined;
}

/** Postgres does not say which of an insert's checks refused, so the insert is begun again. */
async function trapOfInsert(
  query: QueryConfig,
  clauses: Clauses,
  transaction: Transaction,
): Promise<"returning" | "result" | undefined> {
  const insert = query.text.slice(0, clauses.conflict ?? clauses.returning);
  const parameterCount = [...tokenize(insert)].reduce(
    (count, { kind, value }) =>
      kind === "literal" && /^\$\d+$/.test(value) ? Math.max(count, +value.slice(1)) : count,
    0,
  );
  const isRefused = (returned: string): Promise<boolean> =>
    transaction(async (client) => {
      await client.query(`${insert} returning ${returned}`, query.values?.slice(0, parameterCount));
      throw new Error("It inserted no row, and must not commit either.");
    }).catch(isRefusedByPolicy);

  if (await isRefused(STOP)) return undefined;
  if (clauses.update && !(await isRefused(`ctid, ${STOP}`))) return "result";
  return clauses.returning ? "returning" : undefined;
}

/** The refusal with its remedy, if the write fell into one of the traps of row-level security. */
export async function explainTrap(
  { error, query }: RefusedWrite,
  transaction: Transaction,
): Promise<PosternError | undefined> {
  const refusal = withPlainQuotes(error.message);
  // With a context, it was the statement of a function or a trigger that failed.
  const statement = error.where ? statementOf(error.where) : (query.text ?? "");
  const clauses = error.where ? {} : clausesOfInsert(statement);
  const remedyFor = (trap: Trap | undefined): Promise<string | undefined> | undefined =>
    trap &&
    transaction((client) => client.query("select postern.remedy($1, $2)", [trap, refusal])).then(
      ({ rows }) => rows[0].remedy,
      // The refusal stands, and says more than whatever has gone wrong since.
      () => undefined,
    );

  const suspected = suspectedTrap(refusal, statement, clauses);
  let message = await remedyFor(suspected);
  if (suspected === "returning") {
    const remedies = { returning: message, result: clauses.update ? await remedyFor("result") : undefined };
    const trap = (remedies.returning || remedies.result) && (await trapOfInsert(query, clauses, transaction));
    message = trap ? remedies[trap] : undefined;
  }
  return message ? new PosternError("forbidden", { message, cause: error }) : undefined;
}
