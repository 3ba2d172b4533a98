import pg from "pg";
import { beginWith, DIFFERING, type Settings, setForSession } from "./settings.ts";

type Done = (error: Error | null, result?: pg.QueryResult) => void;
type Statement = string | (pg.QueryConfig & { submit?: unknown; callback?: Done });

const READ_ONLY = "25006";
const BEGINS = /^\s*begin\s*(?=;|$)/i;
const ENDS = /^\s*(commit|rollback)\b/i;

const selfInflicted = new WeakSet<Error>();

/** Whether a write failed because the database takes none, and not because its transaction chose to be read-only. */
export function metReadOnlyDatabase(error: pg.DatabaseError): boolean {
  return error.code === READ_ONLY && !selfInflicted.has(error);
}

/**
 * A connection whose statements run under Postern's settings, whatever those of the database and the login are.
 * Where they agree, as they mostly do, it adds nothing to a statement.
 */
export class OwnClient extends pg.Client {
  declare readonly processID: number;
  /** Set once a write was refused. After a failover, only a new connection finds the new primary. */
  isStuckReadOnly = false;
  #isDirect = false;
  #opening: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(config?: pg.ClientConfig) {
    super(config);
    const reported = new Map<string, string>();
    this.connection.on("parameterStatus", (status) => reported.set(status.parameterName, status.parameterValue));
    this.connection.on("errorMessage", (error) => {
      // What a pooler reports may be of another session.
      if (error.code !== READ_ONLY || !this.#isDirect) return;
      this.isStuckReadOnly = ["in_hot_standby", "default_transaction_read_only"].some(
        (name) => reported.get(name) === "on",
      );
      if (!this.isStuckReadOnly) selfInflicted.add(error);
    });
  }

  /** Behind a pooler the session is also other programs', so there each transaction gets the settings anew. */
  async adopt(settings: Settings): Promise<void> {
    const { rows } = await super.query(`select pg_catalog.pg_backend_pid() as pid, ${DIFFERING} as differing`, [
      settings,
    ]);
    const [{ pid, differing }] = rows;
    // A pooler makes up the process id that it reports on connecting.
    this.#isDirect = pid === this.processID;
    if (Object.keys(differing).length === 0) return;
    if (this.#isDirect) await super.query(setForSession(differing));
    else this.#opening = beginWith(differing);
  }

  /** Whether a transaction has to be begun with a statement of its own, which this client can add to. */
  get amendsBegin(): boolean {
    return this.#opening !== undefined;
  }

  // biome-ignore lint/suspicious/noExplicitAny: it stands for all of pg's overloads.
  override query(statement: any, values?: any, callback?: any): any {
    const opening = this.#opening;
    if (!opening) return super.query(statement, values, callback);

    const done: Done | undefined = typeof values === "function" ? values : (callback ?? statement.callback);
    const given = Array.isArray(values) ? values : undefined;
    const result = this.#queue.then(() => this.#runUnder(opening, statement, given));
    this.#queue = result.catch(() => {});
    if (!done) return result;
    result.then((answer) => done(null, answer), done);
    return statement.submit ? statement : undefined;
  }

  async #runUnder(opening: string, statement: Statement, values: unknown[] | undefined): Promise<pg.QueryResult> {
    const text = typeof statement === "string" ? statement : statement.text;
    if (this.getTransactionStatus() !== "I" || ENDS.test(text)) return this.#send(statement, values);
    if (BEGINS.test(text)) return this.#send(text.replace(BEGINS, opening));
    try {
      await this.#send(opening);
      const result = await this.#send(statement, values);
      await this.#send("commit");
      return result;
    } catch (error) {
      await this.#send("rollback").catch(() => this.end());
      throw error;
    }
  }

  #send(statement: Statement, values?: unknown[]): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      const done: Done = (error, result) => (error ? reject(error) : resolve(result as pg.QueryResult));
      const query = typeof statement !== "string" && statement.submit ? statement : new pg.Query(statement, values);
      super.query(Object.assign(query, { callback: done }) as pg.Submittable);
    });
  }
}
