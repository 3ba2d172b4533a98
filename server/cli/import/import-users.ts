import type { Pool } from "pg";
import { SetupError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import { withTransaction } from "../../database/transaction.ts";
import { readCsv } from "./csv.ts";
import type { Entry } from "./entry.ts";
import { readJson } from "./json.ts";
import { peek, streamText } from "./text.ts";
import { type ImportedUser, toUser } from "./user.ts";
import { LineProblem } from "./values.ts";

export interface ImportOptions {
  dryRun?: boolean;
  encoding?: string;
  organization?: string;
  /** Whether an address counts as verified where the file does not say. */
  verified?: boolean;
}

/** A line that was not imported. One without a problem is a user who was here already. */
export interface LeftOut {
  line: number;
  problem: string | null;
}

export interface Totals {
  imported: number;
  existing: number;
  refused: number;
  /** Of those imported. */
  unverified: number;
  withoutPassword: number;
}

const BATCH_SIZE = 1000;

async function readEntries(path: string, encoding: string | undefined): Promise<AsyncIterable<Entry>> {
  const [pieces, text] = await peek(streamText(path, encoding));
  const head = pieces.join("");
  if (!head.trim()) throw new SetupError(`${path} is empty.`);
  return /^\s*[[{]/.test(head) ? readJson(text, head) : readCsv(text, head);
}

function convert(entry: Entry, { verified = false }: ImportOptions): ImportedUser | LeftOut {
  if ("problem" in entry) return entry;
  try {
    const user = toUser(entry.line, entry.fields);
    return { ...user, is_verified: user.is_verified ?? verified };
  } catch (error) {
    if (error instanceof LineProblem) return { line: entry.line, problem: error.message };
    throw error;
  }
}

async function* readBatches(path: string, options: ImportOptions): AsyncGenerator<(ImportedUser | LeftOut)[]> {
  const batch: (ImportedUser | LeftOut)[] = [];
  for await (const entry of await readEntries(path, options.encoding)) {
    if (batch.push(convert(entry, options)) === BATCH_SIZE) yield batch.splice(0);
  }
  if (batch.length > 0) yield batch;
}

/** Imports in one transaction, so a file that cannot be read to its end changes nothing. */
export function importUsers(
  pool: Pool,
  path: string,
  options: ImportOptions,
  onBatch: (leftOut: LeftOut[], totals: Totals) => void,
): Promise<Totals> {
  return withTransaction(pool, async (client) => {
    if (options.dryRun) await client.query("savepoint dry_run");
    const namespaceId = await call(client, "postern_private.begin_import", { slug: options.organization ?? null });
    const totals = { imported: 0, existing: 0, refused: 0, unverified: 0, withoutPassword: 0 };

    for await (const batch of readBatches(path, options)) {
      const users = batch.filter((item) => "email" in item);
      // One line of JSON can hold many users, so the database knows each by its place in the batch.
      const judged = await call<(LeftOut & { place: number })[]>(client, "postern_private.import_users", {
        users: JSON.stringify(users.map((user, place) => ({ ...user, place }))),
        namespace_id: namespaceId,
      });
      const leftOut = [...batch.filter((item) => "problem" in item), ...judged].sort((a, b) => a.line - b.line);
      const places = new Set(judged.map(({ place }) => place));
      const imported = users.filter((_, place) => !places.has(place));

      totals.imported += imported.length;
      totals.unverified += imported.filter((user) => !user.is_verified).length;
      totals.withoutPassword += imported.filter((user) => !user.password_hash).length;
      for (const { problem } of leftOut) totals[problem ? "refused" : "existing"]++;
      onBatch(leftOut, totals);
    }

    if (options.dryRun) await client.query("rollback to savepoint dry_run");
    return totals;
  });
}
