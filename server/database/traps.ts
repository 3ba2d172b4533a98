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

function suspectedTrap(message: string, clauses: Clauses): "upsert" | "hidden" | "returning" | undefined {
  const isAboutStoredRow = message.replace(/"[^"]*"/g, "").includes("USING");
  if (isAboutStoredRow) return clauses.update ? "upsert" : undefined;
  if (message.includes('"postern_where_readable_update"')) return "hidden";
  return clauses.returning ? "returning" : undefined;
}

/** Postgres does not say whether a policy for inserting or one for reading refused, so the insert is begun again. */
async function isRefusedOnlyForReading(
  query: QueryConfig,
  clauses: Clauses,
  transaction: Transaction,
): Promise<boolean> {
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

  if (await isRefused(STOP)) return false;
  // An upsert may have been refused for the result of its update instead.
  return !clauses.update || isRefused(`ctid, ${STOP}`);
}

/** The refusal with its remedy, if the write fell into one of the traps of row-level security. */
export async function explainTrap(
  { error, query }: RefusedWrite,
  transaction: Transaction,
): Promise<PosternError | undefined> {
  const refusal = withPlainQuotes(error.message);
  // With a context, it was the statement of a function or a trigger that failed.
  const clauses = error.where ? {} : clausesOfInsert(query.text ?? "");
  const trap = suspectedTrap(refusal, clauses);
  if (!trap) return undefined;

  const message = await transaction((client) => client.query("select postern.remedy($1, $2)", [trap, refusal])).then(
    ({ rows }) => rows[0].remedy,
    // The refusal stands, and says more than whatever has gone wrong since.
    () => undefined,
  );
  if (!message) return undefined;
  if (trap === "returning" && !(await isRefusedOnlyForReading(query, clauses, transaction))) return undefined;
  return new PosternError("forbidden", { message, cause: error });
}
