// Random tests on lists and sums, for tables and for content. A row has `size`, `label`, `tags` and `data`.

import {
  auth,
  calculate,
  compare,
  connect,
  field,
  isEmpty,
  isNull,
  item,
  list,
  literal,
  matchAnyCase,
  not,
  overList,
  overlap,
  within,
} from "./evaluator.ts";

export const LIST_CLAIMS = { tags: ["a", "ab"], people: [{ size: 2, tags: ["a"] }, { size: "2" }] };

/** The keys of `data` that these tests read. */
export const randomLists = ({ pick }) => ({
  tags: pick([null, "a", [], ["a"], ["a", "ab", 1, null], { a: false }]),
  people: pick([null, {}, [], [{ size: 1, tags: ["ab"] }, 3], [{ size: 0, tags: [] }, { size: 2 }]]),
});

/** `column(path)` reads the row, and `own(path)` does so even where bare names mean an item. */
export function randomListTest({ pick, below }, column, own) {
  const order = () => pick(["==", "!=", "<", ">="]);
  const number = () => pick([column("size"), column("data.size"), auth("claims.size"), literal(below(3))]);
  const sum = () => calculate(number(), pick(["+", "-", "*", "/", "%"]), number());
  const text = () => pick([column("label"), literal("a"), literal("AB")]);
  const words = () => pick([column("tags"), column("data.tags"), auth("claims.tags")]);
  const written = () => list([text(), literal("ab")]);
  const people = () => pick([column("data.people"), auth("claims.people")]);

  function over(subject, condition, options) {
    const quantifier = pick(["some", "every", "none", "count"]);
    const test = overList(subject, quantifier, pick([condition, not(condition)]), options);
    return quantifier === "count" ? compare(test, order(), number()) : test;
  }
  const ofPerson = (read) =>
    connect(pick(["&&", "||"]), [
      compare(read("size"), order(), own("size")),
      over(read("tags"), compare(item("it"), "==", own("label"))),
    ]);

  return pick([
    () => compare(calculate(sum(), pick(["+", "-", "*"]), number()), order(), pick([sum, number])()),
    () => isNull(sum(), "=="),
    () => over(pick([words, written])(), compare(item("it"), pick(["==", "startsWith"]), text())),
    () => over(words(), within(item("word"), words()), { name: "word" }),
    () => over(people(), ofPerson(field), { hasFields: true }),
    () =>
      over(
        people(),
        ofPerson((path) => item(`p.${path}`)),
        { name: "p" },
      ),
    () => overlap(words(), pick(["hasSome", "hasEvery"]), pick([words, written])()),
    () => isEmpty(pick([words, people])()),
    () => within(text(), pick([words(), column("data")])),
    () => matchAnyCase(column("label"), pick(["contains", "startsWith", "endsWith"]), text()),
    () => matchAnyCase(column("tags"), "contains", text()),
    () => compare(column("label"), "equalsIgnoreCase", text()),
  ])();
}
