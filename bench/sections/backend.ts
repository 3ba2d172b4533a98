import { ZenStackClient } from "@zenstackhq/orm";
import { PostgresDialect } from "@zenstackhq/orm/dialects/postgres";
import { PolicyPlugin } from "@zenstackhq/plugin-policy";
import type { Pool } from "pg";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { createPool } from "../../server/database/pool.ts";
import type { Comparison, Contender } from "../comparison.ts";
import { CONNECTIONS } from "../load.ts";
import { microseconds } from "../measure.ts";
import { schema } from "../peers/generated/schema.ts";
import { timesAsMany } from "../report.ts";
import { applyRule, RULES } from "../rules.ts";
import { type Caller, inTurn } from "../site.ts";

type List = (caller: Caller) => Promise<unknown[]>;

const CALLS_A_TURN = 300;

function contender(login: "app" | "owner", lister: (pool: Pool) => List): Contender {
  return async (site, cleanUp) => {
    await applyRule(site, RULES.relation);
    const list = lister(cleanUp.adopt(createPool(site.url(login)), (pool) => pool.end()));
    const next = inTurn(site.callers);
    async function keepAsking(): Promise<void> {
      for (let call = 0; call < CALLS_A_TURN / CONNECTIONS; call++) await list(next());
    }
    return {
      answer: () => Promise.all(site.callers.map(list)),
      sample: async () =>
        (await microseconds(() => Promise.all(Array.from({ length: CONNECTIONS }, keepAsking)))) / CALLS_A_TURN,
    };
  };
}

function throughWithPrincipal(name?: string): Contender {
  const query = { name, text: "select id, title from app.posts order by id desc limit 20" };
  return contender(
    "app",
    (pool) =>
      async ({ token }) =>
        (await withPrincipal(pool, token, (client) => client.query(query))).rows,
  );
}

/** ZenStack is told who the caller is, and checks no credential. */
const zenStack = contender("owner", (pool) => {
  const client = new ZenStackClient(schema, { dialect: new PostgresDialect({ pool }) }).$use(new PolicyPlugin());
  return ({ id, organizationId }) =>
    client
      .$setAuth({ id, organizationId })
      .post.findMany({ select: { id: true, title: true }, orderBy: { id: "desc" }, take: 20 });
});

const againstZenStack = { rounds: 16, verdict: timesAsMany(1.5), theirs: zenStack };

export const backend: Comparison[] = [
  { work: "List through `withPrincipal`, against ZenStack", ours: throughWithPrincipal("list"), ...againstZenStack },
  { work: "List through `withPrincipal`, not prepared", ours: throughWithPrincipal(), ...againstZenStack },
];
