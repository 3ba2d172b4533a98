import { deepStrictEqual } from "node:assert/strict";
import { interleave, median, type Side } from "./measure.ts";
import type { Figure, Verdict } from "./report.ts";
import type { Site } from "./site.ts";

export type Contender = (site: Site, cleanUp: AsyncDisposableStack) => Promise<Side>;

export interface Comparison {
  work: string;
  rounds: number;
  ours: Contender;
  /** Of several, the fastest counts. */
  theirs: Contender | Contender[];
  verdict: Verdict;
}

export async function* compare(site: Site, comparisons: Comparison[]): AsyncGenerator<Figure> {
  for (const { work, rounds, ours, theirs, verdict } of comparisons) {
    await using cleanUp = new AsyncDisposableStack();
    const postern = await ours(site, cleanUp);
    const others: Side[] = [];
    for (const contender of [theirs].flat()) others.push(await contender(site, cleanUp));

    const expected = await postern.answer();
    for (const other of others) deepStrictEqual(await other.answer(), expected);

    const [ourCost, ...theirCosts] = (await interleave(rounds, postern, ...others)).map(median);
    yield { work, ...verdict(ourCost as number, Math.min(...theirCosts)) };
  }
}
