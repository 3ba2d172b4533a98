import type { Request } from "express";
import type { PoolClient, QueryResult } from "pg";
import type { PgClientQuery } from "postgraphile/@dataplan/pg";
import { fromDatabase } from "../core/errors.ts";
import { type Prelude, queryAfter } from "../database/batch.ts";
import { callerEntry, gateStatement } from "../http/gate.ts";
import { servicesOf } from "../http/visit.ts";
import { callsApp, REQUIRE_ADMITTED } from "./rules/app-mark.ts";

/** Clients choose the queries, so a connection is replaced once it holds this many plans. */
const MAX_PREPARED = 200;

const preparedNames = new WeakMap<PoolClient, Set<string>>();

function forApp({ name, text, values }: Prelude): Prelude {
  return { name: name && `${name}_app`, text: `${text}, ${REQUIRE_ADMITTED}`, values: values ?? [] };
}

/** One statement as the request's caller. It travels with the gate, and the two are one transaction. */
export async function readAsCaller(
  request: Request,
  { name: hash, text, values, arrayMode }: PgClientQuery,
  onAdmitted: () => void,
): Promise<QueryResult> {
  const { pool, usesPreparedStatements } = servicesOf(request).database;
  const plainGate = gateStatement(request, callerEntry(request));
  const gate = callsApp(text) ? forApp(plainGate) : plainGate;
  const name = usesPreparedStatements && hash ? `read ${hash.slice(0, 48)}` : undefined;
  const query = { name, text, values, rowMode: arrayMode ? "array" : undefined };

  const client = await pool.connect();
  const names = preparedNames.get(client) ?? new Set();
  if (name) preparedNames.set(client, names.add(name));
  let isBroken = false;
  try {
    return await queryAfter(client, gate, query, onAdmitted);
  } catch (error) {
    // After a refusal the connection is as good as before. After a time-out it may still be busy.
    isBroken = (error as { severity?: string }).severity !== "ERROR";
    throw fromDatabase(error);
  } finally {
    client.release(isBroken || names.size >= MAX_PREPARED);
  }
}
