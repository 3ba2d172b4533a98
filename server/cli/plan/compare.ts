import type { ClientBase } from "pg";
import { prepareAsking } from "./callers.ts";
import type { Copies } from "./definitions.ts";
import { allOf, anyOf, conjunctsOf, differs, type Formula, leavesOf, replaceLeaves, toSql } from "./formula.ts";
import { digitsSql, groupRows, KEYS_SHOWN, readKeys } from "./groups.ts";
import { type Leaf, readLeaf } from "./leaves.ts";
import type { Question } from "./questions.ts";
import type { AccessChange, Affected, Caller, Sample } from "./report.ts";
import { type Limits, sampleGroups } from "./sample.ts";
import type { Table } from "./snapshot.ts";
import { type Cell, countChanges, type Tally } from "./tally.ts";
import type { WideRow } from "./wide-row.ts";

// Asking every caller about every row would take hours. So each leaf is evaluated no more often than it has to be:
//
// - one that reads only the row, once for each row;
// - one that reads only the caller, once for each caller;
// - a shared one, once for each class of callers who agree in all but their personal leaves, which are taken as false;
// - a personal one, for each caller, who finds the few rows where it is true by index and corrects the class's counts.

export interface Judging {
  client: ClientBase;
  callers: Caller[];
  copies: Copies;
  /** None for an exact answer. */
  limits: Limits | undefined;
  keepsClaims: boolean;
}

type Leaves = Record<Leaf["kind"], Leaf[]>;

/** The digits of the caller's own leaves, and digests of what the shared and the personal leaves know of them. */
type Signature = [digits: string, shared: string, personal: string];

/** How many of a cell's first groups are known, from which to take keys. */
const GROUPS_KNOWN = 16;

function assume(formula: Formula, leaves: Leaf[], digits: string): Formula {
  const values = new Map(leaves.map(({ sql }, place) => [sql, digits[place] === "1"]));
  return replaceLeaves(formula, (leaf) => values.get(leaf) ?? leaf);
}

function memoize<T>(compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>();
  return (key) => (known.has(key) ? known : known.set(key, compute(key))).get(key) as T;
}

function signatureSql(leaves: Leaves): string {
  const digest = (kind: Leaf[]): string =>
    `md5(row(${[...new Set(kind.flatMap(({ inputs }) => inputs))].join(", ")})::text)`;
  return `select json_build_array(${digitsSql(leaves.caller)}, ${digest(leaves.shared)}, ${digest(leaves.personal)})`;
}

/** What must hold for any answer to be yes, as far as a class decides it. Mostly that is the tenant. */
function scopeOf(questions: Question[], leaves: Leaves): Formula {
  const known = new Set([...leaves.shared, ...leaves.caller].map(({ sql }) => sql));
  const scope = (side: Formula): Formula =>
    allOf(...conjunctsOf(side).filter((part) => leavesOf(part).every((leaf) => known.has(leaf))));
  return anyOf(...questions.flatMap(({ before, after }) => [scope(before), scope(after)]));
}

function cellsSql(groups: string): string {
  const firstIds = `array(select id from unnest(cell.plan_ids) as id order by id limit ${GROUPS_KNOWN})`;
  return `select coalesce(json_agg(json_build_array(cell.plan_digits, cell.plan_hits, cell.plan_rows, ${firstIds})), '[]')
    from (
      select plan_digits, plan_hits, sum(plan_rows) as plan_rows, array_agg(plan_id) as plan_ids
      from (${groups}) as found
      group by plan_digits, plan_hits
    ) as cell`;
}

function classSql({ alias }: Table, leaves: Leaves, scope: Formula): string {
  return cellsSql(`
    select plan_id, plan_rows, plan_flags || ${digitsSql(leaves.shared)} as plan_digits, '' as plan_hits
    from pg_temp.plan_groups as ${alias}
    where ${toSql(scope)}`);
}

/** Each leaf finds its rows by itself, but for those that an earlier one has found. */
function personSql({ alias }: Table, leaves: Leaves, scope: Formula): string {
  const hits = leaves.personal.map(({ sql }, place) => {
    const earlier = leaves.personal.slice(0, place).map((leaf) => `and (${leaf.sql}) is not true`);
    return `
      select plan_id, plan_rows, plan_flags || ${digitsSql(leaves.shared)} as plan_digits,
        '${"0".repeat(place)}1' || ${digitsSql(leaves.personal.slice(place + 1))} as plan_hits
      from pg_temp.plan_groups as ${alias}
      where (${sql}) and ${toSql(scope)} ${earlier.join(" ")}`;
  });
  return hits.length > 0 ? cellsSql(hits.join(" union all ")) : "select '[]'::json";
}

/** The first caller with each key. */
function representatives(numbers: number[], keyOf: (number: number) => string): Map<string, number> {
  return new Map(numbers.toReversed().map((number) => [keyOf(number), number]));
}

function largestOrganization(callers: Caller[]): number {
  const sizes = new Map<string | null, number>();
  for (const { organization } of callers) sizes.set(organization, (sizes.get(organization) ?? 0) + 1);
  return [...sizes.values()].reduce((largest, size) => Math.max(largest, size), 0);
}

async function describe(
  { client, callers }: Judging,
  table: Table,
  questions: Question[],
  tallies: Map<number, Tally[]>,
): Promise<AccessChange[]> {
  const groupIds = [...new Set(tallies.values())].flat().flatMap(({ groupIds }) => groupIds);
  const keys = await readKeys(client, [...new Set(groupIds)]);
  const affected = (place: number): Affected[] =>
    [...tallies].flatMap(([number, all]) => {
      const { rows, groupIds } = all[place] as Tally;
      const shown = groupIds.flatMap((id) => keys.get(id) ?? []).slice(0, KEYS_SHOWN);
      return rows > 0 ? [{ ...(callers[number] as Caller), rows, keys: shown }] : [];
    });

  return questions
    .map(({ action, field }, place) => ({
      table: table.name,
      action,
      field,
      gains: affected(2 * place),
      losses: affected(2 * place + 1),
    }))
    .filter(({ gains, losses }) => gains.length + losses.length > 0);
}

/** Who gains and who loses on one table. It leaves objects behind, for the caller to roll back. */
export async function compareTable(
  judging: Judging,
  row: WideRow,
  questions: Question[],
): Promise<{ access: AccessChange[]; sample?: Sample | undefined }> {
  const { client, callers, copies, limits, keepsClaims } = judging;
  const { table } = row;
  const texts = [...new Set(questions.flatMap(({ before, after }) => [...leavesOf(before), ...leavesOf(after)]))];
  const leaves: Leaves = { row: [], caller: [], shared: [], personal: [] };
  for (const leaf of texts.map((sql) => readLeaf(sql, row, copies.definitions))) leaves[leaf.kind].push(leaf);
  for (const statement of copies.statementsFor(texts.join("\n"))) await client.query(statement);

  const mayDiffer = (known: Leaf[], digits: string): boolean =>
    questions.some(({ before, after }) => differs(assume(before, known, digits), assume(after, known, digits)));
  const concerns = memoize((digits) => mayDiffer(leaves.caller, digits));

  const askSignature = await prepareAsking<Signature>(client, "plan_signature", signatureSql(leaves), keepsClaims);
  const signatures = await askSignature([...callers.keys()]);
  const signatureOf = (number: number): Signature => signatures[number] as Signature;
  const concerned = [...callers.keys()].filter((number) => concerns(signatureOf(number)[0]));
  if (concerned.length === 0) return { access: [] };

  const mixed = [...leaves.shared, ...leaves.personal];
  // Callers mostly fetch by a leaf that is on one side only, so its rows are kept together.
  const sides = [
    questions.flatMap(({ before }) => leavesOf(before)),
    questions.flatMap(({ after }) => leavesOf(after)),
  ];
  const changing = leaves.personal.filter(({ sql }) => !sides.every((side) => side.includes(sql)));
  const columns = [...new Set([...changing, ...mixed].flatMap((leaf) => leaf.columns))];
  const hasGroups = await groupRows(client, row, leaves.row, columns, (flags) => mayDiffer(leaves.row, flags));
  if (!hasGroups) return { access: [] };

  const scope = scopeOf(questions, leaves);
  const askClass = await prepareAsking<Cell[]>(client, "plan_class", classSql(table, leaves, scope), keepsClaims);
  const askPerson = await prepareAsking<Cell[]>(client, "plan_person", personSql(table, leaves, scope), keepsClaims);
  const classOf = (number: number): string => signatureOf(number).slice(0, 2).join();
  const personOf = (number: number): string => signatureOf(number).join();
  const classes = representatives(concerned, classOf);
  const persons = representatives(concerned, personOf);

  const tenantColumn = columns.find((column) => column === table.tenant_column);
  const askers = [...persons.values()].map((number) => callers[number] as Caller);
  const callsPerGroup =
    mixed.filter(({ isOpaque }) => isOpaque).length * (tenantColumn ? largestOrganization(askers) : askers.length);
  const sample =
    limits &&
    (await sampleGroups(
      client,
      {
        works: [
          [askClass, [...classes.values()]],
          [askPerson, [...persons.values()]],
        ],
        callsPerGroup,
        tenantColumn,
      },
      limits,
    ));

  const classCells = await askClass([...classes.values()]);
  const cellsOfClass = new Map([...classes.keys()].map((key, place) => [key, classCells[place] as Cell[]]));
  const personCells = await askPerson([...persons.values()]);

  const everyLeaf = [...leaves.caller, ...leaves.row, ...mixed];
  const outcomes = memoize((digits) =>
    questions.flatMap((question) => {
      const [before, after] = [question.before, question.after].map((side) => assume(side, everyLeaf, digits));
      return [after === true && before === false, before === true && after === false];
    }),
  );
  const talliesOfPerson = new Map(
    [...persons].map(([key, number], place) => [
      key,
      countChanges(
        2 * questions.length,
        cellsOfClass.get(classOf(number)) as Cell[],
        personCells[place] as Cell[],
        (digits) => outcomes(signatureOf(number)[0] + digits),
      ),
    ]),
  );
  const tallies = new Map(concerned.map((number) => [number, talliesOfPerson.get(personOf(number)) as Tally[]]));
  return { access: await describe(judging, table, questions, tallies), sample };
}
