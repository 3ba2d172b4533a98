import { expect, onTestFinished, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, only, idsOf, matches, fill } = await ruleWorld(`
  create type app.status as enum ('draft', 'review', 'live');
  create domain app.stage as app.status;
  create domain app.score as integer check (value >= 0);
  create type app.address as (city text, zip integer);
  create table app.items (
    id integer primary key, organization_id uuid, owner_id uuid, title varchar(20), status app.status, stage app.stage,
    score app.score, goal numeric, done boolean, tags text[], readers uuid[], data jsonb, plain json, due timestamptz,
    address app.address, spot point, "createdBy" uuid, "unit price" integer
  );
  insert into app.items values
    (1, :acme, :ada, 'It''s 100%', 'draft', 'draft', 1, 1.5, true, '{red,big}', array[:bob]::uuid[],
      jsonb_build_object('level', 3, 'owner', :ada, 'tags', '["x"]'::jsonb, 'until', '2999-01-01', 'a b', true),
      '{"k": "v"}', now() - interval '1 day', '(Gent,9000)', null, :bob, 5),
    (2, :globex, :bob, 'plan b', 'live', 'live', 7, 7, false, '{blue}', array[:ada]::uuid[],
      '{"level": "high", "owner": "nobody", "until": "2999-13-45", "gone": null}', '{}', now() + interval '1 day', null, null, :ada, -5),
    (3, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null);
  select postern.protect('app.items');
  select postern.define_permission('items.edit', 'Edit items.');
  create function app.is_even(n integer) returns boolean language sql immutable return n % 2 = 0;
  select postern.register_function('app.is_even', name => 'isEven');
  select postern.register_function('upper(text)'), postern.register_function('cardinality');
  select postern.set_claims(:ada, '{"level": 3, "team": {"name": "plan b"}, "tier": "gold"}');
  select postern.set_claims(:ada, '{"desk": "north", "tier": "lead"}', :acme)`);

const ALL = [1, 2, 3];

test.each([
  ["done", [1]],
  ["!done", [2]],
  ["done == null", [3]],
  ["null != done", [1, 2]],
  ["done != true", [2]],
  [`title == "It's 100%"`, [1]],
  ["title == 'It\\'s 100%'", [1]],
  ["score < goal", [1]],
  ["score >= 7 && goal <= 7.0", [2]],
  ["done || score > 5 && !done", [1, 2]],
  ["status in ['draft', 'review',]", [1]],
  ["!(status in ['draft'])", [2]],
  ["status > 'draft'", [2]],
  ["stage == 'live' && stage == status", [2]],
  ["owner_id == auth.id", [1]],
  ["auth().user_id != owner_id", [2]],
  ["auth() == owner_id", [1]],
  ["auth != null && !auth.is_anonymous && auth.kind == 'human' && auth.is_staff", ALL],
  ["auth == null", []],
  ["node.owner_id == auth.user_id && this.done", [1]],
  ["score in [1, 2.5]", [1]],
  ["auth.id in [owner_id, createdBy]", [1, 2]],
  ["organization_id == auth.organization.id", [1]],
  ["auth.organization.slug == 'acme' && auth.email.endsWith('@example.test')", ALL],
  ["due < now()", [1]],
  ["due > now('25 hours ago') && due < now('23 hours')", [1]],
  ["cardinality(tags) == 2", [1]],
  ["due > '2001-02-03'", [1, 2]],
  ["hasRole('member') && !hasRole('admin') && hasRole('admin', 'member')", ALL],
  ["!hasRole(title)", ALL],
  ["hasPermission('items.edit')", []],
  ["auth.roles.contains('member') && !('x' in auth.groups) && !contains(auth.permissions, 'x')", ALL],
  ["inTenant() && inTenant('acme') && !inTenant('globex')", ALL],
  [`inTenant('${acme.id}')`, ALL],
  ["!inTenant(organization_id)", [2, 3]],
  ["memberOf(organization_id)", [1]],
  ["!memberOf(organization_id)", [2, 3]],
  ["memberOf(organization_id, 'items.edit')", []],
  ["memberOf(owner_id)", [1]],
  ["tags[0] == 'red' && tags[5] == null", [1]],
  ["tags.contains('blue')", [2]],
  ["auth.id in readers", [2]],
  ["!readers.contains(auth.id)", [1]],
  ["title.contains('%')", [1]],
  ["title.startsWith('plan') && endsWith(title, ' b') && !title.startsWith('_')", [2]],
  ["data.level > 2", [1]],
  ["!(data.level > 2)", []],
  ["data.level in [3, 'high']", [1, 2]],
  ["data.owner == auth.id", [1]],
  ["data.tags[0] == 'x' && data.tags.contains('x') && data['a b']", [1]],
  ["data.until > now()", [1]],
  ["data.gone == null", ALL],
  ["data.gone == data.missing", []],
  ["plain.k == 'v'", [1]],
  ["address.city == 'Gent'", [1]],
  ["createdBy == auth.id", [2]],
  ["`unit price` < -1", [2]],
  ["data.level == auth.claims.level", [1]],
  ["title == auth.claims.team.name", [2]],
  ["auth.claims.desk == 'north' && auth.claims.tier == 'gold'", ALL],
  ["auth.claims.missing != 'x'", []],
  ["isEven(id)", [2]],
  ["upper(title) == 'PLAN B'", [2]],
  ["done == hasRole('member')", [1]],
  ["\u00a0done\r\n\t", [1]],
])("%s", async (rule, expected) => {
  expect(await matches("app.items", rule)).toEqual(expected);
});

test.each([
  ["done && titel == 'x'", "app.items has no column or relation titel at position 9. Did you mean title?"],
  ["auth.userid == owner_id", "There is no auth.userid at position 6. Did you mean userId?"],
  ["hasrole('x')", "There is no function hasrole at position 1. Did you mean hasRole?"],
  ["status == 'lvie'", "'lvie' is not a valid app.status at position 11. Did you mean live?"],
  ["owner_id == 'me'", "'me' is not a valid uuid at position 13."],
  ["score == '5'", "Expected a number but found text at position 10. Leave out the quotes."],
  ["title == 5", "Expected text but found a number at position 10. Put it in quotes."],
  ["score == auth.id", "Expected a number but found uuid at position 10. Call postern.adopt_users first."],
  ["title", "Expected boolean but found text at position 1. Compare it with something."],
  ["score = 1", "Expected an operator but found = at position 7. Did you mean ==?"],
  ["done and done", "Expected an operator but found and at position 6. Did you mean &&?"],
  ["(done", "Expected ) but found the end of the rule at position 6."],
  ["", "Expected a value but found the end of the rule at position 1."],
  ["title == 'x", "A quote is never closed at position 10."],
  ["1 < score < 3", "Comparisons cannot be chained at position 11. Join them with &&."],
  ["inTenant(1, 2)", "inTenant takes 0 to 1 argument(s) but has 2 at position 1."],
  [
    "now('soon') > due",
    "Expected an interval of at most 1000 years at position 5. Write now('15 minutes ago') or now('7 days').",
  ],
  [
    "due > now() - 1",
    "There is no moment - number at position 7. Arithmetic takes numbers, times and intervals, as in due + '7 days'.",
  ],
  ["score <> 1", "Expected an operator but found <> at position 7. Did you mean !=?"],
  ["score in (1, 2)", "Expected ) but found , at position 12. A list takes square brackets."],
  ['"due" != null', "Quotes make text of a column's name at position 1. Leave them out, or use backticks."],
  ["new.done", "app.items has no column or relation new at position 1. Write the column by itself."],
  ["auth.roles == 'admin'", "'admin' is not a valid text[] at position 15. To search a list, use in or contains."],
  ["old.done", "Only a post-update rule can read old at position 1."],
  ["address.ctiy == 'x'", "A value of type app.address has no field ctiy at position 9. Did you mean city?"],
  ["score in []", "The list is empty at position 10."],
  ["spot < spot", "Postgres refuses the rule (operator does not exist: point < point) at position 1."],
])("%j is refused where it goes wrong", async (rule, message) => {
  await expect(matches("app.items", rule)).rejects.toMatchObject({
    code: "invalid_rule",
    message,
    fields: { position: Number(/position (\d+)/.exec(message)[1]) },
  });
});

test.each([
  [
    "allow('app.items', 'raed', 'true')",
    'There is no action "raed" here. Did you mean read? postern.define_action adds one.',
  ],
  ["allow('postern_public.emails', 'read', 'true')", "Call postern.protect('postern_public.emails') first."],
  ["protect('postern_public.emails')", "table_name must be one of the app's own tables."],
  ["protect('app.items', 'organisation_id')", "app.items has no column organisation_id. Did you mean organization_id?"],
  [
    "protect('app.items', 'due')",
    "tenant_column must be of type uuid or text, or an integer once postern.adopt_organizations has taken such keys.",
  ],
  [
    "register_function('random()')",
    "function_name must be stable or immutable, not variadic, and return one value of a fixed type.",
  ],
  ["register_function('app.is_even', 'hasRole')", "name is a word of the rule language."],
])("postern.%s is refused", async (call, message) => {
  await expect(db.sql(`select postern.${call}`)).rejects.toMatchObject({ message });
});

test("a deny blocks unless it is false", async () => {
  await only("app.items", ["allow", "read", "true"], ["deny", "read", "done"]);

  expect(await idsOf(ada, "app.items")).toEqual([2]);
});

test("only the owner defines rules", async () => {
  await expect(acme.owner.sql("select postern.allow('app.items', 'read', 'true')")).rejects.toMatchObject({
    code: "42501",
  });
});

test("anonymous callers get nothing until it is switched on, and never match a null owner", async () => {
  onTestFinished(() =>
    db.sql("select postern.configure('anonymous_sql', false), postern.configure('anonymous_http', false)"),
  );
  const rule = "auth == null && id == 1 || owner_id == auth.id";
  expect(await matches("app.items", rule, db.anonymous)).toEqual([]);

  await db.sql("select postern.configure('anonymous_http', true)");
  expect(await idsOf(db.anonymous, "app.items")).toEqual([]);

  await db.sql("select postern.configure('anonymous_sql', true)");
  expect(await idsOf(db.anonymous, "app.items")).toEqual([1]);
});

test("an admin sets another member's claims, and nobody sets their own", async () => {
  const set = (who, whom) => who.sql(`select postern_public.set_member_claims($1, '{"desk": "south"}')`, [whom.id]);
  await expect(set(ada, bob)).rejects.toMatchObject({ code: "forbidden" });
  await expect(set(acme.owner, acme.owner)).rejects.toMatchObject({ code: "forbidden" });
  await expect(set(globex.owner, bob)).rejects.toMatchObject({ code: "user_not_found" });
  expect(await matches("app.items", "auth.claims.desk == 'south'", bob)).toEqual([]);

  await set(acme.owner, bob);

  expect(await idsOf(bob, "app.items")).toEqual(ALL);
  expect(await idsOf(await globex.add("member", bob), "app.items")).toEqual([]);
});

test("global rows can be read from every organization, and written from none", async () => {
  await db.sql(
    fill(`create table app.library (id integer primary key, organization_id uuid);
      insert into app.library values (1, null), (2, :acme), (3, :globex);
      select postern.protect('app.library', 'organization_id', global_rows => true);
      select postern.allow('app.library', 'all', 'true')`),
  );

  expect(await idsOf(ada, "app.library")).toEqual([1, 2]);
  expect(await idsOf(db.anonymous, "app.library")).toEqual([]);
  expect(await ada.column("update app.library set id = id returning id")).toEqual([2]);
  await expect(ada.sql("update app.library set organization_id = null")).rejects.toMatchObject({ code: "42501" });
  await expect((await db.user()).sql("insert into app.library values (4, null)")).rejects.toMatchObject({
    code: "42501",
  });
  expect(await ada.column("delete from app.library returning id")).toEqual([2]);
});

test("a partitioned table with an awkward name is protected, and so are its partitions", async () => {
  await db.sql(`
    create table app."Event Log" (id integer, "Org" uuid, kind text, primary key (id, kind)) partition by list (kind);
    create table app.event_a partition of app."Event Log" for values in ('a');
    create table app.event_b partition of app."Event Log" for values in ('b');
    grant select on app.event_a to postern_app;
    select postern.protect('app."Event Log"', 'Org');
    select postern.allow('app."Event Log"', 'all', 'id < 10');
    select postern.deny('app."Event Log"', 'post-update', 'old.kind == "b" && kind == "a"')`);
  await ada.sql(`insert into app."Event Log" (id, kind) values (1, 'a'), (2, 'a')`);

  expect(await ada.column(`update app."Event Log" set kind = 'b' where id = 1 returning kind`)).toEqual(["b"]);
  await expect(ada.sql(`update app."Event Log" set kind = 'a'`)).rejects.toMatchObject({ code: "forbidden" });
  expect(await idsOf(globex.owner, 'app."Event Log"')).toEqual([]);
  expect(await idsOf(globex.owner, "app.event_a")).toEqual([]);
});

test.each(['{"level": 1e999999}', '{"level": 2, "note": "\\u0000"}'])(
  "a json column that holds %s raises no error",
  async (document) => {
    await db.sql(
      "drop table if exists app.documents cascade; create table app.documents (id int primary key, meta json)",
    );
    await db.sql(`insert into app.documents values (1, '{"level": 2}'), (2, $1)`, [document]);
    await db.sql("select postern.protect('app.documents')");

    expect(await matches("app.documents", "meta.level + 1 > 2 || 'other' in meta")).toEqual([1]);
  },
);
