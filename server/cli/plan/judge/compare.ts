import type { ClientBase } from "pg";
import type { Copies } from "../definitions.ts";
import type { AccessChange, Affected, Caller, Sample } from "../report.ts";
import type { Table } from "../snapshot.ts";
import { type Ask, prepareAsking } from "./callers.ts";
import { allOf, anyOf, conjunctsOf, differs, type Formula, leavesOf, replaceLeaves, toSql } from "./formula.ts";
import { digitsSql, groupRows, KEYS_SHOWN, readKeys } from "./groups.ts";
import { type Leaf, readLeaf } from "./leaves.ts";
import type { Question } from "./questions.ts";
import { type Limits, thinOut, type Work } from "./sample.ts";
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

/** One caller for each key. */
function representatives(numbers: number[], keyOf: (number: number) => string): Map<string, number> {
  return new Map(numbers.map((number) => [keyOf(number), number]));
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
  const groupIds = [...tallies.values()].flat().flatMap(({ groupIds }) => groupIds);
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

function sortLeaves(questions: Question[], row: WideRow, copies: Copies): Leaves {
  const leaves: Leaves = { row: [], caller: [], shared: [], personal: [] };
  for (const sql of new Set(questions.flatMap(({ before, after }) => [...leavesOf(before), ...leavesOf(after)]))) {
    const leaf = readLeaf(sql, row, copies.definitions);
    leaves[leaf.kind].push(leaf);
  }
  return leaves;
}

/** Those of the leaves that are on one side only come first, since callers mostly fetch by them. */
function groupingColumns(questions: Question[], { shared, personal }: Leaves): string[] {
  const sides = [
    questions.flatMap(({ before }) => leavesOf(before)),
    questions.flatMap(({ after }) => leavesOf(after)),
  ];
  const changing = personal.filter(({ sql }) => !sides.every((side) => side.includes(sql)));
  return [...new Set([...changing, ...shared, ...personal].flatMap((leaf) => leaf.columns))];
}

/** One table, once its rows are grouped. */
interface Comparison {
  questions: Question[];
  leaves: Leaves;
  signatures: Signature[];
  askClass: Ask<Cell[]>;
  askPerson: Ask<Cell[]>;
}

/** Callers of one class agree in the first two parts of their signature, and those who count as one person in all. */
const classOf = (signatures: Signature[]) => (number: number) => `${signatures[number]?.slice(0, 2)}`;
const personOf = (signatures: Signature[]) => (number: number) => `${signatures[number]}`;

/** Decides which of the concerned callers to judge, and may leave fewer groups. */
async function takeSample(
  { client, callers, limits }: Judging,
  { leaves, signatures, askClass, askPerson }: Comparison,
  concerned: number[],
  tenantColumn: string | undefined,
): Promise<{ judged: number[]; sample?: Sample }> {
  const classes = [...representatives(concerned, classOf(signatures)).values()];
  const persons = [...representatives(concerned, personOf(signatures)).values()];
  const askers = tenantColumn
    ? largestOrganization(persons.map((number) => callers[number] as Caller))
    : persons.length;
  const callsPerGroup = askers * [...leaves.shared, ...leaves.personal].filter(({ isOpaque }) => isOpaque).length;
  const works: Work[] = [
    [askClass, classes],
    [askPerson, persons],
  ];
  const thinning = limits && (await thinOut(client, { works, callsPerGroup, tenantColumn }, limits));
  if (!thinning) return { judged: concerned };

  const { rows, of_rows, stride, method } = thinning;
  const picked = new Set(persons.filter((_, place) => place % stride === 0).map(personOf(signatures)));
  const judged = concerned.filter(
    (number) => picked.has(personOf(signatures)(number)) || callers[number]?.kind === "anonymous",
  );
  return { judged, sample: { rows, of_rows, callers: judged.length, of_callers: concerned.length, method } };
}

/** Asks one caller for each key, and gives the answers by key. */
async function askOnce<T>(
  ask: Ask<T>,
  numbers: number[],
  keyOf: (number: number) => string,
): Promise<(number: number) => T> {
  const asked = representatives(numbers, keyOf);
  const answers = await ask([...asked.values()]);
  const byKey = new Map([...asked.keys()].map((key, place) => [key, answers[place]]));
  return (number) => byKey.get(keyOf(number)) as T;
}

/** For each caller, the gain and then the loss in each question. */
async function countAll(comparison: Comparison, judged: number[]): Promise<Map<number, Tally[]>> {
  const { questions, leaves, signatures } = comparison;
  const classCells = await askOnce(comparison.askClass, judged, classOf(signatures));
  const ownCells = await askOnce(comparison.askPerson, judged, personOf(signatures));

  const everyLeaf = [...leaves.caller, ...leaves.row, ...leaves.shared, ...leaves.personal];
  const outcomes = memoize((digits) =>
    questions.flatMap((question) => {
      const [before, after] = [question.before, question.after].map((side) => assume(side, everyLeaf, digits));
      return [after === true && before === false, before === true && after === false];
    }),
  );
  const count = (number: number): Tally[] =>
    countChanges(2 * questions.length, classCells(number), ownCells(number), (digits) =>
      outcomes(signatures[number]?.[0] + digits),
    );
  return new Map(judged.map((number) => [number, count(number)]));
}

/** Who gains and who loses on one table. It leaves objects behind, for the caller to roll back. */
export async function compareTable(
  judging: Judging,
  row: WideRow,
  questions: Question[],
): Promise<{ access: AccessChange[]; sample?: Sample | undefined }> {
  const { client, callers, copies, keepsClaims } = judging;
  const { table } = row;
  const leaves = sortLeaves(questions, row, copies);
  const everySql = Object.values(leaves).flatMap((kind) => kind.map(({ sql }) => sql));
  for (const statement of copies.statementsFor(everySql.join("\n"))) await client.query(statement);

  const mayDiffer = (known: Leaf[]): ((digits: string) => boolean) =>
    memoize((digits) =>
      questions.some(({ before, after }) => differs(assume(before, known, digits), assume(after, known, digits))),
    );
  const askSignature = await prepareAsking<Signature>(client, "plan_signature", signatureSql(leaves), keepsClaims);
  const signatures = await askSignature([...callers.keys()]);
  const concerns = mayDiffer(leaves.caller);
  const concerned = signatures.flatMap(([digits], number) => (concerns(digits) ? [number] : []));

  const columns = groupingColumns(questions, leaves);
  if (concerned.length === 0 || !(await groupRows(client, row, leaves.row, columns, mayDiffer(leaves.row)))) {
    return { access: [] };
  }

  const scope = scopeOf(questions, leaves);
  const askClass = await prepareAsking<Cell[]>(client, "plan_class", classSql(table, leaves, scope), keepsClaims);
  const askPerson = await prepareAsking<Cell[]>(client, "plan_person", personSql(table, leaves, scope), keepsClaims);
  const comparison = { questions, leaves, signatures, askClass, askPerson };
  const tenantColumn = columns.find((column) => column === table.tenant_column);
  const { judged, sample } = await takeSample(judging, comparison, concerned, tenantColumn);
  return { access: await describe(judging, table, questions, await countAll(comparison, judged)), sample };
}
