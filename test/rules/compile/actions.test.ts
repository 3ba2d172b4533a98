import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, only, idsOf } = await ruleWorld(`
  create table app.repos (id int primary key, organization_id uuid not null, owner_id uuid, is_archived boolean default false);
  create table app.grants (repo_id int not null references app.repos, person_id uuid, level text);
  create table app.commits (id int primary key, repo_id int not null references app.repos, note text);
  insert into app.repos values (1, :acme, :ada), (2, :acme, :bob), (3, :globex, :ada);
  insert into app.grants values (1, :bob, 'triage');
  insert into app.commits values (10, 1, 'first'), (20, 2, 'second');
  select postern.protect('app.repos', 'organization_id'), postern.protect('app.commits');
  select postern.define_action('app.repos', name) from unnest('{push," Triage ",spread-list}'::text[]) name;
  select postern.allow('app.repos', 'push,spread-list', 'owner_id == auth.id');
  select postern.deny('app.repos', 'push', 'is_archived');
  select postern.allow('app.repos', 'triage', 'grants.some(level == "triage" && person_id == auth.id) || can(this, "push")');
  select postern.allow('app.repos', 'read', 'can(this, "triage")');
  select postern.allow('app.repos', 'create,update', 'can(this, "push")')`);

const may = (who, action) =>
  who.column("select id from generate_series(1, 3) id where postern.can('app.repos', $1, id)", [action]);

test("an action takes allows and denies, stays in the tenant, and is asked like any other", async () => {
  expect([await may(ada, "push"), await may(bob, "PUSH"), await may(bob, "triage")]).toEqual([[1], [2], [1, 2]]);
  expect([await may(ada, "spread-list"), await may(globex.owner, "push")]).toEqual([[1], []]);
  expect(await idsOf(bob, "app.repos")).toEqual([1, 2]);
  expect((await db.column("select principal_id from postern.who_can('app.repos', 'triage', 1)")).sort()).toEqual(
    [ada.id, bob.id].sort(),
  );
  expect(
    await db.sql("select effect, decided_by from postern.explain('app.repos', 'read', 1, $1) offset 1", [ada.id]),
  ).toEqual([
    { effect: "allow", decided_by: 'can(this, "triage")' },
    { effect: "via", decided_by: "triage on app.repos 1" },
    { effect: "via", decided_by: "push on app.repos 1" },
  ]);

  await db.sql("update app.repos set is_archived = true where id = 2");
  expect([await may(bob, "push"), await may(bob, "triage")]).toEqual([[], [1]]);
  await db.sql("update app.repos set is_archived = false");
});

test("can(this, ...) judges the row that is being written, not the one that is stored", async () => {
  await expect(ada.sql("insert into app.repos (id, owner_id) values (4, $1)", [bob.id])).rejects.toThrow(
    "row-level security",
  );
  await expect(ada.sql("update app.repos set is_archived = true where id = 1")).rejects.toThrow("row-level security");

  expect(await ada.column("insert into app.repos (id, owner_id) values (4, $1) returning id", [ada.id])).toEqual([4]);
  await db.sql("delete from app.repos where id = 4");
});

test("another table's rule asks for it, and follows when its rules change", async () => {
  await only("app.commits", ["allow", "create", 'can(repo, "push")']);
  await expect(bob.sql("insert into app.commits values (11, 1)")).rejects.toThrow("row-level security");

  await db.sql("select postern.allow('app.repos', 'push', 'hasRole(\"member\")', name => 'all_push')");
  await bob.sql("insert into app.commits values (11, 1)");
  await db.sql("select postern.drop_rule('app.repos', 'all_push'); delete from app.commits where id = 11");
});

test("can() without an action asks for the one being judged, in a field rule too", async () => {
  await only("app.commits", ["allow", "all", "can(repo)"]);
  const verdicts = (action) =>
    bob.column("select postern.can('app.commits', $1, id) from unnest('{10,20}'::int[]) id", [action]);

  expect([await verdicts("read"), await verdicts("update"), await verdicts("delete")]).toEqual([
    [true, true],
    [false, true],
    [false, false],
  ]);
  expect(await bob.column("update app.commits set note = 'x' returning id")).toEqual([20]);
  expect(await bob.column("delete from app.commits returning id")).toEqual([]);
  expect(
    await db.value("select verdict from postern.explain('app.commits', 'update', 10, $1) where effect = 'allow'", [
      bob.id,
    ]),
  ).toBe(false);

  await only("app.commits", ["allow", "read,update", "auth != null"]);
  await db.sql("select postern.allow_field('app.commits', 'note', 'all', 'can(repo)')");
  expect(await bob.column("select note from app.commits_masked order by id")).toEqual(["first", "x"]);
  await expect(bob.sql("update app.commits set note = 'y' where id = 10")).rejects.toThrow("note");
});

test("the same words for update and for read are not taken for the same condition", async () => {
  await only("app.commits", ["allow", "read", "can(repo)"], ["allow", "delete", "can(repo)"]);
  await db.sql("select postern.allow('app.repos', 'delete', 'true', name => 'anyone')");

  await acme.owner.sql("delete from app.commits");

  expect(await idsOf(db, "app.commits")).toEqual([10, 20]);
  await db.sql("select postern.drop_rule('app.repos', 'anyone')");
});

test("one statement may define an action and give it a rule", async () => {
  await db.sql("select postern.define_action('app.repos', 'fork'), postern.allow('app.repos', 'fork', 'id == 2')");

  expect(await may(ada, "fork")).toEqual([2]);
});

test.each([
  ["allow('app.repos', 'pusj', 'true')", 'There is no action "pusj" here. Did you mean push?'],
  ["allow('app.commits', 'push', 'true')", 'There is no action "push" here'],
  ["allow('app.repos', 'read', 'can(commits.some, \"push\")')", "define_action adds one to app.commits"],
  ["allow('app.repos', 'push', 'can(commits.some)')", "define_action adds one to app.commits"],
  ["allow_field('app.repos', 'owner_id', 'push', 'true')", 'There is no action "push" here'],
  ["define_action('app.repos', 'Read')", "is built in already"],
  ["define_action('app.repos', 'insert')", "would decide no statement"],
  ["define_action('app.repos', 'a,b')", "must be a letter"],
  ["define_action('app.repos', null)", "must be a letter"],
  ["define_action('app.grants', 'revoke')", "Call postern.protect"],
])("postern.%s is refused", async (call, message) => {
  await expect(db.sql(`select postern.${call}`)).rejects.toThrow(message);
});
