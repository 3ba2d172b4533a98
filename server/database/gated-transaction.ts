import type { PoolClient, QueryConfig, QueryResult } from "pg";
import type { Control, Modes } from "./statements.ts";
import { begin } from "./transaction.ts";

const IN_FAILED_TRANSACTION = "25P02";
const ENDING_TAGS = ["COMMIT", "ROLLBACK", "PREPARE TRANSACTION"];

/**
 * Keeps statements, given one at a time, behind the gate. A BEGIN becomes a savepoint. If Postgres says that the
 * transaction itself has ended, for whatever reason, the next statement passes the gate again first.
 */
export class GatedTransaction {
  readonly #client: PoolClient;
  readonly #gate: QueryConfig;
  #nested: Modes[] = [];
  #hasEnded = false;
  #isUsed = false;

  constructor(client: PoolClient, gate: QueryConfig) {
    this.#client = client;
    this.#gate = gate;
  }

  async run(query: QueryConfig, control: Control | undefined): Promise<QueryResult> {
    if (control?.verb === "commit" || control?.verb === "rollback") {
      return this.#nested.length > 0 ? this.#endNested(control) : this.#end(query);
    }
    await this.#enter();
    if (control?.verb === "prepare") return this.#end(query);
    if (control?.verb === "begin") return this.#beginNested(control);
    if (control?.verb === "set" && control.isolation) await this.#isolate(control.isolation);

    this.#isUsed = true;
    const result = await this.#client.query(query);
    if (control?.verb !== "rollback to") this.#noteTag(result.command);
    return result;
  }

  /** For a cursor, a stream or a statement given by name alone, whose result is not seen here. */
  async runUnseen(submit: () => void): Promise<void> {
    // Not waiting otherwise lets a cursor be closed as soon as it is opened.
    if (this.#hasEnded) await this.#enter();
    this.#isUsed = true;
    const { connection } = this.#client;
    const onComplete = ({ text }: { text: string }): void => this.#noteTag(text);
    const onReady = ({ status }: { status: string }): void => {
      if (status === "I") this.#noteEnd();
    };

    // The native binding has no connection to listen to.
    connection?.on("commandComplete", onComplete).on("readyForQuery", onReady);
    try {
      submit();
      // An empty query has its turn when that one has ended, whichever way it reports so.
      await this.#client.query("").catch(() => {});
    } finally {
      connection?.off("commandComplete", onComplete).off("readyForQuery", onReady);
    }
  }

  #noteTag(tag: string): void {
    if (ENDING_TAGS.includes(tag)) this.#noteEnd();
  }

  #noteEnd(): void {
    this.#hasEnded = true;
    this.#nested = [];
  }

  async #enter(isolation?: string): Promise<void> {
    if (!this.#hasEnded) return;
    await begin(this.#client, this.#gate, isolation);
    this.#hasEnded = false;
    this.#isUsed = false;
  }

  #end(query: QueryConfig): Promise<QueryResult> {
    this.#noteEnd();
    return this.#client.query(query);
  }

  /** The gate's own query has fixed the isolation level, so a transaction that has done nothing else starts over. */
  async #isolate(isolation: string): Promise<void> {
    if (this.#isUsed) return;
    const nested = this.#nested;
    await this.#end({ text: "commit" });
    await this.#enter(isolation);
    for (const { access } of nested) await this.#beginNested({ access, isolation: undefined });
  }

  async #beginNested(modes: Modes): Promise<QueryResult> {
    if (modes.isolation) {
      await this.#isolate(modes.isolation);
      // Postgres refuses any level but the one in force.
      await this.#client.query(`set transaction ${modes.isolation}`);
    }
    const result = await this.#client.query(`savepoint postern_${this.#nested.length + 1}`);
    this.#nested.push(modes);
    if (modes.access) await this.#client.query(`set transaction ${modes.access}`);
    return Object.assign(result, { command: "BEGIN" });
  }

  async #endNested({ verb, chains }: Extract<Control, { chains: boolean }>): Promise<QueryResult> {
    const savepoint = `postern_${this.#nested.length}`;
    const modes = this.#nested.pop() as Modes;
    const release = async (command: string): Promise<QueryResult> =>
      Object.assign(await this.#client.query(`release ${savepoint}`), { command });
    const undo = async (): Promise<QueryResult> => {
      await this.#client.query(`rollback to ${savepoint}`);
      return release("ROLLBACK");
    };

    // Postgres too answers COMMIT with ROLLBACK after a statement has failed.
    const result = await (verb === "rollback"
      ? undo()
      : release("COMMIT").catch((error) => (error.code === IN_FAILED_TRANSACTION ? undo() : Promise.reject(error))));
    if (chains) await this.#beginNested(modes);
    return result;
  }
}
