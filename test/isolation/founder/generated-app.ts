// A random app: tables with a tenant, with global rows too, or with neither, under random rules.

const TABLES = 5;
export const ROWS = 4;

const CALLER_TESTS = [
  "hasRole('owner')",
  "hasRole('admin', 'auditor')",
  "hasPermission('claims.manage')",
  "'finance' in auth.groups",
  "auth.claims.level == 1",
  "hasSome(auth.groups, ['finance'])",
  "auth.roles.some(it == 'owner')",
  "auth.claims.level + 1 == 2",
  "auth.is_staff",
  "auth.role == 'owner'",
  "auth.kind == 'service_account'",
  "inTenant('hospital') && hasRole('customer')",
  "inTenant() && auth.is_staff",
];

/** Each table has `keys` to earlier ones, and knows the `children` whose keys lead to it. */
export function randomTables(random, schema) {
  const tables = [];
  for (let number = 0; number < TABLES; number++) {
    const kind = number === 0 ? "tenant" : random.pick(["tenant", "tenant", "global", "none", "none"]);
    const table = { name: `t${number}`, sql: `${schema}.t${number}`, kind, children: [] };
    table.keys = ["a", "b"]
      .slice(0, number === 0 ? 0 : 1 + random.below(2))
      .map((name) => ({ name, parent: random.pick(tables), isRequired: random.below(3) > 0 }));
    for (const { name, parent } of table.keys) parent.children.push({ name: `${table.name}_by_${name}`, table });
    tables.push(table);
  }
  return tables;
}

export function definition({ sql, kind, keys }) {
  const columns = [
    "id int primary key, flag boolean",
    `owner_id uuid constraint ${sql.split(".")[0]} references postern_public.principals`,
    ...(kind === "none" ? [] : ["organization_id uuid"]),
    ...keys.map(
      ({ name, parent, isRequired }) => `${name}_id int ${isRequired ? "not null" : ""} references ${parent.sql}`,
    ),
  ];
  const tenancy = { none: "", tenant: ", 'organization_id'", global: ", 'organization_id', true" }[kind];
  return `create table ${sql} (${columns}); select postern.protect('${sql}'${tenancy})`;
}

function randomTest(random, table, depth) {
  const related = [
    ...table.children.flatMap(({ name, table: child }) => [
      () => `${name}.${random.pick(["some", "some", "none"])}(${randomTest(random, child, depth - 1)})`,
      () => `${name}.some(owner_id == auth.id)`,
      // With a can() in the child's rules, this makes a cycle.
      () => `can(${name}.some, 'read')`,
      () => `${name}.count(row, row.owner_id == auth.id) ${random.pick(["> 0", "== 0", "* 2 == 2"])}`,
    ]),
    ...table.keys.flatMap(({ name, parent }) => [
      () => `${name}.${random.pick(["flag", "owner_id == auth.id"])}`,
      () => `can(${name}, '${random.pick(["read", "update"])}')`,
      ...parent.children.map((sibling) => () => `${name}.${sibling.name}.some(owner_id == auth.id)`),
    ]),
  ];
  const own = [
    () => "owner_id == auth.id",
    () => "flag",
    () => "owner_id RELATES auth.id VIA 'KNOWS'",
    () => random.pick(CALLER_TESTS),
    // Each round's schema has a t0, so the relation goes by its constraint.
    () => `auth.t0_by_${table.sql.split(".")[0]}.some(${random.pick(["flag", "true"])})`,
  ];
  return random.pick(depth > 0 ? [...own, ...related] : own)();
}

/** Writes are often wide open, as the founder is to get rows in. */
export function randomRule(random, table, action) {
  const ties = table.keys.map(({ name }) => `can(${name}, 'read')`);
  if (action !== "read" && random.below(3)) return random.pick(["true", "owner_id == auth.id", ...ties]);
  const tests = Array.from({ length: 1 + random.below(2) }, () => `(${randomTest(random, table, 2)})`);
  return tests.join(random.pick([" && ", " || "]));
}

/** Values for a row. `ids` are those that its keys may hold. */
export function randomValues(random, table, ids, owners) {
  const keys = table.keys.map(({ name, isRequired }) => [`${name}_id`, random.pick(isRequired ? ids : [...ids, null])]);
  return { owner_id: random.pick(owners), flag: random.pick([true, false]), ...Object.fromEntries(keys) };
}

export function insertion(table, values) {
  const columns = Object.keys(values);
  return [
    `insert into ${table.sql} (${columns}) values (${columns.map((_, index) => `$${index + 1}`)})`,
    Object.values(values),
  ];
}
