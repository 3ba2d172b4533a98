import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, ada, bob } = await ruleWorld(`
  create sequence app.runs;
  grant usage on sequence app.runs to postern_app;
  create type app.review as (post_id integer, "ownerEmail" text, options jsonb);
  create table app.posts (id integer primary key, author_id uuid);
  insert into app.posts values (1, :ada);
  select postern.protect('app.posts');
  select postern.allow('app.posts', 'read,update', 'author_id == auth.id')`);

// A sequence counts runs even when their transaction is rolled back.
const runs = () => db.value("select nextval('app.runs')::integer");
const COUNT = "sign(nextval('app.runs'))::integer * n";

test.each([
  ["SQL", `(n integer) returns integer language sql as $$ select ${COUNT} $$`],
  ["SQL with a return", `(n integer) returns integer language sql return ${COUNT}`],
  ["atomic SQL", `(n integer) returns setof integer begin atomic select ${COUNT}; end`],
  [
    "PL/pgSQL that declares and catches",
    `(n integer) returns integer language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
    -- Options come first.
    #variable_conflict use_variable
    <<top>> declare result integer := ${COUNT};
    begin return result; exception when others then return -1; end top; -- done $$`,
  ],
  [
    "PL/pgSQL with an output first",
    `(out result integer, n integer) language plpgsql as $$ begin result := ${COUNT}; end $$`,
  ],
])("a refused call never runs a body in %s", async (title, definition) => {
  const name = `app."${title}"`;
  await db.sql(`create function ${name} ${definition}`);
  await db.sql("select postern.allow_function($1, 'args.n > 0'), postern.deny_function($1, 'n == 2')", [name]);
  const call = (who, n) => who.value(`select ${name}($1)`, [n]);
  const before = await runs();

  for (const n of [0, 2, null]) await expect(call(ada, n)).rejects.toMatchObject({ code: "forbidden" });
  await expect(call(db.anonymous, 1)).rejects.toMatchObject({ code: "forbidden" });

  expect(await runs()).toBe(before + 1);
  expect([await call(ada, 3), await call(db, 2)]).toEqual([3, 2]);
});

test("a rule reads nested arguments, and can delegate to a row's rules", async () => {
  await db.sql(`
    create function app.review(args app.review) returns text language sql stable return 'reviewed';
    select postern.allow_function('app.review', $$args.ownerEmail == auth.email && can('app.posts', 'update', args.post_id)$$);
    select postern.allow_function('app.review', 'hasRole("owner") && args.options.dry_run', name => 'dry_runs')`);
  const review = (who, id, options = {}) => who.value("select app.review(($1, $2, $3))", [id, who.email, options]);

  expect([await review(ada, 1), await review(acme.owner, 1, { dry_run: true })]).toEqual(["reviewed", "reviewed"]);
  for (const [who, id] of [
    [bob, 1],
    [ada, 2],
    [acme.owner, 1],
  ]) {
    await expect(review(who, id)).rejects.toMatchObject({ code: "forbidden", message: "You may not call app.review." });
  }

  await db.sql("select postern.drop_function_rule('app.review', 'dry_runs')");
  await expect(review(acme.owner, 1, { dry_run: true })).rejects.toMatchObject({ code: "forbidden" });
});

test("a misspelt argument, and a function whose calls Postgres may fold away, are refused", async () => {
  await db.sql("create function app.double(amount integer) returns integer language sql immutable return amount * 2");

  await expect(db.sql("select postern.allow_function('app.double', 'args.amuont > 0')")).rejects.toThrow(
    "Did you mean amount?",
  );
  await expect(db.sql("select postern.allow_function('app.double', 'true')")).rejects.toThrow(
    "must be a stable or volatile",
  );
});

test("a client's settings cannot change the arguments that a rule sees", async () => {
  await db.sql(`
    create function app.pay(float8) returns float8 language sql return $1;
    select postern.allow_function('app.pay', 'args.arg1 <= 1000')`);
  const pay = (amount) => ada.value(`set local extra_float_digits = -15; select app.pay(${amount})`);

  expect(await pay(1000)).toBe(1000);
  await expect(pay(1400)).rejects.toMatchObject({ code: "forbidden" });
});
