import { expect, test } from "vitest";
import { audited } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, only, idsOf, matches, fill } = await ruleWorld(`
  create table app.users (id uuid primary key, email text, banned boolean);
  create table app.projects (
    id integer primary key, organization_id uuid references postern_public.organizations, unused text,
    unique (organization_id, id)
  );
  create table app.memberships (
    id serial primary key, project_id integer references app.projects, user_id uuid references app.users, active boolean
  );
  create table app.tasks (
    id integer primary key, project_id integer references app.projects, parent_id integer references app.tasks,
    author_id uuid references app.users, reviewer uuid references app.users
  );
  create table app.notes (
    id integer primary key, organization_id uuid, project_id integer, task_id integer references app.tasks,
    foreign key (organization_id, project_id) references app.projects (organization_id, id)
  );
  insert into app.users select principal_id, address, principal_id = :bob from postern_public.emails;
  insert into app.projects values (1, :acme), (2, :globex), (3, :acme);
  insert into app.memberships (project_id, user_id, active) values (1, :ada, true), (2, :ada, null), (2, :bob, true);
  insert into app.tasks values (1, 1, null, :ada, :bob), (2, 2, 1, :bob, :ada), (3, 3, 2, null, null), (4, null, null, null, null);
  insert into app.notes values (1, :acme, 1, 1), (2, :globex, 2, 2), (3, :acme, null, 3);
  select postern.protect(t) from unnest('{app.users,app.projects,app.memberships,app.tasks,app.notes}'::regclass[]) t`);

test.each([
  ["auth == author", [1]],
  ["author == null", [3, 4]],
  ["author.banned", [2]],
  ["!author.banned", [1]],
  ["author.email == auth.email", [1]],
  ["!(author.email == auth.email)", [2]],
  ["author.email == null", [3, 4]],
  ["reviewer.banned && reviewer != auth.id", [1]],
  ["project.organization.slug == 'acme'", [1, 3]],
  ["parent.parent.author == auth", [3]],
  ["tasks.some(author.banned)", [1]],
  ["project.memberships.some.user.banned", [2]],
  ["project.memberships.some.user.email == auth.email", [1, 2]],
  ["project.memberships.some(user_id == auth.id && active)", [1]],
  ["project.memberships.every.active", [1, 3, 4]],
  ["project.memberships.none.user.banned", [1, 3, 4]],
  ["!project.memberships.some(true)", [3, 4]],
  ["project.memberships.some.user_id == reviewer", [2]],
  ["project.memberships.some(user_id == this.author_id && user.banned)", [2]],
  ["project.memberships.some.user.memberships.some.project_id == 1", [1, 2]],
  ["project.memberships.some.user.banned == hasRole('member')", [2]],
  ["author.tasks_by_reviewer.some(id == 2)", [1]],
  ["memberOf(project.organization_id)", [1, 3]],
])("%s", async (rule, expected) => {
  expect(await matches("app.tasks", rule)).toEqual(expected);
});

test("a relation can have a key of several columns", async () => {
  expect(await matches("app.notes", "project.memberships.some(user_id == auth.id && active)")).toEqual([1]);
  expect(await matches("app.notes", "project == null")).toEqual([3]);
  expect(await matches("app.projects", "notes.some(task.author == auth)")).toEqual([1]);
});

test.each([
  [
    "author.tasks.some(true)",
    "The relation tasks is ambiguous at position 8. Write tasks_by_author or tasks_by_reviewer.",
  ],
  ["project.memberships.active", "That relation has many rows at position 21. Follow it with some, every or none."],
  ["author.baned", "app.users has no column or relation baned at position 8. Did you mean banned?"],
  ["id.some(true)", "Expected a list but found a number at position 1."],
  [
    "can(project, 'raed')",
    "Expected an action at position 14. Did you mean read? postern.define_action adds one to app.projects.",
  ],
])("%s is refused", async (rule, message) => {
  await expect(matches("app.tasks", rule)).rejects.toMatchObject({ code: "invalid_rule", message });
});

test("related rows are read without the caller's rights, and stay out of the caller's reach", async () => {
  await only("app.memberships", ["allow", "read", "project.tasks.some(author == auth)"]);
  expect(await matches("app.tasks", "project.memberships.some(user_id == auth.id)")).toEqual([1, 2]);
  expect(await idsOf(ada, "app.memberships")).toEqual([1]);

  const [view] = await db.column("select viewname from pg_views where schemaname = 'postern_rules'");
  await expect(ada.sql(`select * from postern_rules.${view}`)).rejects.toMatchObject({ code: "42501" });
  await db.sql("alter table app.projects drop column unused");
});

test("a relation is judged on create", async () => {
  await only("app.tasks", ["allow", "create", "project.memberships.some(user_id == auth.id && active)"]);

  await expect(ada.sql("insert into app.tasks (id, project_id) values (9, 2)")).rejects.toMatchObject({
    code: "42501",
  });
  await ada.sql("insert into app.tasks (id, project_id) values (9, 1)");
  expect(await db.column("delete from app.tasks where id = 9 returning id")).toEqual([9]);
});

test("can() follows the related row's rules as they change, through several levels", async () => {
  await only("app.tasks", ["allow", "read", "can(project, 'update')"]);
  await only("app.projects", ["allow", "update", "memberships.some(user_id == auth.id)"]);
  expect(await matches("app.notes", "can(task, 'read')")).toEqual([1, 2]);

  await db.sql("select postern.deny('app.projects', 'update', 'id == 1')");

  expect(await idsOf(ada, "app.notes")).toEqual([2]);
});

test("views that no rule needs are dropped", async () => {
  for (const table of ["notes", "tasks", "projects", "memberships"]) await only(`app.${table}`);

  expect(await db.column("select viewname from pg_views where schemaname = 'postern_rules'")).toEqual([]);
});

const stranger = (n) => `00000000-0000-4000-8000-00000000000${n}`;
await db.sql(
  fill(`create table app.profiles (id integer primary key, person_id uuid);
    insert into app.profiles select n, ('${stranger("")}' || n)::uuid from generate_series(1, 5) n;
    insert into app.profiles values (6, :ada), (7, null);
    select postern.protect('app.profiles')`),
);
const relate = (who, organization, source, type, target) =>
  who.sql("insert into postern_public.relationships values ($1, $2, $3, $4)", [organization.id, source, type, target]);
await relate(acme.owner, acme, ada.id, "FRIENDS_WITH", stranger(1));
await relate(acme.owner, acme, stranger(1), "FRIENDS_WITH", stranger(2));
await relate(acme.owner, acme, stranger(2), "FRIENDS_WITH", stranger(3));
await relate(acme.owner, acme, stranger(3), "FRIENDS_WITH", ada.id);
await relate(acme.owner, acme, stranger(4), "MANAGES", ada.id);
await relate(globex.owner, globex, ada.id, "FRIENDS_WITH", stranger(5));

test.each([
  ["person_id RELATES auth.id VIA 'FRIENDS_WITH'", [1, 3]],
  ["person_id RELATES auth.id VIA 'FRIENDS_WITH' DEPTH 16", [1, 2, 3]],
  ["person_id RELATES auth.id VIA 'FRIENDS_WITH' DEPTH 2..3", [2]],
  ["person_id RELATES auth.id VIA ['FRIENDS_WITH', 'MANAGES'] DIRECTION OUTGOING", [3, 4]],
  ["person_id relates auth.id via 'FRIENDS_WITH' depth 2 direction incoming && id > 0", [1, 2]],
  ["auth.id RELATES person_id VIA 'FRIENDS_WITH' DIRECTION OUTGOING", [1]],
  ["!(person_id RELATES auth.id VIA 'FRIENDS_WITH')", [2, 4, 5, 6]],
  ["person_id RELATES person_id VIA 'FRIENDS_WITH' DEPTH 4", []],
])("%s", async (rule, expected) => {
  expect(await matches("app.profiles", rule)).toEqual(expected);
});

test("only a manager adds relationships, in their own organization, and members see just their own", async () => {
  await expect(relate(bob, acme, bob.id, "FRIENDS_WITH", ada.id)).rejects.toMatchObject({ code: "42501" });
  await expect(relate(globex.owner, acme, bob.id, "FRIENDS_WITH", ada.id)).rejects.toMatchObject({ code: "42501" });
  const count = (who) => who.value("select count(*)::integer from postern_public.relationships");

  expect([await count(acme.owner), await count(ada), await count(bob)]).toEqual([5, 3, 0]);
});

test("each relationship that is added or removed is audited", async () => {
  const edge = { type: "MENTORS", target_id: bob.id };
  const entries = await audited(db, async () => {
    await relate(acme.owner, acme, ada.id, edge.type, bob.id);
    await acme.owner.sql("delete from postern_public.relationships where type = $1", [edge.type]);
  });

  expect(entries).toEqual([
    { action: "relationship.created", before: null, after: edge },
    { action: "relationship.deleted", before: edge, after: null },
  ]);
});
