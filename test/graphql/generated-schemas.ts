import { escapeIdentifier as quote, escapeLiteral as text } from "pg";
import { seeded } from "../support/random.ts";

/** Names come in families that collide with each other, with GraphQL, with PostGraphile or with Postern. */
const FAMILIES = [
  ["post", "posts", "Post", "POSTS", "_post", "post_", "post2"],
  [
    "post_edge",
    "post_connection",
    "post_filter",
    "post_input",
    "PostPatch",
    "post_condition",
    "post_order_by",
    "posts",
  ],
  ["create_post", "update_post", "create_post_input", "delete_post_payload", "post_by_id", "posts", "post_list"],
  ["user_profile", "userProfile", "UserProfile", "user profile", "user-profile", "_UserToProfile"],
  ["query", "queries", "mutation", "subscriptions", "node", "nodes", "edges", "page_info", "cursor", "total_count"],
  ["string", "int", "text", "date", "json", "point", "interval", "name", "uuid", "string_filter", "big_int", "money"],
  ["organizations", "Role", "me", "can", "memberships", "postern_roles", "create_role", "caller", "principal"],
  ["2fa", "_2fa", "2FA", "1", "3d_models", "__typename", "__proto__", "__schema", "_", "__", "___x"],
  ["größe", "grosse", "用户", "пользователи", "é", "e", "🙂", "🙃", "?", "%", " ", "١٢", "a🙂"],
  ["true", "false", "null", "in-progress", "in_progress", "in progress", "a.b", 'a"b', "a'b", "a\\b", "$1", "a$b"],
  ["constructor", "constructors", "toString", "value_of", "hasOwnProperty", "prototype", "then", "length", "class"],
  ["and", "or", "not", "patch", "input", "client_mutation_id", "primary_key", "natural", "id", "row_id", "result"],
  ["first", "last", "offset", "after", "before", "filter", "condition", "order_by", "select", "sheep", "x".repeat(56)],
];

/** Each object's comment is its `tag`, by which a test finds it in the GraphQL schema whatever it is called there. */
export function generateSchema(seed) {
  const random = seeded(seed);
  const schema = `generated_${seed}`;
  const sql = [`create schema ${schema}; grant usage on schema ${schema} to postern_app;`];

  function namer(families = 2) {
    const left = new Set(Array.from({ length: families }, () => random.pick(FAMILIES)).flat());
    let spares = 0;
    return () => {
      const name = left.size > 0 ? random.pick([...left]) : `spare${spares++}`;
      left.delete(name);
      return name;
    };
  }

  const typeName = namer(3);
  const enums = [0, 1].map(() => {
    const label = namer();
    const type = { sql: `${schema}.${quote(typeName())}`, labels: Array.from({ length: 6 }, label) };
    sql.push(`create type ${type.sql} as enum (${type.labels.map(text)});`);
    return type;
  });
  const domain = { sql: `${schema}.${quote(typeName())}` };
  sql.push(`create domain ${domain.sql} as text;`);

  const tables = [];
  for (let index = 0; index < 8; index++) {
    const columnName = namer();
    const column = (role, type) => ({ name: columnName(), tag: `t${index} ${role}`, type });
    const table = {
      sql: `${schema}.${quote(typeName())}`,
      tag: `t${index}`,
      key: column("key", { sql: "int" }),
      unique: column("unique", { sql: "text" }),
      values: [0, 1, 2].map((each) => column(`value${each}`, random.pick([{ sql: "text" }, domain, ...enums]))),
      links: tables.length === 0 ? [] : [0, 1].map((each) => column(`link${each}`, { sql: "int" })),
      parent: random.pick(tables),
    };
    const columns = [table.key, table.unique, ...table.values, ...table.links];
    const constraint = () => `constraint ${quote(`${columnName()} ${index}`)}`;
    const definitions = [
      ...columns.map(({ name, type }) => `${quote(name)} ${type.sql}`),
      `${constraint()} primary key (${quote(table.key.name)})`,
      `${constraint()} unique (${quote(table.unique.name)})`,
      ...table.links.map(({ name }) => `${constraint()} foreign key (${quote(name)}) references ${table.parent.sql}`),
    ];
    sql.push(
      `create table ${table.sql} (${definitions}); comment on table ${table.sql} is '${table.tag}';`,
      ...columns.map(({ name, tag }) => `comment on column ${table.sql}.${quote(name)} is '${tag}';`),
      `select postern.protect(${text(table.sql)}), postern.allow(${text(table.sql)}, 'all', 'auth != null');`,
    );
    tables.push(table);
  }

  const functionName = namer(3);
  const functions = ["query", "rows", "mutation", "computed"].flatMap((kind) =>
    [0, 1].map((index) => {
      const argumentName = namer(1);
      const table = kind === "computed" ? tables[0] : undefined;
      const parameters = [table?.sql, `${quote(argumentName())} text`, `${quote(argumentName())} text`].filter(Boolean);
      const name = functionName();
      const tag = `${kind}${index}`;
      const signature = `${schema}.${quote(name)}(${parameters})`;
      sql.push(
        `create function ${signature} returns ${kind === "rows" ? "setof text" : "text"}
         language sql ${kind === "mutation" ? "volatile" : "stable"}
         as $$ select '${tag} ' || $${parameters.length - 1} || $${parameters.length} $$;`,
        `comment on function ${signature} is '${name.startsWith("__") ? `@name named_${tag}\n` : ""}${tag}';`,
      );
      return { kind, tag, table };
    }),
  );

  return { schema, sql: sql.join("\n"), tables, functions };
}
