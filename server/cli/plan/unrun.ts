import { type Definitions, nameOf, namesIn } from "./definitions.ts";
import type { Pending } from "./pending.ts";
import type { LeftOut, Rehearsal } from "./rehearse.ts";
import type { Gap, RuleChange } from "./report.ts";
import type { Table } from "./snapshot.ts";
import { bareName, Head, isInert, namesTouchedBy } from "./statements.ts";

// What a migrate runs and a plan does not, and the tables that this keeps from being judged.

const DEFINES_RULES =
  /\bpostern\s*\.\s*(protect|allow|deny|add_policy|default_from|cross_tenants|define_action)|\bcreate\s+policy\b/i;

/** Something that runs in a migrate and not in a plan. */
interface Obstacle {
  names: Set<string>;
  cause: string;
}

const excerpt = (text: string): string => text.replace(/\s+/g, " ").replace(/^(.{70}).+/, "$1...");
export const conditionsOf = ({ actions, result, fields }: Table): string =>
  [...Object.values(actions), result, ...Object.values(fields).flatMap(Object.values)].join("\n");

/** The tables that a statement about rules or a policy is about, as it names them. */
function subjectsOf({ text }: LeftOut): string[] {
  const head = new Head(text);
  if (head.take("create policy") && head.skipTo("on")) return [head.name().text];
  return [...text.matchAll(/\bpostern\.\w+\(\s*(?:table_name\s*=>\s*)?'((?:[^']|'')+)'/gi)].map(
    ([, name = ""]) => name,
  );
}

function findObstacles(pending: Pending[], leftOut: LeftOut[]): Obstacle[] {
  const migrations = pending.flatMap(({ name, statements }) =>
    statements
      .filter((statement) => !isInert(statement))
      .map((statement) => ({ names: namesTouchedBy(statement), cause: `The pending ${name}` })),
  );
  const statements = leftOut
    .filter(({ isNew, error, text }) => error === undefined && isNew && !isInert(text))
    .map(({ place, code }) => ({ names: namesTouchedBy(code), cause: `The statement at ${place}` }));
  return [...migrations, ...statements];
}

export function findNewAdoption(leftOut: LeftOut[]): LeftOut | undefined {
  return leftOut.find(({ isNew, code }) => isNew && /\bpostern\s*\.\s*adopt_/i.test(code));
}

/** The tables whose access after the migrate is unknown, each with the reason. */
export function findUnknownTables(
  { before, after, leftOut }: Rehearsal,
  pending: Pending[],
  changes: RuleChange[],
  later: Definitions,
): Map<string, string> {
  const unknown = new Map<string, string>();
  const note = (table: string, reason: string): unknown => unknown.has(table) || unknown.set(table, reason);
  const waitsFor = pending.length > 0 ? ` before the pending ${pending.map(({ name }) => name).join(", ")}` : "";

  for (const statement of leftOut.filter(({ code }) => DEFINES_RULES.test(code))) {
    const { place, error } = statement;
    const reason = error
      ? `The statement at ${place} fails${waitsFor}: ${error}`
      : `Its rules may come from ${place}, which a plan cannot run.`;
    const subjects = subjectsOf(statement);
    for (const subject of subjects) {
      const tables = after.tables.filter((table) => table.bare_name === bareName(subject));
      for (const name of tables.length > 0 ? tables.map((table) => table.name) : [subject]) note(name, reason);
    }
    // Code may make rules for any table, and those then seem to be gone.
    if (subjects.length > 0 && statement.code === statement.text) continue;
    for (const { target } of changes.filter(({ change }) => change !== "added")) note(target, reason);
  }

  const obstacles = findObstacles(pending, leftOut);
  for (const table of after.tables) {
    const obstacle = obstacles.find(({ names }) => names.has(table.bare_name));
    if (obstacle) note(table.name, `${obstacle.cause} changes it.`);
  }
  const adoption = findNewAdoption(leftOut);
  for (const table of adoption ? after.tables.filter(({ is_protected }) => is_protected) : []) {
    note(
      table.name,
      `The adoption at ${adoption?.place} changes who exists and how ids compare. Lint is left out too.`,
    );
  }
  for (const table of before.tables.filter(({ has_drifted }) => has_drifted)) {
    note(table.name, "What Postgres enforces on it was changed by hand, and is not what its rules say.");
  }

  const direct = after.tables.filter(({ name }) => unknown.has(name));
  for (const table of after.tables) {
    const conditions = conditionsOf(table);
    const definitions = later.closure(later.namedIn(conditions));
    const read = namesIn(later.unfold(conditions));
    const source = direct.find(({ bare_name }) => read.has(bare_name));
    const touched = definitions.find(({ name }) => obstacles.some(({ names }) => names.has(name)));
    if (source) note(table.name, `Its rules read ${source.name}, which cannot be judged.`);
    if (touched) note(table.name, `Its rules use ${nameOf(touched)}, whose change a plan cannot try.`);
  }
  return unknown;
}

/** What would run in the migrate and could do anything. */
export function findUnrunCode(pending: Pending[], leftOut: LeftOut[]): Gap[] {
  const migrations = pending
    .filter(({ statements }) => !statements.every(isInert))
    .map(({ name }) => ({ subject: name, reason: "It is pending, and a plan runs no migration and no seed." }));
  const statements = leftOut
    .filter(({ isNew, error, text }) => (error === undefined ? isNew && !isInert(text) : !DEFINES_RULES.test(text)))
    .map(({ place, text, error }) => ({
      subject: place,
      reason: error
        ? `It fails in a plan: ${error}`
        : `A plan cannot run it without locking or writing: ${excerpt(text)}`,
    }));
  return [...migrations, ...statements];
}
