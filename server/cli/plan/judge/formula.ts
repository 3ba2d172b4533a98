import { isOneOf, type Token, tokenize } from "../../../database/sql-tokens.ts";

/**
 * A condition as and, or and not over leaves of SQL, each of which stands for "this is true". That has two values,
 * so it can be worked out from its leaves. SQL of any other shape is one leaf, which is slower to judge and as right.
 */
export type Formula = boolean | string | { op: "and" | "or"; parts: Formula[] } | { op: "not"; part: Formula };

/** Equal formulas give the same text, and where they hold no leaf twice so do few others. */
export const textOf = (formula: Formula): string => JSON.stringify(formula);

function join(op: "and" | "or", given: Formula[]): Formula {
  const neutral = op === "and";
  const flat = given.flatMap((part) => (typeof part === "object" && part.op === op ? part.parts : [part]));
  if (flat.includes(!neutral)) return !neutral;
  const distinct = new Map(flat.filter((part) => part !== neutral).map((part) => [textOf(part), part]));
  const parts = [...distinct.keys()].sort().map((text) => distinct.get(text) as Formula);
  return parts.length > 1 ? { op, parts } : (parts[0] ?? neutral);
}

export const allOf = (...parts: Formula[]): Formula => join("and", parts);
export const anyOf = (...parts: Formula[]): Formula => join("or", parts);

function not(part: Formula): Formula {
  if (typeof part === "boolean") return !part;
  return typeof part === "object" && part.op === "not" ? part.part : { op: "not", part };
}

/** Puts a formula in each leaf's place, and simplifies. */
export function replaceLeaves(formula: Formula, replace: (leaf: string) => Formula): Formula {
  if (typeof formula !== "object") return typeof formula === "string" ? replace(formula) : formula;
  if (formula.op === "not") return not(replaceLeaves(formula.part, replace));
  return join(
    formula.op,
    formula.parts.map((part) => replaceLeaves(part, replace)),
  );
}

export function leavesOf(formula: Formula): string[] {
  if (typeof formula !== "object") return typeof formula === "string" ? [formula] : [];
  return formula.op === "not" ? leavesOf(formula.part) : formula.parts.flatMap(leavesOf);
}

export function conjunctsOf(formula: Formula): Formula[] {
  return typeof formula === "object" && formula.op === "and" ? formula.parts : [formula];
}

/** Whether one plainly cannot hold without the other. False proves nothing. */
export function implies(one: Formula, other: Formula): boolean {
  if (one === false || other === true || textOf(one) === textOf(other)) return true;
  const [left, right] = [one, other].map((formula) => (typeof formula === "object" ? formula : undefined));
  if (right?.op === "and") return right.parts.every((part) => implies(one, part));
  if (left?.op === "or") return left.parts.every((part) => implies(part, other));
  if (left?.op === "not" && right?.op === "not") return implies(right.part, left.part);
  return (
    (left?.op === "and" && left.parts.some((part) => implies(part, other))) ||
    (right?.op === "or" && right.parts.some((part) => implies(one, part)))
  );
}

export const differs = (one: Formula, other: Formula): boolean => !(implies(one, other) && implies(other, one));

export function toSql(formula: Formula): string {
  if (typeof formula !== "object") return `(${formula})`;
  if (formula.op === "not") return `(${toSql(formula.part)} is not true)`;
  return `(${formula.parts.map(toSql).join(` ${formula.op} `)})`;
}

/** The places of the tokens that stand outside all brackets and CASEs. */
function outermost(tokens: Token[]): number[] {
  let depth = 0;
  return [...tokens.keys()].filter((place) => {
    const isOutside = depth === 0;
    if (isOneOf(tokens[place], "(", "[", "case")) depth++;
    if (isOneOf(tokens[place], ")", "]", "end")) depth--;
    return isOutside;
  });
}

function unwrap(tokens: Token[]): Token[] {
  const isWrapped = isOneOf(tokens[0], "(") && outermost(tokens).length === 1;
  return isWrapped && !isOneOf(tokens[1], "select", "with", "values") ? unwrap(tokens.slice(1, -1)) : tokens;
}

function splitAt(tokens: Token[], word: string): Token[][] {
  const cuts = [-1, ...outermost(tokens).filter((place) => isOneOf(tokens[place], word)), tokens.length];
  return cuts.slice(1).map((cut, index) => tokens.slice((cuts[index] as number) + 1, cut));
}

function endsWith(tokens: Token[], ...words: string[]): boolean {
  return words.every((word, place) => isOneOf(tokens.at(place - words.length), word));
}

/** A column against the caller. Few rows equal it, so "not equal" is best asked by way of those. */
const AGAINST_CALLER = /^([\w."]+) (?:=|<>) (\( ?select postern\.(?:principal_id|user_key|email)\(\)[\w :]*\))$/i;

function unequal([, column, caller]: RegExpExecArray): Formula {
  return allOf(`${column} is not null`, `${caller} is not null`, not(`${column} = ${caller}`));
}

export function parseCondition(sql: string): Formula {
  const source = (tokens: Token[]): string => sql.slice(tokens[0]?.start, tokens.at(-1)?.end);

  function parseNegated(tokens: Token[]): Formula | undefined {
    const isCertain =
      (isOneOf(tokens[0], "exists") && outermost(tokens).length === 2) ||
      ((endsWith(tokens, "is", "true") || endsWith(tokens, "is", "not", "true")) &&
        !outermost(tokens).some((place) => isOneOf(tokens[place], "and", "or")));
    if (isCertain) return not(parse(tokens));
    const compared = AGAINST_CALLER.exec(source(tokens));
    return compared && !compared[0].includes("<>") ? unequal(compared) : undefined;
  }

  function parse(given: Token[]): Formula {
    const tokens = unwrap(given);
    const text = source(tokens);
    if (splitAt(tokens, "between").length > 1) return text;
    for (const op of ["or", "and"] as const) {
      const parts = splitAt(tokens, op);
      if (parts.length > 1) return join(op, parts.map(parse));
    }

    if (isOneOf(tokens[0], "not")) return parseNegated(unwrap(tokens.slice(1))) ?? text;
    if (endsWith(tokens, "is", "true")) return parse(tokens.slice(0, -2));
    if (endsWith(tokens, "is", "not", "true")) return not(parse(tokens.slice(0, -3)));
    if (/^(\(select )?(true|false)\)?$/.test(text)) return text.includes("true");
    const compared = AGAINST_CALLER.exec(text);
    return compared && text.includes("<>") ? unequal(compared) : text;
  }

  return parse([...tokenize(sql)]);
}
