import { benchmarkContent } from "../content.ts";
import { type Figure, timesAsLong, whole } from "../report.ts";

export async function* content(): AsyncGenerator<Figure> {
  for (const { nodes, withRulesMs, withoutRulesMs } of Object.values(await benchmarkContent())) {
    const work = `50-node page under 50 grants, among ${whole(nodes)} nodes`;
    yield { work, ...timesAsLong(5)(withRulesMs * 1000, withoutRulesMs * 1000) };
  }
}
