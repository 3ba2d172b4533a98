import { describeFinding } from "../../migrate/lint.ts";
import type { AccessChange, Affected, Caller, Gap, Plan, RuleChange } from "./report.ts";

const MOST_LISTED = 10;
const SIGNS = { added: "+", changed: "~", removed: "-" };

const count = (amount: number, noun: string): string =>
  `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
const indent = (text: string): string => text.replace(/^(?=.)/gm, "  ");
/** Stored text must not be able to break a line, or steer the terminal. */
const oneLine = (text: string): string => text.replace(/\s+/g, " ").replace(/\p{Cc}/gu, "?");

function section(title: string, entries: string[], between = "\n"): string[] {
  return entries.length > 0 ? [`${title}\n${indent(entries.join(between))}`] : [];
}

function describeRule({ change, kind, target, name, before, after }: RuleChange): string {
  const { effect, actions, column } = after ?? before ?? {};
  const what = kind === "rule" ? `${effect} ${actions}` : kind;
  const heading = `${SIGNS[change]} ${[target, column].filter(Boolean).join(".")}: ${what}${name ? ` (${name})` : ""}`;

  const show = (value: unknown): string => oneLine(typeof value === "string" ? value : JSON.stringify(value ?? null));
  const lines = Object.keys({ ...before, ...after })
    .sort()
    .flatMap((key) => {
      const [earlier, later] = [show(before?.[key]), show(after?.[key])];
      if (before && after) return earlier === later ? [] : [`- ${key}: ${earlier}`, `+ ${key}: ${later}`];
      return ["effect", "actions", "column"].includes(key) ? [] : [`${key}: ${after ? later : earlier}`];
    });
  return [heading, ...lines.map((line) => `    ${line}`)].join("\n");
}

function describeCaller({ kind, principal_id, email, name, organization }: Caller): string {
  if (kind === "anonymous") return `anonymous callers over ${name?.toUpperCase()}`;
  const who = email ?? `${kind.replace("_", " ")} ${name ? `${name} (${principal_id})` : principal_id}`;
  return organization ? `${who} in ${organization}` : who;
}

function describeAffected(verb: string, affected: Affected[], most: number): string[] {
  const lines = affected
    .toSorted(
      (one, other) => Number(other.kind === "anonymous") - Number(one.kind === "anonymous") || other.rows - one.rows,
    )
    .slice(0, most)
    .map(({ rows, keys, ...caller }) => {
      const shown = keys.length > 0 ? `: ${keys.join(", ")}${rows > keys.length ? ", ..." : ""}` : "";
      return oneLine(
        `${describeCaller(caller)} ${caller.kind === "anonymous" ? verb : `${verb}s`} ${count(rows, "row")}${shown}`,
      );
    });
  if (affected.length <= most) return lines;
  const organizations = new Set(affected.flatMap(({ organization }) => organization ?? [])).size;
  return [
    ...lines,
    `... ${count(affected.length, "caller")} ${verb} in all, in ${count(organizations, "organization")}. --all lists them.`,
  ];
}

function describeAccess({ table, action, field, gains, losses }: AccessChange, most: number): string {
  const lines = [...describeAffected("gain", gains, most), ...describeAffected("lose", losses, most)];
  return `${table}${field ? `.${field}` : ""}: ${action}\n${indent(lines.join("\n"))}`;
}

function describeSample({ table, rows, of_rows, callers, of_callers, method }: Plan["samples"][number]): string {
  const part = (some: number, all: number, noun: string): string =>
    `${some.toLocaleString("en")} of ${count(all, noun)}`;
  return `${table}: ${part(rows, of_rows, "row")} and ${part(callers, of_callers, "caller")} that could differ\n  ${method}`;
}

function describeGaps(gaps: Gap[]): string[] {
  return [...new Set(gaps.map(({ reason }) => reason))].map((reason) => {
    const subjects = gaps.filter((gap) => gap.reason === reason).map(({ subject }) => subject);
    return `${subjects.join(", ")}\n  ${oneLine(reason)}`;
  });
}

function conclude({ access, anyone_gains, is_complete }: Plan): string {
  const people = (side: "gains" | "losses"): number =>
    new Set(access.flatMap((change) => change[side].map(({ principal_id, name }) => principal_id ?? name))).size;
  const tell = (amount: number, verb: string): string =>
    amount === 0 ? `Nobody ${verb}s access.` : `${count(amount, "caller")} ${verb}${amount === 1 ? "s" : ""} access.`;

  const losses = people("losses");
  if (is_complete) return `${tell(people("gains"), "gain")} ${tell(losses, "lose")}`;
  const gains = anyone_gains ? tell(people("gains"), "gain") : "No gain was found, but there may be some.";
  return ["This plan is incomplete.", gains, ...(losses > 0 ? [tell(losses, "lose")] : [])].join(" ");
}

export function describePlan(plan: Plan, listsAll: boolean): string {
  return [
    ...section("Rules", plan.rules.map(describeRule)),
    ...section("New lint findings", plan.findings.map(describeFinding)),
    ...section("Pending migrations", plan.pending_migrations),
    ...section("The migrate would lock", plan.locks),
    ...section(
      "Access",
      plan.access.map((change) => describeAccess(change, listsAll ? Infinity : MOST_LISTED)),
    ),
    ...section("Sampled, so counts are lower bounds. --exact judges everything", plan.samples.map(describeSample)),
    ...section("Not judged", describeGaps(plan.not_judged)),
    conclude(plan),
  ].join("\n\n");
}
