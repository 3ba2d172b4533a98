/** Each field below a JSON schema as [path, schema], with a line for each of its alternatives. */
function* fields(document, schema, path) {
  if (schema.$ref) return yield* fields(document, document.components.schemas[schema.$ref.split("/").at(-1)], path);
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (!alternatives) yield [path, schema];
  for (const alternative of alternatives ?? []) yield* fields(document, alternative, path);
  if (schema.items) yield* fields(document, schema.items, `${path}[]`);
  for (const [name, property] of Object.entries(schema.properties ?? {})) {
    yield* fields(document, property, `${path}.${name}`);
  }
}

function inputs(document, { parameters = [], requestBody }) {
  const named = parameters.filter((parameter) => parameter.in !== "path");
  const body = requestBody?.content["application/json"].schema;
  const taken = [
    ...named.flatMap(({ name, schema }) => [...fields(document, schema, name)]),
    ...(body ? fields(document, body, "body") : []),
  ];
  return [
    ...taken.flatMap(([path, schema]) =>
      (schema.enum ?? [schema.type ?? "any"].flat()).map((kind) => `takes ${path} ${kind}`),
    ),
    ...named.filter(({ required }) => required).map(({ name }) => `needs ${name}`),
    ...(body?.required ?? []).map((name) => `needs body.${name}`),
  ];
}

/** A field that gains a type, such as null, is no longer what was promised. */
function outputs(document, { responses }) {
  const [status, { content = {} }] = Object.entries(responses).find(([status]) => status.startsWith("2"));
  const schema = content["application/json"]?.schema;
  const given = Map.groupBy(schema ? fields(document, schema, "body") : [], ([path]) => path);
  const typesOf = (alternatives) => alternatives.flatMap(([, { type }]) => type ?? "any").sort();
  return [
    `gives ${status}`,
    ...Object.keys(content).map((mediaType) => `gives ${mediaType}`),
    ...[...given].map(([path, alternatives]) => `gives ${path} ${typesOf(alternatives).join("|")}`),
  ];
}

/** What each operation of an OpenAPI document takes, needs and gives. */
export function operations(document) {
  const entries = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => [
      `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, "{}")}`,
      [`is called ${operation.operationId}`, ...inputs(document, operation), ...outputs(document, operation)],
    ]),
  );
  return Object.fromEntries(entries);
}
