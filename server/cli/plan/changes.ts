import type { RuleChange } from "./report.ts";
import type { Rule } from "./snapshot.ts";

const identify = ({ kind, target, name }: Rule): string => JSON.stringify([kind, target, name]);

/** An unnamed rule's name follows from its text. So one that went and one that came, for one purpose, are one change. */
function purposeOf(rule: Rule): string {
  const { effect, actions, column } = rule.definition;
  const isUnnamed = rule.kind === "rule" && /_[0-9a-f]{8}$/.test(rule.name ?? "");
  return isUnnamed ? JSON.stringify([rule.target, effect, actions, column]) : identify(rule);
}

function missingFrom(others: Rule[], rules: Rule[]): Rule[] {
  const texts = new Set(others.map((rule) => JSON.stringify(rule)));
  return rules.filter((rule) => !texts.has(JSON.stringify(rule)));
}

export function findRuleChanges(before: Rule[], after: Rule[]): RuleChange[] {
  const gone = missingFrom(after, before);
  const changes = missingFrom(before, after).map((rule): RuleChange => {
    const place = gone.findIndex((earlier) => purposeOf(earlier) === purposeOf(rule));
    const [earlier] = place < 0 ? [] : gone.splice(place, 1);
    const { definition, ...identity } = rule;
    return {
      change: earlier ? "changed" : "added",
      ...identity,
      before: earlier?.definition ?? null,
      after: definition,
    };
  });
  const removals = gone.map(
    ({ definition, ...identity }): RuleChange => ({ change: "removed", ...identity, before: definition, after: null }),
  );
  return [...changes, ...removals].sort((one, other) => one.target.localeCompare(other.target, "en"));
}
