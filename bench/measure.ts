export function percentile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.floor((samples.length - 1) * share)] as number;
}

export const median = (samples: number[]): number => percentile(samples, 0.5);

/** One side of a comparison. */
export interface Side {
  /** What it returns, which must be the same on both sides. */
  answer(): Promise<unknown>;
  /** One short turn, which gives the cost of the work in microseconds. */
  sample(round: number): Promise<number>;
}

export async function microseconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) * 1000;
}

export async function medianTime(calls: number, work: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let call = 0; call < calls; call++) times.push(await microseconds(work));
  return median(times);
}

/** Each side's costs. They take turns, in alternating order, after a quarter as many turns to warm up. */
export async function interleave(rounds: number, ...sides: Side[]): Promise<number[][]> {
  const runs = sides.map((side) => ({ side, costs: [] as number[] }));
  const warmUp = Math.ceil(rounds / 4);
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const { side, costs } of round % 2 ? runs.toReversed() : runs) costs.push(await side.sample(round));
  }
  return runs.map(({ costs }) => costs.slice(warmUp));
}
