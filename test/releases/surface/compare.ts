import { buildSchema, findBreakingChanges } from "postgraphile/graphql";

const isDemand = (fact) => fact.startsWith("needs ");

function subjectBreaks(released, current) {
  if (!current) return ["is gone"];
  return [
    ...released.filter((fact) => !isDemand(fact) && !current.includes(fact)).map((fact) => `lost "${fact}"`),
    ...current.filter((fact) => isDemand(fact) && !released.includes(fact)).map((fact) => `now ${fact}`),
  ];
}

/** Names are `{kind: {subject: [fact]}}`. A subject may gain facts and must keep them, but for what it "needs". */
export function nameBreaks(released, current) {
  return Object.entries(released).flatMap(([kind, subjects]) =>
    Object.entries(subjects).flatMap(([subject, facts]) =>
      subjectBreaks(facts, current[kind]?.[subject]).map((problem) => `${kind}, ${subject}: ${problem}`),
    ),
  );
}

export function graphqlBreaks(released, current) {
  return findBreakingChanges(buildSchema(released), buildSchema(current)).map(({ description }) => description);
}
