// An independent reading of the rule language. It shares nothing with the SQL: tests build expressions with
// their own text, and compare what this says of them with what Postgres says of the text.
//
// An expression is { text, value(environment) }, and unknown is null. An environment is { row, root, old, auth, items }.

import { BlockList } from "node:net";

const follow = (start, path) =>
  path.split(/[.[\]]+/).reduce((value, step) => (step ? (value?.[step] ?? null) : value), start);

export const literal = (constant) => ({ text: JSON.stringify(constant), value: () => constant });
export const field = (path) => ({ text: path, value: ({ row }) => follow(row, path) });
export const outerField = (path) => ({ text: `this.${path}`, value: ({ root }) => follow(root, path) });
export const auth = (path) => ({ text: `auth.${path}`, value: (environment) => follow(environment.auth, path) });

/** A path that starts at the name of a quantifier's item, which is `it` if it was given none. */
export const item = (path) => ({ text: path, value: ({ items }) => follow(items, path) });

export const list = (parts) => ({
  text: `[${parts.map((part) => part.text).join(", ")}]`,
  parts,
  value: (environment) => parts.map((part) => part.value(environment)),
});

const TESTS = {
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  contains: (a, b) => a.includes(b),
  startsWith: (a, b) => a.startsWith(b),
  endsWith: (a, b) => a.endsWith(b),
  equalsIgnoreCase: (a, b) => a.toLowerCase() === b.toLowerCase(),
};

/** Unknown with a null on either side, or with values of two types. */
export function compare(left, operator, right) {
  return {
    text: /\w/.test(operator) ? `${operator}(${left.text}, ${right.text})` : `${left.text} ${operator} ${right.text}`,
    value(environment) {
      const [a, b] = [left.value(environment), right.value(environment)];
      const isComparable = a !== null && b !== null && (typeof a === typeof b || Array.isArray(a));
      return isComparable ? TESTS[operator](a, b) : null;
    },
  };
}

export function matchAnyCase(left, operator, right) {
  const lower = (value) => (Array.isArray(value) ? value.map(lower) : (value?.toLowerCase?.() ?? value));
  const lowered = (operand) => ({ value: (environment) => lower(operand.value(environment)) });
  return {
    ...compare(lowered(left), operator, lowered(right)),
    text: `${operator}(${left.text}, ${right.text}, true)`,
  };
}

const OPERATIONS = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

/** Floats stand in for decimals, so keep to divisors that leave them exact. */
export const calculate = (left, operator, right) => ({
  text: `(${left.text} ${operator}${right.text})`,
  value(environment) {
    const operands = [left.value(environment), right.value(environment)];
    const result = operands.every((operand) => typeof operand === "number") ? OPERATIONS[operator](...operands) : null;
    return Number.isFinite(result) ? result : null;
  },
});

/** `in`, with a list or an object that is not written out. */
export const within = (part, whole) => ({
  text: `${part.text} in ${whole.text}`,
  value(environment) {
    const [sought, holder] = [part.value(environment), whole.value(environment)];
    if (sought === null || holder === null || typeof holder !== "object") return null;
    if (Array.isArray(holder)) return holder.includes(sought);
    return typeof sought === "string" ? Object.hasOwn(holder, sought) : null;
  },
});

/** hasSome or hasEvery. An unknown item leaves the answer open if it is written out, and is otherwise not held. */
export const overlap = (holder, operator, sought) => ({
  text: `${operator}(${holder.text}, ${sought.text})`,
  value(environment) {
    const [held, wanted] = [holder.value(environment), sought.value(environment)];
    if (!Array.isArray(held) || !Array.isArray(wanted)) return null;
    const unknown = sought.parts ? null : false;
    const answers = wanted.map((each) => literal(each === null ? unknown : held.includes(each)));
    return connect(operator === "hasSome" ? "||" : "&&", answers).value();
  },
});

export const isNull = (operand, operator) => ({
  text: `${operand.text} ${operator} null`,
  value: (environment) => (operand.value(environment) === null) === (operator === "=="),
});

export const among = (operand, constants) => ({
  ...connect(
    "||",
    constants.map((constant) => compare(operand, "==", literal(constant))),
  ),
  text: `${operand.text} in ${JSON.stringify(constants)}`,
});

export const hasRole = (role) => ({
  text: `hasRole('${role}')`,
  value: (environment) => environment.auth.roles.includes(role),
});

/** `auth.role` equals each role that the caller holds, and is null without one. */
export const roleIs = (operator, operand) => ({
  text: `auth.role ${operator} ${operand.text}`,
  value(environment) {
    const [{ roles }, role] = [environment.auth, operand.value(environment)];
    return roles.length === 0 || role === null ? null : roles.includes(role) === (operator === "==");
  },
});

/** Whether the caller's IPv4 address is in a network, or in one of a list. */
export const addressIn = (operand) => ({
  text: `auth.address in ${operand.text}`,
  value(environment) {
    const [{ address }, networks] = [environment.auth, operand.value(environment)];
    if (!address || networks === null) return null;
    const list = new BlockList();
    for (const network of [networks].flat().filter(Boolean)) {
      const [start, length] = network.split("/");
      list.addSubnet(start, Number(length));
    }
    return list.check(address);
  },
});

export function not(operand) {
  return {
    text: `!(${operand.text})`,
    parts: [operand],
    value(environment) {
      const value = operand.value(environment);
      return value === null ? null : !value;
    },
  };
}

export function connect(operator, parts) {
  const deciding = operator === "||";
  return {
    text: `(${parts.map((part) => part.text).join(` ${operator} `)})`,
    parts,
    value(environment) {
      const values = parts.map((part) => part.value(environment));
      if (values.includes(deciding)) return deciding;
      return values.includes(null) ? null : !deciding;
    },
  };
}

/** Over a list. Without a name for the item, bare names mean its fields if it `hasFields`. */
export function overList(subject, quantifier, condition, { name, hasFields } = {}) {
  return {
    text: `${subject.text}.${quantifier}(${name ? `${name}, ` : ""}${condition.text})`,
    value(environment) {
      const all = subject.value(environment);
      if (!Array.isArray(all)) return null;
      const count = all.filter((each) => {
        const items = { ...environment.items, [name ?? "it"]: each };
        return condition.value({ ...environment, items, row: hasFields && !name ? each : environment.row }) === true;
      }).length;
      return { some: count > 0, every: count === all.length, none: count === 0, count }[quantifier];
    },
  };
}

/** Over a relation, which is never missing. */
export function quantify(path, quantifier, condition, name) {
  const rows = {
    text: path,
    value: (environment) => follow(path.startsWith("auth.") ? environment : environment.row, path) ?? [],
  };
  return overList(rows, quantifier, condition, { name, hasFields: true });
}

export const isEmpty = (subject) => ({ ...overList(subject, "none", literal(true)), text: `isEmpty(${subject.text})` });

/** can() of a to-one path, of `this`, or of many rows. The environment's `may(row, action)` answers it. */
export function can(path, action, quantifier) {
  return {
    text: `can(${[path, quantifier].filter(Boolean).join(".")}${action ? `, "${action}"` : ""})`,
    value(environment) {
      const rows = path === "this" ? [environment.root] : [follow(environment.row, path) ?? []].flat();
      const answers = rows.map((row) => environment.may(row, action ?? environment.action));
      return quantifier === "every" ? !answers.includes(false) : answers.includes(true) !== (quantifier === "none");
    },
  };
}

/** The least `may(row, action)` that agrees with the rules, each { table, actions, effect, rule }. A row names its `table`. */
export function leastFixedPoint(rules, rows, identity) {
  const granted = new Map(rows.map((row) => [row, new Set()]));
  const may = (row, action) => granted.get(row).has(action);
  const actions = new Set(rules.flatMap((each) => each.actions));

  for (let hasGrown = true; hasGrown; ) {
    hasGrown = false;
    for (const row of rows) {
      for (const action of actions) {
        const own = rules.filter((each) => each.table === row.table && each.actions.includes(action));
        if (may(row, action) || !isAllowed(own, { row, root: row, auth: identity, action, may })) continue;
        granted.get(row).add(action);
        hasGrown = true;
      }
    }
  }
  return may;
}

export const isAllowed = (rules, environment) =>
  rules.some(({ effect, rule }) => effect === "allow" && rule.value(environment) === true) &&
  rules.every(({ effect, rule }) => effect === "allow" || rule.value(environment) === false);

/** A random condition. `leaf(depth)` gives the ones that are not made with !, && or ||. */
export function randomCondition(random, depth, leaf) {
  const inner = () => randomCondition(random, depth - 1, leaf);
  const shape = depth === 0 ? "leaf" : random.pick(["leaf", "!", "&&", "||"]);
  if (shape === "leaf") return leaf(depth);
  return shape === "!" ? not(inner()) : connect(shape, Array.from({ length: 2 + random.below(2) }, inner));
}

export const oldField = (path) => ({ text: `old.${path}`, value: ({ old }) => follow(old, path) });

/**
 * What a table's rules let a caller do. A rule is { effect, actions, rule }, with a `column` if it is a field rule.
 * A hand-written select policy counts as a read rule.
 */
export function judge(rules, identity) {
  const of = (action, column) => rules.filter((each) => each.actions.includes(action) && each.column === column);
  const hasAllow = (some) => some.some(({ effect }) => effect === "allow");
  const passes = (some, row, old) => isAllowed(some, { row, root: row, old, auth: identity });
  const isOpen = (some, row, old) =>
    passes(hasAllow(some) ? some : [...some, { effect: "allow", rule: literal(true) }], row, old);
  const reads = (row) => passes(of("list"), row) || passes(of("detail"), row);
  const updateAllows = of("update").filter(({ effect }) => effect === "allow");

  return {
    create: (row) => passes(of("create"), row),
    delete: (row) => reads(row) && passes(of("delete"), row),
    update: (old, row) =>
      reads(old) &&
      passes(of("update"), old) &&
      Object.keys(row).every((column) => row[column] === old[column] || isOpen(of("update", column), old)) &&
      reads(row) &&
      (hasAllow(of("post-update")) || passes(updateAllows, row)) &&
      isOpen(of("post-update"), row, old),
  };
}
