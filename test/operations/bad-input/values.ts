import crypto from "node:crypto";

// BAD_INPUT_SEED picks other values, and BAD_INPUT_SEED=all tries every value in every place.
const SEED = process.env.BAD_INPUT_SEED ?? "1";

/** Up to `count` of the items. A place gets the same ones at each run, whatever else was added. */
export function choose(items, count, place) {
  if (SEED === "all" && items.length <= 100) return items;
  const rank = (index) => crypto.hash("sha1", `${SEED} ${place} ${index}`);
  const ranked = items.map((item, index) => [rank(index), item]).sort(([a], [b]) => (a < b ? -1 : 1));
  return ranked.slice(0, SEED === "all" ? 100 : count).map(([, item]) => item);
}

const nested = (depth) => JSON.parse(`${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`);

// It does not compress, so it is too long for an index.
const NOISE = Array.from({ length: 140 }, (_, index) => crypto.hash("sha256", String(index))).join("");

export const TEXTS = [
  "",
  " \t\n",
  "a\0b",
  "\ud800",
  "x",
  "-1",
  "1e999",
  "99999999999999999999",
  "'\";--\\",
  "%s %I {{x}} $1 (",
  "<b>\r\nX: y",
  "😀\u202eİß",
  "__proto__",
  "constructor",
  "{}",
  "null",
  "0000-00-00",
  "infinity",
  "a@b@",
  "00000000-0000-0000-0000-000000000000",
  NOISE,
];

export const NUMBERS = [-1, 0, 2 ** 31 - 1, -(2 ** 31), 2 ** 53, 1.5, 1e308];

const STRUCTURES = [
  null,
  true,
  [],
  [null],
  [[]],
  [1],
  ["x", "x"],
  Array(3000).fill("x"),
  {},
  { toString: 1 },
  [{}],
  nested(25),
];

export const ANYTHING = [...TEXTS, ...NUMBERS, ...STRUCTURES];

const json = (body) => ({ body, headers: { "content-type": "application/json" } });

/** Bodies that no route may accept. */
export const BODIES = {
  "broken JSON": json('{"a":'),
  "a NUL": json('{"a":"\\u0000"}'),
  "a deep body": json("[".repeat(20_000) + "]".repeat(20_000)),
  "a huge body": json(JSON.stringify({ a: "a".repeat(1_100_000) })),
  "a bare number": json("1"),
  "broken gzip": { body: "x", headers: { "content-type": "application/json", "content-encoding": "gzip" } },
  "an unknown charset": { body: "{}", headers: { "content-type": "application/json; charset=x" } },
};

export const HEADERS = [
  { authorization: "Bearer" },
  { authorization: "Basic %%%" },
  { authorization: "Bearer a.b.c" },
  { authorization: "Bearer e30.e30.e30" },
  { authorization: "", cookie: "postern_session=%00; =; %" },
  { "x-organization-id": "x" },
  { "accept-language": ";;q=x,\u00ff", accept: "text/html" },
  { "user-agent": "\u00ff".repeat(3000) },
  { origin: "%", accept: "x" },
  { "content-type": "multipart/form-data" },
];

export const describe = (value) => JSON.stringify(value).slice(0, 40);
