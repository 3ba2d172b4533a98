import { once } from "node:events";
import express from "express";
import { expect, onTestFinished, test } from "vitest";
import { postern } from "../../server/index.ts";
import { fileDatabase } from "../support/database.ts";
import { httpClient } from "../support/http.ts";
import { fileServer, SECRET } from "../support/server.ts";

const COLUMNS = {
  doc: "jsonb",
  plain: "json",
  docs: "jsonb[]",
  settings: "app.settings",
  pair: "app.pair",
  pairs: "app.pair[]",
  big: "bigint",
  bigs: "bigint[]",
  small: "int",
  amount: "numeric",
  price: "numeric(10, 2)",
  prices: "app.price[]",
  double: "float8",
  single: "real",
  cash: "money",
  day: "date",
  days: "date[]",
  local: "timestamp",
  moment: "timestamptz",
  coarse: "timestamp(3)",
  clock: "time",
  zoned: "timetz",
  span: "interval",
  spans: "interval[]",
  numbers: "int8range",
  period: "daterange",
  periods: "datemultirange",
  bytes: "bytea",
  blob: "app.blob",
  address: "inet",
  words: "text[]",
  code: "app.code",
  label: "name",
  position: "pg_lsn",
  spot: "point",
};

const db = await fileDatabase();
await db.sql(`
  create schema app;
  create domain app.settings as jsonb;
  create domain app.price as numeric(10, 2);
  create domain app.code as varchar(3);
  create domain app.blob as bytea;
  create type app.pair as (doc jsonb, day date);
  create table app.things (id int primary key, ${Object.entries(COLUMNS).map(([name, type]) => `"${name}" ${type}`)});
  select postern.protect('app.things'), postern.allow('app.things', 'all', 'auth != null');
  comment on column app.things.doc is '@behavior +attribute:filterBy';
  create function app.echo(doc jsonb) returns jsonb language sql stable return doc;
  create function app.echo_later(doc jsonb) returns jsonb language sql volatile return doc;`);
const ada = (await fileServer(db)).as(await db.user());

const BIG = "750727362669608961";
const SPAN = "span { years months days hours minutes seconds }";
const bounds = (name) => `${name} { start { value inclusive } end { value inclusive } }`;
let lastId = 0;

/** Variables and results stay text, so that the test itself rounds nothing. */
const send = (query, variables = "{}") =>
  ada.request("POST", "/graphql", {
    headers: { "content-type": "application/json" },
    body: `{"query": ${JSON.stringify(query)}, "variables": ${variables}}`,
  });

async function read(selection, value) {
  const [column] = selection.split(" ");
  await db.sql(`insert into app.things (id, "${column}") values (${++lastId}, $1)`, [value]);
  return send(`{ thing(id: ${lastId}) { id ${selection} } }`);
}

const WAYS = {
  variable: (column, json) =>
    send(
      "mutation ($thing: ThingInput!) { createThing(input: {thing: $thing}) { clientMutationId } }",
      `{"thing": {"id": ${++lastId}, "${column}": ${json}}}`,
    ),
  literal: (column, json) =>
    send(`mutation {
      createThing(input: {thing: {id: ${++lastId}, ${column}: ${json.replace(/"(\w+)":/g, "$1:")}}}) { clientMutationId } }`),
};

test.each([
  ["doc", `{"id": ${BIG}, "list": [1.10, "${BIG}"]}`, `{"id": ${BIG}, "list": [1.10, "${BIG}"]}`],
  ["doc", BIG, BIG],
  ["doc", '{"a": "\\\\u00001"}', '{"a":"\\\\u00001"}'.replace(":", ": ")],
  ["plain", '{"huge": 1e400}', '{"huge": 1e400}'],
  ["plain", '"\\u00001"', '"\\u00001"'],
  ["docs", `{${BIG},NULL,"{\\"a\\": 1}"}`, `[${BIG},null,{"a":1}]`],
  ["settings", `[${BIG}]`, `[${BIG}]`],
  ["pair { doc day }", `(${BIG},infinity)`, `{"doc":${BIG},"day":"infinity"}`],
  ["pairs { doc }", `{"(${BIG},)"}`, `[{"doc":${BIG}}]`],
  ["big", BIG, `"${BIG}"`],
  ["amount", "0.10000000000000000000010", '"0.10000000000000000000010"'],
  ["amount", "NaN", '"NaN"'],
  ["double", "0.30000000000000004", "0.30000000000000004"],
  ["cash", "1234.56", "1234.56"],
  ["day", "-infinity", '"-infinity"'],
  ["day", "0044-03-15 BC", '"0044-03-15 BC"'],
  ["days", "{2024-02-29,infinity,NULL}", '["2024-02-29","infinity",null]'],
  ["days", null, "null"],
  ["local", "2024-02-29 01:02:03.000004", '"2024-02-29T01:02:03.000004"'],
  ["moment", "infinity", '"infinity"'],
  ["clock", "24:00", '"24:00:00.000000"'],
  ["zoned", "01:02:03.5+05", '"01:02:03.500000+05:00"'],
  [SPAN, "-1.5 seconds", '{"years":0,"months":0,"days":0,"hours":0,"minutes":0,"seconds":-1.5}'],
  [
    SPAN,
    "-14 months 400 days -100:02:03.000004",
    '{"years":-1,"months":-2,"days":400,"hours":-100,"minutes":-2,"seconds":-3.000004}',
  ],
  ["spans { seconds }", "{-00:00:00.25}", '[{"seconds":-0.25}]'],
  [bounds("numbers"), `[${BIG},)`, `{"start":{"value":"${BIG}","inclusive":true},"end":null}`],
  [bounds("period"), "(,infinity)", '{"start":null,"end":{"value":"infinity","inclusive":false}}'],
  [bounds("period"), null, "null"],
  ["periods", "{[2024-01-01,2024-02-01)}", '"{[2024-01-01,2024-02-01)}"'],
  ["bytes", "\\x00ff", '"AP8="'],
  ["address", "2001:db8::/32", '"2001:db8::/32"'],
  ["address", "10.0.0.1", '"10.0.0.1"'],
  ["words", '{"NULL",NULL,"","{{a"}', '["NULL",null,"","{{a"]'],
  ["position", "16/B374D848", '"16/B374D848"'],
])("%s reads %s exactly", async (selection, value, json) => {
  const { text } = await read(selection, value);
  expect(text).toBe(`{"data":{"thing":{"id":${lastId},"${selection.split(" ")[0]}":${json}}}}`);
});

test.each([
  ["double", "NaN"],
  ["single", "-Infinity"],
  ["cash", "92233720368547758.07"],
  ["bigs", "{{1,2},{3,4}}"],
  ["days", "{{2024-01-01},{2024-01-02}}"],
  [bounds("numbers"), "empty"],
  [bounds("period"), "empty"],
])("%s refuses to read %s, and the rest of the row comes", async (selection, value) => {
  const [column] = selection.split(" ");
  expect((await read(selection, value)).body).toMatchObject({
    data: { thing: { id: lastId, [column]: null } },
    errors: [{ path: ["thing", column], extensions: { code: "validation_error" } }],
  });
});

const eachWay = (cases) => Object.keys(WAYS).flatMap((way) => cases.map((each) => [way, ...each]));

test.each(
  eachWay([
    ["doc", `{"id": ${BIG}, "deep": [{"n": 0.10000000000000000001}]}`],
    ["doc", BIG],
    ["doc", "[1.10, 1e400]"],
    ["docs", `[${BIG}, {"a": ${BIG}}]`, `{${BIG},"{\\"a\\": ${BIG}}"}`],
    ["settings", `{"id": ${BIG}}`],
    ["pair", `{"doc": {"a": ${BIG}}}`, `("{""a"": ${BIG}}",)`],
    ["big", `"${BIG}"`, BIG],
    ["price", '"1.500"', "1.5"],
    ["double", "0.10000000000000001", "0.1"],
    ["single", "0.1"],
    ["cash", "1234.56"],
    ["day", '"0044-03-15 BC"', "0044-03-15 BC"],
    ["day", '"2024-02-29T00:00:00.000Z"', "2024-02-29"],
    ["local", '"2024-02-29T01:02:03.000004000Z"', "2024-02-29 01:02:03.000004"],
    ["local", '"2024-02-29T01:02:03+00:00"', "2024-02-29 01:02:03"],
    ["moment", '"2024-02-29T01:02:03.000004+05:30"', "2024-02-28 19:32:03.000004Z"],
    ["moment", '"infinity"', "infinity"],
    ["coarse", '"2024-02-29T01:02:03.004000"', "2024-02-29 01:02:03.004"],
    ["span", '{"days": -1, "hours": 2, "seconds": 0.000001}', "-1 day +02:00:00.000001"],
    ["periods", '"{[2024-01-01,2024-02-01)}"', "{[2024-01-01,2024-02-01)}"],
    ["blob", '"AP8="', "\\x00ff"],
    ["spot", '{"x": 0.30000000000000004, "y": 1.0}', "(0.30000000000000004,1)"],
  ]),
)("a %s writes %s %s exactly", async (way, column, json, value = json) => {
  expect((await WAYS[way](column, json)).body.errors).toBeUndefined();
  const { stored, wanted } = await db.one(
    `select "${column}"::text as stored, $2::${COLUMNS[column]}::text as wanted from app.things where id = $1`,
    [lastId, value],
  );
  expect(stored).toBe(wanted);
});

test.each([
  ["big", BIG, BIG],
  ["bigs", `[${BIG}, 1e3]`, `{${BIG},1000}`],
  ["amount", "0.10000000000000000001", "0.10000000000000000001"],
  ["small", "1.0", "1"],
])("a number in a variable reaches %s whole", async (column, json, value) => {
  expect((await WAYS.variable(column, json)).body.errors).toBeUndefined();
  expect(await db.value(`select "${column}"::text from app.things where id = ${lastId}`)).toBe(value);
});

test.each(
  eachWay([
    ["small", "1.00000000000000000001"],
    ["double", "9007199254740993"],
    ["double", "1e400"],
    ["double", "1e-400"],
    ["single", "16777217"],
    ["price", '"1.005"'],
    ["prices", '["1.00", null, "1005e-3"]'],
    ["cash", "1.005"],
    ["cash", "90071992547409.91"],
    ["day", '"2024-02-29T01:00:00Z"'],
    ["local", '"2024-02-29T01:02:03+02:00"'],
    ["local", '"2024-02-29 01:02 Europe/Oslo"'],
    ["moment", '"2024-02-29T01:02:03.0000004Z"'],
    ["coarse", '"2024-02-29T01:02:03.0004"'],
    ["clock", '"01:02:03-05"'],
    ["span", '{"seconds": 0.0000004}'],
    ["bytes", '"not base64!"'],
    ["blob", '"A"'],
    ["code", '"four"'],
    ["label", `"${"x".repeat(64)}"`],
    ["doc", '{"a": "\\u00001"}'],
  ]),
)("a %s cannot write %s %s, which would change", async (way, column, json) => {
  const { body } = await WAYS[way](column, json);
  expect(body.errors[0].extensions.code).toMatch(/^(validation_error|invalid_query|invalid_body)$/);
  expect(await db.sql(`select from app.things where id = ${lastId}`)).toEqual([]);
});

test("filters, conditions, arguments, defaults and query strings keep every digit", async () => {
  const near = "750727362669608962";
  await db.sql(
    `insert into app.things (id, doc, big) values (-1, '{"n": ${BIG}}', -${BIG}), (-2, '{"n": ${near}}', -${near})`,
  );
  const found = '{"nodes":[{"id":-2}]}';
  const query = `query ($doc: JSON, $big: BigInt!, $default: JSON = {n: ${near}}) {
    a: things(filter: {doc: {contains: {n: ${near}}}}) { nodes { id } }
    b: things(filter: {doc: {in: [{n: ${near}}]}}) { nodes { id } }
    c: things(filter: {doc: {equalTo: $doc}}) { nodes { id } }
    d: things(condition: {big: $big}) { nodes { id } }
    e: echo(doc: {literal: ${BIG}, nested: [$doc, $default]}) }`;
  const variables = `{"doc": {"n": ${near}}, "big": -${near}}`;
  const echoed = `{"nested": [{"n": ${near}}, {"n": ${near}}], "literal": ${BIG}}`;
  const expected = `{"data":{"a":${found},"b":${found},"c":${found},"d":${found},"e":${echoed}}}`;

  expect((await send(query, variables)).text).toBe(expected);
  expect((await ada.get(`/graphql?${new URLSearchParams({ query, variables })}`)).text).toBe(expected);
  expect((await send(`mutation { echoLater(input: {doc: [${BIG}]}) { result } }`)).text).toContain(`"result":[${BIG}]`);
});

test.each([
  ["double", ["-Infinity", "0.1", "Infinity", "NaN"]],
  ["moment", ["-infinity", "0044-03-15 BC", "2024-01-01 00:00:00.000001Z", "2024-01-01 00:00:00.000002Z", "infinity"]],
  ["span", ["-1.5 seconds", "-1.25 seconds", "1 day", "1 year"]],
  ["cash", ["1", "92233720368547758.05", "92233720368547758.06"]],
])("cursors page through each %s once", async (column, values) => {
  const first = lastId + 1;
  for (const value of values) await db.sql(`insert into app.things (id, ${column}) values (${++lastId}, $1)`, [value]);
  const query = `query ($after: Cursor) {
    things(first: 1, after: $after, orderBy: ${column.toUpperCase()}_ASC, filter: {id: {greaterThanOrEqualTo: ${first}}}) {
      nodes { id } pageInfo { endCursor } } }`;

  let after = null;
  for (const index of values.keys()) {
    const { things } = await ada.graphql(query, { after });
    expect(things.nodes).toEqual([{ id: first + index }]);
    after = things.pageInfo.endCursor;
  }
});

test("behind the app's own body parser, a number that it may have rounded is refused", async () => {
  const listener = express()
    .use(express.json(), (...args) => mounted(...args))
    .listen(0, "127.0.0.1");
  await once(listener, "listening");
  const url = `http://127.0.0.1:${listener.address().port}`;
  const mounted = await postern({ env: { DATABASE_URL: db.urls.owner, POSTERN_URL: url, POSTERN_SECRET: SECRET } });
  onTestFinished(() => Promise.all([mounted.close(), listener.close()]));
  const { graphql } = httpClient(url).as(await db.user());
  const query = "query ($doc: JSON) { echo(doc: $doc) }";

  expect(await graphql(query, { doc: [1.5] })).toEqual({ echo: [1.5] });
  await expect(graphql(query, { doc: [Number(BIG)] })).rejects.toThrow("mount Postern before it");
});
