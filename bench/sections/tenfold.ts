import type { Comparison } from "../comparison.ts";
import { interleave, percentile } from "../measure.ts";
import { type Figure, timesAsLong } from "../report.ts";
import { ORGANIZATIONS, openSite, type Site } from "../site.ts";
import { backend } from "./backend.ts";
import { gate } from "./gate.ts";
import { graphql, rest } from "./http.ts";
import { magicLink } from "./mail.ts";
import { statements } from "./statements.ts";

const WORKLOADS: Pick<Comparison, "work" | "rounds" | "ours">[] = [
  ...statements,
  ...gate,
  ...rest,
  ...backend,
  ...graphql,
  { work: "Magic link requested to mail accepted", rounds: 20, ours: magicLink },
];

/** Postern's side of each comparison, on ten times the rows, users and tenants, against itself. */
export async function* tenfold(site: Site): AsyncGenerator<Figure> {
  await using closing = new AsyncDisposableStack();
  const large = await openSite(site.cluster, ORGANIZATIONS * 10, closing);
  for (const { work, rounds, ours } of WORKLOADS) {
    await using cleanUp = new AsyncDisposableStack();
    const turns = await interleave(rounds, await ours(large, cleanUp), await ours(site, cleanUp));
    // Two databases take two backends, and either one's round trips can be some 40 µs slower for a while.
    const costs = turns.map((times) => percentile(times, 0.1));
    yield { work: `Tenfold: ${work.replace(/, against .*/, "")}`, ...timesAsLong(1.3)(...(costs as [number, number])) };
  }
}
