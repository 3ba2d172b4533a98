import { KEYS_SHOWN } from "./groups.ts";

/** The groups in which every leaf comes out the same: the digits of those leaves, the rows, and the first groups. */
export type Cell = [digits: string, personalDigits: string, rows: number, groupIds: number[]];

export interface Tally {
  rows: number;
  groupIds: number[];
}

/**
 * Adds up the rows of each outcome for one caller. Their class's cells hold every row, as if no personal leaf were
 * true. Their own cells hold the rows for which one is, which therefore leave the class's.
 */
export function countChanges(
  outcomeCount: number,
  classCells: Cell[],
  ownCells: Cell[],
  outcomesOf: (digits: string) => boolean[],
): Tally[] {
  const ownGroups = new Set(ownCells.flatMap(([, , , groupIds]) => groupIds));
  const remaining = classCells.map(([digits, , rows, groupIds]): Cell => {
    const left = ownCells.reduce((sum, own) => (own[0] === digits ? sum - own[2] : sum), rows);
    return [digits, "", left, groupIds.filter((id) => !ownGroups.has(id))];
  });

  const tallies = Array.from({ length: outcomeCount }, (): Tally => ({ rows: 0, groupIds: [] }));
  for (const [digits, personalDigits, rows, groupIds] of [...remaining, ...ownCells]) {
    const outcomes = outcomesOf(digits + personalDigits);
    for (const tally of tallies.filter((_, place) => outcomes[place])) {
      tally.rows += rows;
      tally.groupIds = [...tally.groupIds, ...groupIds].sort((one, other) => one - other).slice(0, KEYS_SHOWN);
    }
  }
  return tallies;
}
