import { type Copies, nameOf, namesIn } from "./definitions.ts";
import { implies, leavesOf } from "./judge/formula.ts";
import type { Question } from "./judge/questions.ts";
import type { Rehearsal } from "./rehearse.ts";
import type { AccessChange, Gap, RuleChange } from "./report.ts";
import type { Snapshot, Table } from "./snapshot.ts";
import { conditionsOf } from "./unrun.ts";

// Access that today's rows and callers cannot show. Whatever could grant and is left out must be named.

/** What a caller has only in some sessions, which a plan does not take on. */
const OTHER_SESSIONS: [RegExp, string][] = [
  [/impersonation_id/, "staff who impersonate someone"],
  [/caller_address|client_address|request,address/, "callers by their network address"],
  [/['"]system['"]/, "the system principal"],
];

/** Where the rules widen for rows or sessions that do not exist today. */
export function findUnseenCases(table: Table, questions: Question[], access: AccessChange[], copies: Copies): Gap[] {
  const widening = questions.filter(({ before, after }) => !implies(after, before));
  const code = copies.definitions.unfold(
    widening.flatMap(({ before, after }) => [...leavesOf(before), ...leavesOf(after)]).join("\n"),
  );
  // A guest gets no further than the table of their link, whatever can() leads to.
  const admitsGuests = widening.length > 0 && conditionsOf(table).includes("guest_share");
  const sessions = [
    ...(admitsGuests ? ["guests with a share link"] : []),
    ...OTHER_SESSIONS.filter(([sign]) => sign.test(code)).map(([, who]) => who),
  ].map((who) => `Its rules change, and speak of ${who}.`);
  const writes = widening
    .filter(({ action }) => ["create", "post-update"].includes(action))
    .filter(({ action }) => !access.some((change) => change.action === action && change.gains.length > 0))
    .map(({ action }) => `The change may allow ${action} with values that no row has today.`);
  return [...sessions, ...writes].map((reason) => ({ subject: table.name, reason }));
}

interface Change extends Rehearsal {
  rules: RuleChange[];
  /** Those on which some answer could differ. */
  tables: Table[];
  copies: Copies;
}

function leansOnChange({ tables, copies }: Change, sql: string): boolean {
  const names = namesIn(copies.definitions.unfold(sql));
  return copies.rewrite(sql) !== sql || tables.some(({ bare_name }) => names.has(bare_name));
}

function* inPolicies(change: Change): Generator<Gap> {
  const { before, after, rules, tables, copies } = change;
  for (const { table, name, binds_callers, sql } of [...before.foreign_policies, ...after.foreign_policies]) {
    const subject = `${name} on ${table}`;
    const isRewritten = rules.some((rule) => rule.kind === "policy" && rule.target === table && rule.name === name);
    const matters = isRewritten || tables.some((changed) => changed.name === table) || leansOnChange(change, sql);
    if (binds_callers && matters) {
      yield { subject, reason: "The policy's answer depends on the database role, so it was left out." };
    } else if (!binds_callers && (isRewritten || copies.rewrite(sql) !== sql)) {
      yield { subject, reason: "The policy changes for a database role other than postern_app." };
    }
  }

  for (const table of tables.length > 0 ? after.tables : []) {
    if (!/\bpostern\.can\s*\(/i.test(copies.definitions.unfold(copies.rewrite(conditionsOf(table))))) continue;
    yield { subject: table.name, reason: "Its conditions call postern.can, which answered by today's rules." };
  }
}

function* inCode(change: Change): Generator<Gap> {
  const { before, after, rules, copies } = change;
  const leaning = after.rules.filter(
    ({ kind, definition }) => kind === "rule" && leansOnChange(change, `${definition.sql}`),
  );
  for (const { kind, target } of [...rules, ...leaning]) {
    if (kind !== "rule" || !target.endsWith(")")) continue;
    yield { subject: target, reason: "Who may call it may change. That depends on the arguments." };
  }

  const inForce = new Set(before.definitions.map((definition) => JSON.stringify(definition)));
  for (const definition of after.definitions) {
    if (!definition.is_exposed || definition.schema === "postern_rules") continue;
    const code = definition.bodies.join("\n");
    if (inForce.has(JSON.stringify(definition)) && copies.rewrite(code, definition) === code) continue;
    const reason = `Callers can use this ${definition.kind}, which is new to them or changes. A plan judges tables only.`;
    yield { subject: nameOf(definition), reason };
  }
}

function* inOtherRules({ rules }: Change): Generator<Gap> {
  for (const { change, kind, target: subject, name, before, after } of rules) {
    if (before?.effect === "force" && (after?.effect !== "force" || after.sql !== before.sql)) {
      yield { subject, reason: `A new row's ${before.column} is no longer forced to the same value.` };
    } else if (kind === "crossing" && change === "added") {
      yield { subject, reason: `Callers may come to point ${name} at other tenants' rows.` };
    } else if (kind === "setting" && !subject.startsWith("anonymous_")) {
      yield { subject, reason: "The setting changes, and rows were judged under its present value." };
    }
  }
}

function tablesWithResultAllows({ rules }: Snapshot): Set<string> {
  const allows = rules.filter(
    ({ definition: { effect, actions } }) => effect === "allow" && `${actions}`.split(",").includes("post-update"),
  );
  return new Set(allows.map(({ target }) => target));
}

/** A post-update allow takes the place of the update allows, which a row that stays as it is passes already. */
function* inResults({ before, after }: Change): Generator<Gap> {
  const [earlier, later] = [tablesWithResultAllows(before), tablesWithResultAllows(after)];
  for (const subject of new Set([...earlier, ...later])) {
    if (earlier.has(subject) === later.has(subject)) continue;
    yield {
      subject,
      reason: "Other rules come to judge the result of an update, and may allow values that no row has today.",
    };
  }
}

/** Changes to what decides access in other ways than by a condition which the owner can evaluate on a row. */
export function findOtherWays(change: Change): Gap[] {
  return [...inPolicies(change), ...inCode(change), ...inOtherRules(change), ...inResults(change)];
}
