import { expect, test } from "vitest";
import { withTransaction } from "../../../server/database/transaction.ts";
import { fileDatabase } from "../../support/database.ts";
import { seeded } from "../../support/random.ts";
import { appOn, RULES } from "./app.ts";

const SEED = Number(process.env.TEST_SEED ?? 1);
const ROUNDS = Number(process.env.TEST_ROUNDS ?? 3);
const { below, pick } = seeded(SEED);

const db = await fileDatabase();
const app = appOn(db);
const [acme, globex] = [await db.organization("acme"), await db.organization("globex")];
const [ada, bob, eve] = [await acme.add(), await acme.add("customer"), await db.user()];
const people = [acme.owner, ada, bob, globex.owner, await globex.add("support", ada), eve];
const slugs = { [acme.id]: "acme", [globex.id]: "globex" };

const someone = () => pick([...people.map(({ id }) => `'${id}'`), "null"]);
const flag = () => pick(["true", "false", "null"]);
const rows = (count, row) => Array.from({ length: count }, (_, place) => `(${place + 1}, ${row(place)})`).join(", ");
const tenant = (place) => `'${(place % 3 ? acme : globex).id}'`;

await db.sql(`
  create schema app;
  create table app.projects (id integer primary key, organization_id uuid, owner_id uuid, is_open boolean,
    parent_id integer references app.projects);
  create table app.seats (id integer primary key, project_id integer not null references app.projects, user_id uuid);
  create table app.tasks (
    id integer primary key, organization_id uuid, project_id integer references app.projects, owner_id uuid,
    is_open boolean, size integer, secret text default 'x', touched boolean
  );
  create table app.notes (id integer primary key, task_id integer references app.tasks, owner_id uuid, is_open boolean, touched boolean);
  insert into app.projects values ${rows(6, (place) => [place === 5 ? "null" : tenant(place), someone(), flag()])};
  update app.projects set parent_id = (array[3, 3, 5, 1, 2, null])[id];
  insert into app.seats values ${rows(8, () => [1 + below(6), someone()])};
  insert into app.tasks values ${rows(12, (place) => [tenant(place), pick([1 + (place % 6), 6, "null"]), someone(), flag(), below(4)])};
  insert into app.notes values ${rows(10, () => [pick([1 + below(12), 1 + below(12), "null"]), someone(), flag()])};

  -- Tries a statement on each row, and undoes it.
  create function app.passing(statement text) returns integer[] language plpgsql as $$
  declare
    passed integer[] := '{}';
    found_rows integer;
  begin
    for id in 1 .. 12 loop
      begin
        execute statement using id;
        get diagnostics found_rows = row_count;
        passed := passed || case when found_rows > 0 then array[id] end;
        raise insufficient_privilege;
      exception when insufficient_privilege or sqlstate 'PT403' then null;
      end;
    end loop;
    return passed;
  end $$`);

const ANY_TABLE = [
  "is_open",
  "owner_id == auth.id",
  "owner_id != auth.id",
  "auth.is_staff",
  "auth == null",
  'hasRole("support")',
  'hasPermission("tasks.see")',
  "memberOf(owner_id)",
];
const TERMS = {
  projects: [...ANY_TABLE, "seats.some(user_id == auth.id)", "seats.every(user_id != auth.id)"],
  tasks: [...ANY_TABLE, "isBig(size)", "project.owner_id == auth.id", 'can(project, "read")', 'can(project, "read")'],
  notes: [
    ...ANY_TABLE,
    "task.is_open",
    'memberOf(task.organization_id, "tasks.see")',
    'can(task, "read")',
    'can(task, "update")',
  ],
};

function rule(table, depth = 2) {
  if (depth === 0 || below(3) === 0) return `${pick(["", "", "!"])}(${pick(TERMS[table])})`;
  return `(${rule(table, depth - 1)} ${pick(["||", "||", "&&"])} ${rule(table, depth - 1)})`;
}

const allow = (table, action) => () => `select postern.allow('app.${table}', '${action}', '${rule(table)}');`;
const maybe = (make) => () => (below(2) ? make() : "");
const deny = (table, action) =>
  maybe(() => `select postern.deny('app.${table}', '${action}', '${rule(table, 0)} && is_open');`);

/** Each makes one part of the app's files, at random. */
const PARTS = [
  () => `create or replace function app.is_big(size integer) returns boolean immutable return size > ${below(3)};
    select postern.register_function('app.is_big', 'isBig');`,
  () => `select postern.define_permission('tasks.see', 'See', roles => '{${pick(["", "member", "support"])}}');`,
  () => `select postern.define_role('customer', inherits => '{${pick(["", "member", "support"])}}');`,
  () => `select postern.configure('anonymous_sql', ${pick([true, false])});`,
  () => `select postern.protect('app.projects', 'organization_id', global_rows => ${pick([true, false])});`,
  () =>
    `select postern.protect('app.tasks', ${pick(["'organization_id'", "'organization_id'", "null"])}), postern.protect('app.notes');`,
  ...["projects", "tasks", "notes"].flatMap((table) => [allow(table, "read"), deny(table, "read")]),
  maybe(() => `select postern.allow('app.projects', 'read', 'can(parent) && ${rule("projects", 0)}');`),
  maybe(() => `select postern.allow('app.projects', 'read', 'can(parent)');`),
  maybe(() => `select postern.allow('app.notes', 'read,update', 'can(task)');`),
  allow("tasks", "update"),
  deny("tasks", "update"),
  allow("notes", "delete"),
  () => `select postern.allow_field('app.tasks', 'secret', 'read', '${rule("tasks", 1)}');`,
  maybe(
    () => `create policy by_hand on app.notes as ${pick(["permissive", "restrictive"])} for ${pick(["select", "all"])}
    using (${pick(["id % 2 = 0", "owner_id = postern.principal_id() or not is_open", "app.is_big(id % 4)"])});`,
  ),
];

const QUESTIONS = {
  "app.projects read": "array(select id from app.projects)",
  "app.tasks read": "array(select id from app.tasks)",
  "app.notes read": "array(select id from app.notes)",
  "app.tasks.secret read": "array(select id from app.tasks_masked where secret is not null)",
  "app.tasks update": "app.passing('update app.tasks set touched = true where id = $1')",
  "app.notes update": "app.passing('update app.notes set touched = true where id = $1')",
  "app.notes delete": "app.passing('delete from app.notes where id = $1')",
};

/** The ids that real statements reach, by caller and question. */
async function observe() {
  const query = `select ${Object.entries(QUESTIONS).map(([name, sql]) => `${sql} as "${name}"`)}`;
  const seen = { sql: (await withTransaction(db.pools.app, (client) => client.query(query))).rows[0] };
  for (const person of people)
    seen[`${person.email} ${slugs[person.organizationId] ?? null}`] = await person.one(query);
  return seen;
}

function differences(before, after) {
  const found = {};
  for (const caller of Object.keys(before)) {
    for (const question of Object.keys(QUESTIONS)) {
      const [earlier, later] = [before[caller][question], after[caller][question]];
      const sides = {
        gains: later.filter((id) => !earlier.includes(id)),
        losses: earlier.filter((id) => !later.includes(id)),
      };
      for (const [side, ids] of Object.entries(sides)) if (ids.length > 0) found[`${question} ${side} ${caller}`] = ids;
    }
  }
  return found;
}

function predictions({ access }) {
  const entries = access.flatMap((change) => {
    const question = `${[change.table, change.field].filter(Boolean).join(".")} ${change.action}`;
    return ["gains", "losses"].flatMap((side) =>
      change[side]
        .filter(({ kind, name }) => question in QUESTIONS && !(kind === "anonymous" && name === "http"))
        .map((caller) => [
          `${question} ${side} ${caller.email ? `${caller.email} ${caller.organization}` : "sql"}`,
          caller,
        ]),
    );
  });
  return Object.fromEntries(entries);
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

test(`gains and losses are what real statements see before and after a real migrate (seed ${SEED})`, {
  timeout: ROUNDS * 30_000,
}, async () => {
  let parts = PARTS.map((make) => make());
  await app.migrate({ [RULES]: parts.join("\n") });
  let before = await observe();
  let compared = 0;

  for (let round = 0; round < ROUNDS; round++) {
    const earlier = parts.join("\n");
    parts = parts.map((part, place) => (below(round % 2 ? 2 : 5) === 0 ? PARTS[place]() : part));
    const files = { [RULES]: parts.join("\n") };
    const context = `round ${round}\n${earlier}\n\n${files[RULES]}`;

    const predicted = predictions(await app.plan(files));
    await app.migrate(files);
    const after = await observe();
    const real = differences(before, after);

    expect(
      mapValues(predicted, ({ rows }) => rows),
      context,
    ).toEqual(mapValues(real, (ids) => ids.length));
    for (const [name, { keys }] of Object.entries(predicted)) {
      expect(keys.length, name).toBe(Math.min(3, real[name].length));
      expect(real[name].map(String), name).toEqual(expect.arrayContaining(keys));
    }
    compared += Object.keys(real).length;
    before = after;
  }
  expect(compared).toBeGreaterThan(ROUNDS);
});
