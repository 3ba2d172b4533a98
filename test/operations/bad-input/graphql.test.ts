import {
  buildClientSchema,
  getIntrospectionQuery,
  getNamedType,
  getNullableType,
  isEnumType,
  isInputObjectType,
  isLeafType,
  isListType,
  isNonNullType,
} from "postgraphile/graphql";
import { expect, test } from "vitest";
import { snakeCase } from "../../isolation/operations.ts";
import { openStage } from "./stage.ts";
import { ANYTHING, choose, describe, NUMBERS, TEXTS } from "./values.ts";

const stage = await openStage();
const schema = buildClientSchema(await stage.server.graphql(getIntrospectionQuery()));
const roots = Object.entries({ query: schema.getQueryType(), mutation: schema.getMutationType() }).flatMap(
  ([kind, type]) => Object.values(type.getFields()).map((field) => ({ kind, field, name: field.name })),
);

const FILLERS = {
  Int: 1,
  Float: 1,
  Boolean: true,
  UUID: crypto.randomUUID(),
  Datetime: "2030-01-01T00:00:00Z",
  BigInt: "1",
  JSON: {},
};

/** A value of this type that is as sound as the samples can make it. */
function soundValue(type, name, samples) {
  const inner = getNullableType(type);
  if (isInputObjectType(inner)) return soundFields(Object.values(inner.getFields()), samples);
  if (isEnumType(inner)) return inner.getValues()[0].name;
  return samples[snakeCase(name)] ?? (isListType(inner) ? [] : (FILLERS[inner.name] ?? "x"));
}

function soundFields(fields, samples) {
  const needed = fields.filter(
    ({ name, type }) => isNonNullType(type) || (snakeCase(name) in samples && isLeafType(getNamedType(type))),
  );
  return Object.fromEntries(needed.map(({ name, type }) => [name, soundValue(type, name, samples)]));
}

/** Each input below these fields, as the fields that lead to it. */
function findInputs(fields, depth = 3) {
  return fields.flatMap((field) => {
    const type = getNamedType(field.type);
    const below = isInputObjectType(type) && depth > 1 ? findInputs(Object.values(type.getFields()), depth - 1) : [];
    return [[field], ...below.map((path) => [field, ...path])];
  });
}

function withInput(fields, [field, ...rest], value, samples) {
  const inner =
    rest.length > 0 ? withInput(Object.values(getNamedType(field.type).getFields()), rest, value, samples) : value;
  return { ...soundFields(fields, samples), [field.name]: inner };
}

/** Mostly values that pass GraphQL's own check of types, since those get further. */
function badValues(type, place) {
  const named = getNamedType(type);
  const fitting =
    { Int: NUMBERS, Float: NUMBERS, JSON: ANYTHING, Boolean: [] }[named.name] ?? (isLeafType(named) ? TEXTS : []);
  return [null, ...choose(fitting, 2, place), ...choose(ANYTHING, 1, place)];
}

test.each(roots)("$kind $name answers bad input with errors that blame the request", async ({ kind, field, name }) => {
  const { client, samples } = await stage.enter(name);
  const list = (show) => (field.args.length > 0 ? `(${field.args.map(show).join(", ")})` : "");
  const selection = isLeafType(getNamedType(field.type))
    ? ""
    : "nodes" in getNamedType(field.type).getFields()
      ? "{ nodes { __typename } }"
      : "{ __typename }";
  const call = `${name} ${list((arg) => `${arg.name}: $${arg.name}`)} ${selection}`;
  const operation = (body) => `${kind} ${list((arg) => `$${arg.name}: ${arg.type}`)} { ${body} }`;
  const inputs = findInputs(field.args);
  // Filters are generated, hundreds to a table, and all alike.
  const isGenerated = (path) => path.length > 1 && ["filter", "condition"].includes(path[0].name);
  const faults = [];

  for (const path of [...inputs.filter((path) => !isGenerated(path)), ...choose(inputs.filter(isGenerated), 4, name)]) {
    const place = path.map((step) => step.name).join(".");
    for (const value of badValues(path.at(-1).type, name + place)) {
      const variables = withInput(field.args, path, value, samples);
      const { status, body } = await client.post("/graphql", { query: operation(call), variables });
      const isOurFault = body.errors?.some(({ extensions }) =>
        ["internal_error", "unavailable"].includes(extensions.code),
      );
      if (status >= 500 || isOurFault) faults.push(`${place} ${describe(value)}: ${stage.lastError()}`);
    }
  }
  const flood = Array.from({ length: 2000 }, (_, index) => `a${index}: ${name}`).join(" ");

  expect(faults).toEqual([]);
  await expect(client.graphql(`${kind} { ${flood} }`)).rejects.toMatchObject({ status: 400, code: "query_too_costly" });
});
