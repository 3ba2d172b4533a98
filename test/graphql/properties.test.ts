import { escapeIdentifier as quote } from "pg";
import {
  buildClientSchema,
  getIntrospectionQuery,
  getNamedType,
  isInputObjectType,
  validateSchema,
} from "postgraphile/graphql";
import { expect, test, vi } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { testServer } from "../support/server.ts";
import { generateSchema } from "./generated-schemas.ts";

const SEEDS = process.env.GRAPHQL_SEEDS?.split(",").map(Number) ?? [1, 2, 3];

const db = await fileDatabase();
const ada = await db.user();

const fieldsOf = (type) => Object.values(getNamedType(type).getFields());
const typeOf = (field) => getNamedType(field.type);
const argumentOf = (field, name) => field.args.find((argument) => argument.name === name);

function only(candidates, what) {
  expect(candidates, what).toHaveLength(1);
  return candidates[0];
}

const tagged = (candidates, { tag }) =>
  only(
    candidates.filter(({ description }) => description === tag),
    tag,
  );

const pagesOf = (owner, type) =>
  fieldsOf(owner).filter(
    (field) =>
      argumentOf(field, "orderBy") &&
      typeOf(field).getFields?.().nodes &&
      typeOf(typeOf(field).getFields().nodes) === type,
  );

/** Reads and writes one table through whatever names it was given. */
function tableClient(schema, ask, table) {
  const type = tagged(Object.values(schema.getTypeMap()), table);
  const fieldFor = (column) => tagged(fieldsOf(type), column);
  const columns = [table.key, table.unique, ...table.values, ...table.links];
  const selection = columns.map((column, index) => `c${index}: ${fieldFor(column).name}`).join(" ");

  const stored = (column, id) =>
    column.type.sql === "int" ? id : (column.type.labels?.[id % 6] ?? `${column.tag} ${id}`);
  const served = (column, id) =>
    column.type.labels ? typeOf(fieldFor(column)).getValues()[id % 6].name : stored(column, id);
  const input = (inputType, some, id) =>
    Object.fromEntries(some.map((column) => [tagged(fieldsOf(inputType), column).name, served(column, id)]));

  const inputFields = Object.values(schema.getTypeMap()).filter(isInputObjectType).flatMap(fieldsOf);
  const inputName = ({ tag }) => inputFields.find(({ description }) => description === tag).name;

  /** The row with this key, and the values that go with `version`. */
  const row = (value, id, version) =>
    Object.fromEntries(
      columns.map((column, index) => [`c${index}`, value(column, table.values.includes(column) ? version : id)]),
    );

  async function mutate(verb, key, makeInput) {
    const fieldsOfInput = (field) => fieldsOf(argumentOf(field, "input").type);
    const field = only(
      fieldsOf(schema.getMutationType())
        .filter(({ description }) => description?.startsWith(`${verb} a single \`${type.name}\``))
        .filter((each) => !key || fieldsOfInput(each).some(({ description }) => description === key.tag)),
      `${verb} ${table.tag}`,
    );
    const inputType = argumentOf(field, "input").type;
    const nested = fieldsOfInput(field).find((each) => typeOf(each).getFields);
    const result = fieldsOf(field.type).find((each) => typeOf(each) === type);
    const data = await ask(
      `mutation ($input: ${inputType}) { done: ${field.name}(input: $input) { row: ${result.name} { ${selection} } } }`,
      {
        input: {
          ...(key && input(inputType, [key], makeInput.id)),
          ...(nested && { [nested.name]: makeInput.of(nested.type) }),
        },
      },
    );
    return data.done.row;
  }

  async function expectRow(actual, id, version) {
    const list = columns.map(({ name }, index) => `${quote(name)} as c${index}`);
    expect(actual).toEqual(row(served, id, version));
    expect(await db.sql(`select ${list} from ${table.sql}`)).toContainEqual(row(stored, id, version));
  }

  return { type, table, columns, selection, inputName, served, input, mutate, expectRow };
}

async function checkWrites({ table, columns, input, mutate, expectRow }) {
  for (const id of [1, 2]) {
    await expectRow(await mutate("Creates", undefined, { of: (type) => input(type, columns, id) }), id, id);
  }
  for (const [key, version] of [
    [table.key, 3],
    [table.unique, 4],
    [table.key, 5],
    [table.key, 6],
    [table.key, 2],
  ]) {
    await expectRow(
      await mutate("Updates", key, { id: 2, of: (type) => input(type, table.values, version) }),
      2,
      version,
    );
  }
}

async function checkReads(schema, ask, { type, table, columns, selection, inputName, served, expectRow }) {
  const lookups = fieldsOf(schema.getQueryType()).filter((field) => typeOf(field) === type);
  expect(lookups).toHaveLength(2);
  for (const { name, args } of lookups) {
    const value = JSON.stringify(served(typeOf(args[0]).name === "Int" ? table.key : table.unique, 1));
    await expectRow((await ask(`{ row: ${name}(${args[0].name}: ${value}) { ${selection} } }`)).row, 1, 1);
  }

  const list = only(pagesOf(schema.getQueryType(), type), `the list of ${table.tag}`);
  const [filter, condition, orderBy] = ["filter", "condition", "orderBy"].map((name) => argumentOf(list, name).type);
  for (const column of columns) {
    const name = inputName(column);
    const about = (inputType) =>
      only(
        fieldsOf(inputType).filter(
          ({ description }) => description.includes("object’s") && description.includes(`\`${name}\``),
        ),
        name,
      ).name;
    const { rows } = await ask(
      `query ($f: ${filter}, $c: ${condition}) { rows: ${list.name}(filter: $f, condition: $c) { nodes { ${selection} } } }`,
      { f: { [about(filter)]: { equalTo: served(column, 2) } }, c: { [about(condition)]: served(column, 2) } },
    );
    await expectRow(only(rows.nodes, `${list.name} by ${name}`), 2, 2);
  }

  const orders = getNamedType(orderBy).getValues();
  const orderable = columns.filter((column) => !column.type.labels);
  expect(orders.length).toBeGreaterThanOrEqual(3 + 2 * orderable.length);
  const { rows } = await ask(
    `{ rows: ${list.name}(orderBy: [${orders.slice(1).map(({ name }) => name)}]) { totalCount nodes { __typename } } }`,
  );
  expect(rows.totalCount).toBe(2);
}

async function checkRelations(schema, ask, child, parent) {
  const forward = fieldsOf(child.type).filter((field) => typeOf(field) === parent.type);
  const backward = pagesOf(parent.type, child.type);
  expect([forward.length, backward.length], `the relations of ${child.table.tag}`).toEqual([2, 2]);

  const [list] = pagesOf(schema.getQueryType(), child.type);
  for (const index of [0, 1]) {
    const down = `${backward[index].name}(first: 5) { nodes { ${child.selection} } }`;
    const { rows } = await ask(
      `{ rows: ${list.name}(first: 1) { nodes { up: ${forward[index].name} { down: ${down} } } } }`,
    );
    await child.expectRow(only(rows.nodes[0].up.down.nodes), 1, 1);
  }
}

async function checkFunction(schema, ask, { kind, tag }, firstTable) {
  const values = (args) => args.slice(0, 2).map(({ name }, index) => `${name}: "${"ab"[index]}"`);
  const owner = { mutation: schema.getMutationType(), computed: firstTable.type }[kind] ?? schema.getQueryType();
  const field = tagged(fieldsOf(owner), { tag });
  const call = `result: ${field.name}(${values(field.args)})`;
  const queries = {
    query: () => `{ ${call} }`,
    rows: () => `{ ${call} { nodes } }`,
    computed: () => `{ ${pagesOf(schema.getQueryType(), owner)[0].name} { nodes { ${call} } } }`,
    mutation: () => `mutation { ${field.name}(input: {${values(fieldsOf(field.args[0].type).slice(-2))}}) { result } }`,
  };
  // An argument called client_mutation_id stands first in a mutation's input.
  expect(JSON.stringify(await ask(queries[kind]()))).toMatch(
    new RegExp(`"${tag} (ab${kind === "mutation" ? "|ba" : ""})"`),
  );
}

test.each(SEEDS)("everything in generated schema %i is read and written through its names", async (seed) => {
  const generated = generateSchema(seed);
  await db.sql(generated.sql);
  const warn = vi.spyOn(console, "warn");
  const server = await testServer(db, { POSTERN_SCHEMAS: generated.schema });
  const ask = (query, variables) =>
    server
      .as(ada)
      .graphql(query, variables)
      .catch((error) => {
        const cause = server.logs.findLast(({ err }) => err)?.err.stack ?? "";
        throw new Error(`${error.message} in ${query} ${JSON.stringify(variables)} ${cause}`);
      });

  const schema = buildClientSchema(await ask(getIntrospectionQuery()));
  expect(validateSchema(schema)).toEqual([]);
  expect(server.logs.filter(({ msg }) => msg?.includes("is not served"))).toEqual([]);
  expect(warn).not.toHaveBeenCalled();

  const clients = new Map(generated.tables.map((table) => [table, tableClient(schema, ask, table)]));
  for (const [table, client] of clients) {
    await checkWrites(client);
    await checkReads(schema, ask, client);
    if (table.parent) await checkRelations(schema, ask, client, clients.get(table.parent));
  }
  for (const each of generated.functions) await checkFunction(schema, ask, each, clients.get(generated.tables[0]));
  for (const [table, { mutate }] of [...clients].toReversed()) {
    await mutate("Deletes", table.key, { id: 1 });
    await mutate("Deletes", table.unique, { id: 2 });
    expect(await db.sql(`select from ${table.sql}`)).toEqual([]);
  }
});
