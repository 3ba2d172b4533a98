import { buildClientSchema, getIntrospectionQuery, getNamedType, isLeafType, isObjectType } from "postgraphile/graphql";
import { loadRoutes } from "../../server/rest/routes/index.ts";

// An operation's `send(client, args)` gives the answer's text, and its outcome: "answered", "empty",
// "refused" for lack of access, or a description of anything else.

export const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

function pick(names, args) {
  return Object.fromEntries(
    names.map((name) => [name, args[snakeCase(name)]]).filter(([, value]) => value !== undefined),
  );
}

const isRefusal = (status) => [401, 403, 404].includes(status);

function fromRoute(route) {
  async function send(client, args) {
    const path = route.path.replace(/\{(\w+)\}/g, (_, name) => args[name]);
    const query = route.pageBy ? "" : new URLSearchParams(pick(Object.keys(route.query ?? {}), args));
    const json = route.body && pick(Object.keys(route.body), args);
    const { status, text, body } = await client.request(route.method.toUpperCase(), `/v1${path}?${query}`, { json });
    if (status >= 300) return { text, outcome: isRefusal(status) ? "refused" : text };
    return { text, outcome: body?.data?.length === 0 ? "empty" : "answered", data: body?.data };
  }
  return {
    name: route.name,
    label: `${route.method.toUpperCase()} /v1${route.path}`,
    writes: route.method !== "get",
    route,
    send,
  };
}

/** Every scalar of a type, and of the rows that it leads to, `depth` relations deep. */
function selection(type, depth) {
  const named = getNamedType(type);
  if (!isObjectType(named)) return "";
  const fields = Object.values(named.getFields());
  const nodes = fields.find((field) => field.name === "nodes");
  if (nodes) return `{ nodes ${selection(nodes.type, depth)} }`;

  const parts = fields.map((field) => {
    const inner = getNamedType(field.type);
    if (field.args.some((arg) => arg.name === "action")) return `${field.name}(action: "read")`;
    // A payload's computed column passes the gate anew, which an organization that was just suspended does not.
    if (field.name === "adoptedKey" && depth === 0) return "";
    if (isLeafType(inner)) return field.name;
    if (depth === 0 || inner.name === "Query" || inner.name.endsWith("Edge")) return "";
    return `${field.name}${firstPage(field)} ${selection(field.type, depth - 1)}`;
  });
  return `{ __typename ${parts.join(" ")} }`;
}

const firstPage = (field) => (field.args.some((arg) => arg.name === "first") ? "(first: 10)" : "");

function fromField(kind, field, statuses) {
  async function send(client, args) {
    const input = field.args.find((arg) => arg.name === "input");
    const variables = input
      ? { input: pick(Object.keys(getNamedType(input.type).getFields()), args) }
      : pick(
          field.args.map((arg) => arg.name),
          { ...args, first: 20 },
        );
    const used = field.args.filter((arg) => arg.name in variables);
    const list = (describe) => (used.length > 0 ? `(${used.map(describe).join(", ")})` : "");
    const query = `${kind} ${list((arg) => `$${arg.name}: ${arg.type}`)} {
      result: ${field.name} ${list((arg) => `${arg.name}: $${arg.name}`)} ${field.name === "query" ? "{ __typename }" : selection(field.type, 1)}
    }`;

    const { text, body } = await client.post("/graphql", { query, variables });
    const [error] = body.errors ?? [];
    if (error) return { text, outcome: isRefusal(statuses[error.extensions.code]) ? "refused" : text };
    const { result } = body.data;
    return { text, outcome: result === null || result.nodes?.length === 0 ? "empty" : "answered" };
  }
  return { name: field.name, label: `${kind} ${field.name}`, writes: kind === "mutation", send };
}

/** Every /v1 route, and every root field of the running server's GraphQL schema. */
export async function findOperations(db, server) {
  const schema = buildClientSchema(await server.graphql(getIntrospectionQuery()));
  const statuses = await db.value("select jsonb_object_agg(code, status) from postern_private.errors");
  const roots = {
    query: schema.getQueryType(),
    mutation: schema.getMutationType(),
    subscription: schema.getSubscriptionType(),
  };
  return [
    ...(await loadRoutes(db.pools.owner)).map(fromRoute),
    ...Object.entries(roots).flatMap(([kind, type]) =>
      Object.values(type?.getFields() ?? {}).map((field) => fromField(kind, field, statuses)),
    ),
  ];
}
