import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, ada, bob, only, idsOf, matches } = await ruleWorld(`
  create type app.state as enum ('draft', 'live');
  create type app.stop as (city text, zip integer);
  create table app.docs (
    id integer primary key, parent_id integer references app.docs, owner_id uuid, scope_id integer,
    title text collate "POSIX",
    label text collate "C", state app.state, words text[], sizes integer[], states app.state[], stops app.stop[], data jsonb
  );
  create table app.grants (id integer primary key, doc_id integer references app.docs, scope integer, person_id uuid);
  insert into app.docs values
    (1, null, :ada, 7, 'Été', 'ÉTÉ', 'draft', '{Été,""}', '{1,5}', '{draft}', array['(Gent,9000)'::app.stop],
      '{"words": ["Été", 2, null], "people": [{"age": 20, "title": "x", "pets": ["x"]}, {"age": 3}], "flags": {"a": false}}'),
    (2, 1, :bob, 8, 'b', 'b', 'live', '{a,c,NULL}', '{{2},{3}}', '{draft}', '{}',
      '{"words": [], "people": [{"age": "old"}], "flags": ["a"], "big": [1e400]}'),
    (3, 2, null, null, null, null, null, '{}', null, null, null, '{"words": "Été", "people": {"age": 20}, "flags": "a"}'),
    (4, null, null, null, null, null, null, null, null, null, null, null);
  insert into app.grants values (1, 1, 7, :ada), (2, 1, 9, :bob), (3, 2, 7, null);
  select postern.protect('app.docs'), postern.protect('app.grants');
  select postern.allow('app.grants', 'read', 'person_id == auth.id');
  select postern.set_claims(:ada, '{"profiles": [{"age": 30}, {"age": 10}], "scopes": [8, "x"], "words": ["c", "a"]}')`);

const ALL = [1, 2, 3, 4];

test.each([
  ['words.every(it > "")', [3]],
  ['!words.every(it > "")', [1, 2]],
  ['words.count(it > "") == 1', [1]],
  ["words.none(it == title)", [2, 3]],
  ["words.some(w, w == title)", [1]],
  ["sizes.some(it == 3) && sizes.count() == 2 && size(sizes) == 2", [2]],
  ["parent.sizes.some(it > id)", [2]],
  ["stops.some(city == 'Gent' && it.zip > this.id)", [1]],
  ["stops.some.zip + 1 == 9001", [1]],
  ["data.words.some(it == title)", [1]],
  ["data.words.every(it != null)", [2]],
  ["data.words.count() == null", [3, 4]],
  ["data.people.some(age > 18 && title == 'x')", [1]],
  ["data.people.none(age > 18)", [2]],
  ["data.people.some(it != null && 'pets' in it && title == 'x')", [1]],
  ["data.people.some(pets.some(it == title))", [1]],
  ["data.people.some(p, data.people.some(q, p.age > q.age + 10))", [1]],
  ["data.people.some(p, p.pets.some(p, p == 'x') && p.age == 20)", [1]],
  ["data.people.exists(p, p.age == 3) && data.people.all(p, p.age > 2)", [1]],
  ["data.people?[age == 3] && data.people![age > 2] && data.people^[age > 20]", [1]],
  ["auth.claims.profiles.some(age > 18) && auth.claims.profiles.count(age > 0) == 2", ALL],
  ["auth.claims.missing.every(false) || !auth.claims.missing.some(true)", []],
  ["auth.claims.scopes.some(it == scope_id)", [2]],
  ["auth.roles.some(it.startsWith('mem'))", ALL],
  ["['a', 'b'].some(it in words) && ['live'].contains(state)", [2]],
  ["grants.some(g, g.scope == this.scope_id)", [1]],
  ["grants.some(g, g.doc.grants.some(other, other != g && other.scope > scope_id))", [1]],
  ["grants.some(it.scope == 9)", [1]],
  ["grants.some(g, can(g, 'read'))", [1]],
  ["grants.none(can(it, 'read'))", [2, 3, 4]],
  ["grants.count(g, !can(g, 'read')) == 1", [1, 2]],
  ["grants.count() == 2", [1]],
  ["grants.count(scope == 7) == 0", [3, 4]],
  ["grants.count(this.id == 1) == 2", [1]],
  ["parent.grants.count() == 0", [1, 4]],
  ["sizes.some(n, grants.some(id == n))", [1, 2]],
  ["isEmpty(grants)", [3, 4]],
  ["isEmpty(words)", [3]],
  ["!data.words.isEmpty()", [1]],
  ["has(words, 'a')", [2]],
  ["hasSome(words, ['a', title])", [1, 2]],
  ["!hasEvery(words, ['a', 'c'])", [1, 3]],
  ["hasSome(states, ['draft', 'live']) && hasEvery(states, [state])", [1]],
  ["hasEvery(words, auth.claims.words)", [2]],
  ["hasEvery(auth.claims.words, words)", [3]],
  ["!hasSome(data.words, words)", [2]],
  ["!hasSome(words, parent.words)", [2, 3]],
  ["hasSome(sizes, data.big)", []],
  ["hasEvery(['a', 'Été', ''], words)", [1, 3]],
  ["contains(label, 'tÉ', true) && label.startsWith('é', true) && label.endsWith(title, true)", [1]],
  ["contains(title, 'B', false)", []],
  ["equalsIgnoreCase(label, title)", [1, 2]],
  ["words.contains('éTÉ', true)", [1]],
  ["data.words.contains('éTÉ', true)", [1, 3]],
  ["'a' in data.flags", [1, 2]],
  ["!('b' in data.flags)", [1, 2]],
  ["data.flags.contains('a')", [2, 3]],
])("%s", async (rule, expected) => {
  expect(await matches("app.docs", rule)).toEqual(expected);
  expect(await ada.column("select n from generate_series(1, 4) n where postern.can('app.docs', 'read', n)")).toEqual(
    expected,
  );
});

test.each([
  ["title.some(it == 'x')", "Expected a list but found text at position 1."],
  ["wrods.some(true)", "app.docs has no column or relation wrods at position 1. Did you mean words?"],
  ["stops.some(ctiy == 'x')", "A value of type app.stop has no field ctiy at position 12. Did you mean city?"],
  ["words.some(this, true)", "Expected a name for the item at position 12. Write grants.some(g, g.active)."],
  ["words.some(can(it, 'read'))", "Expected a relation at position 16. An item of a list is no row."],
  ["words.count(true)", "Expected boolean but found a number at position 1. Compare it with something."],
  ["isEmpty(words, 1)", "isEmpty takes 1 argument(s) but has 2 at position 1."],
  ["hassome(words, ['a'])", "There is no function hassome at position 1. Did you mean hasSome?"],
  ["hasSome(words, [])", "The list is empty at position 16."],
  ["words == ['a']", "A written list cannot be compared at position 1. Use in, hasSome or hasEvery."],
  ["title.contains('a', id > 1)", "Expected true, to ignore case, or false at position 21."],
])("%j is refused", async (rule, message) => {
  await expect(matches("app.docs", rule)).rejects.toMatchObject({ code: "invalid_rule", message });
});

test("a list of the caller's is read once per statement", async () => {
  await matches("app.docs", "id > 1 && auth.claims.profiles.some(age > 18) || auth.claims.scopes.some(it == scope_id)");

  const plan = await ada.column("explain (verbose) select from app.docs");
  const reads = plan.flatMap((line, index) => (line.includes("caller_claims") ? [plan.slice(0, index)] : []));
  expect(reads).not.toEqual([]);
  for (const above of reads)
    expect(above.findLast((line) => /(Init|Sub)Plan \d+( \(.*\))?$/.test(line))).toMatch("Init");
});

test("can() under a list's quantifier may recurse, and under count it may not", async () => {
  expect(await matches("app.docs", "owner_id == auth.id || words.some(it == 'a' && can(parent))")).toEqual([1, 2]);
  expect(await matches("app.docs", "owner_id == auth.id || words.every(can(parent))")).toEqual([1, 2, 3]);
  expect(await matches("app.docs", "owner_id == auth.id || docs.some(child, can(child))", bob)).toEqual([1, 2]);

  for (const rule of ["docs.count(child, can(child)) > 0", "words.count(can(parent)) > 0", "words.none(can(parent))"]) {
    await expect(matches("app.docs", rule), rule).rejects.toThrow("in a cycle through a negation");
  }
});

test("the rules that can(this) stands for do not read the item around it", async () => {
  await only(
    "app.docs",
    ["allow", "share", "words.some(it == title)"],
    ["allow", "read", "data.people.some(age > 0 && can(this, 'share'))"],
  );

  expect(await idsOf(ada, "app.docs")).toEqual([1]);
});

test("explain marks the quantifier that decided, and who_can asks each person's claims", async () => {
  await matches("app.docs", "id == 0 || auth.claims.scopes.count(it == scope_id) -1 == 0");

  const lines = await db.sql("select * from postern.explain('app.docs', 'read', 2, $1)", [ada.id]);
  expect(lines[1]).toMatchObject({ verdict: true, decided_by: "auth.claims.scopes.count(it == scope_id) -1 == 0" });
  expect(await db.column("select principal_id from postern.who_can('app.docs', 'read', 2)")).toEqual([ada.id]);
});

test("a function's rule ranges over its arguments", async () => {
  await db.sql(`
    create function app.order(lines jsonb, sizes integer[], most integer) returns integer language sql stable return 1;
    select postern.allow_function('app.order', 'lines.every(price * count <= args.most) && sizes.none(it > most)')`);
  const order = (price, size) =>
    ada.value("select app.order($1, $2, 10)", [`[{"price": ${price}, "count": 2}]`, [size]]);

  expect(await order(5, 10)).toBe(1);
  await expect(order(6, 10)).rejects.toMatchObject({ code: "forbidden" });
  await expect(order(5, 11)).rejects.toMatchObject({ code: "forbidden" });
});

test("the app's own names win over the language's newer words", async () => {
  await db.sql(`
    create table app.it (id integer primary key, count integer, "isEmpty" boolean, data jsonb);
    create table app.count (id integer primary key, it_id integer references app.it);
    create table app."hasSome" (id integer primary key, it integer, other_id integer references app.it);
    insert into app.it values (1, 3, true, '{"count": 1, "it": {"size": 2}}'), (2, -1, false, '{}');
    insert into app.count values (1, 1);
    insert into app."hasSome" values (1, 5, 2);
    create function app.count(n integer, step integer) returns integer language sql immutable return n + step;
    create function app."isEmpty"(n integer) returns boolean language sql immutable return n < 0;
    select postern.protect('app.it'), postern.register_function('app.count'), postern.register_function('app."isEmpty"')`);

  for (const [rule, expected] of [
    ["count == 3 && isEmpty && data.count == 1 && data.it.size == 2", [1]],
    ["count.some(it.count == 3)", [1]],
    ["hasSome.some(it == 5)", [2]],
    ["count(count, 1) == 4 && id.count(-1) == 0", [1]],
    ["isEmpty(count) && count ==-1 && count in [-2,-1]", [2]],
  ]) {
    expect(await matches("app.it", rule), rule).toEqual(expected);
  }
});
