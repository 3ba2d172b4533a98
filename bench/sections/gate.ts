import type { QueryConfig } from "pg";
import type { Comparison, Contender } from "../comparison.ts";
import { medianTime } from "../measure.ts";
import { timeAdded } from "../report.ts";
import { type Caller, inTurn } from "../site.ts";
import { sharedConnection } from "./statements.ts";

/** Each call is a transaction of its own, as it is in use. */
function contender(statement: (caller: Caller) => QueryConfig, role = "none", before?: string): Contender {
  return async (site, cleanUp) => {
    const client = await sharedConnection(site, cleanUp);
    const next = inTurn(site.callers);
    const run = () => client.query(statement(next()));
    async function inRole<T>(work: () => Promise<T>): Promise<T> {
      await client.query(`set role ${role}`);
      return work().finally(() => client.query("reset role"));
    }
    return {
      answer: async () => (await inRole(run)).rows,
      async sample() {
        if (before) await client.query(before);
        return inRole(() => medianTime(site.callers.length, run));
      },
    };
  };
}

const authenticate = ({ token }: Caller): QueryConfig => ({
  name: "ours",
  text: "select postern.authenticate($1) as id",
  values: [token],
});

const lookup = contender(({ id }) => ({
  name: "theirs",
  text: "select id from postern_public.principals where id = $1",
  values: [id],
}));

export const gate: Comparison[] = [
  {
    work: "`postern.authenticate`, against a primary-key lookup",
    rounds: 400,
    verdict: timeAdded(100),
    ours: contender(authenticate, "postern_app"),
    theirs: lookup,
  },
  {
    work: "`postern.authenticate` when it has to decide anew",
    rounds: 100,
    verdict: timeAdded(),
    ours: contender(authenticate, "postern_app", "select postern_private.forget_admissions()"),
    theirs: lookup,
  },
];
