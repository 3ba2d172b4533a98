import { expect, test } from "vitest";
import { breakGlass } from "../support/break-glass.ts";
import { fileDatabase } from "../support/database.ts";
import { refused, superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { consoleOf, rowsOf, textOf, textsOf } from "./visitor.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
await db.sql(`
  create table app.notes (shelf bigint, place text, title text, salary text, primary key (shelf, place));
  select postern.protect('app.notes');
  select postern.allow('app.notes', 'list,detail', 'title == "🌱 <i>" || shelf > 5');
  select postern.allow('app.notes', 'detail', 'title == "unlisted"', name => 'by_key');
  select postern.allow_field('app.notes', 'salary', 'read', 'hasRole("support")');
  insert into app.notes values (9007199254740993, 'a"b', 'far', 'confidential'), (1, 'c', 'unlisted', null)`);
await db.sql(`
  create table app."Box files" (id integer primary key, organization_id uuid, parent_id integer references app."Box files", keeper_id uuid, name text);
  select postern.protect('app."Box files"', 'organization_id'), postern.define_action('app."Box files"', 'sign_off');
  select postern.allow('app."Box files"', 'read', 'name != "confidential"');
  select postern.allow('app."Box files"', 'sign_off', 'keeper_id == auth.id', name => 'keepers');
  select postern.allow('app."Box files"', 'sign_off', 'can(parent)', name => 'inherited')`);
const server = await fileServer(db);
await db.sql("create table app.unguarded (id integer)");

const [acme, globex] = [await db.organization(), await db.organization()];
const writer = await acme.add();
const write = (author, title, published, locked = false) =>
  author.value("insert into app.posts (title, published, locked) values ($1, $2, $3) returning id", [
    title,
    published,
    locked,
  ]);
const post = await write(writer, "Plan", true, true);
const draft = await write(writer, "confidential draft", false);
const foreign = await write(globex.owner, "confidential elsewhere", true);

// Box 1 is the writer's, and each of the others is inside the one before.
await db.sql(
  `insert into app."Box files"
  select n, $1, nullif(n - 1, 0), case n when 1 then $2::uuid end, case n when 2 then 'confidential' else 'Box <' || n || '>' end
  from generate_series(1, 12) n`,
  [acme.id, writer.id],
);

const explore = (query, actor = acme.owner) => consoleOf(server, actor).open("rules", query);
const verdictsOf = (page) => textsOf(page, "header").slice(1);
const marksOf = (page, action) =>
  textsOf({ text: page.text.split(`id="verdict-${action}"`)[1].split("</section>")[0] }, "mark");

test("each action has its verdict, with the deciding part of each rule marked", async () => {
  const page = await explore({ table: "app.posts", person: writer.id, row: JSON.stringify({ id: post }) });
  expect(verdictsOf(page)).toEqual(["Read Allowed", "Create one like it Allowed", "Update Denied", "Delete Allowed"]);
  expect(marksOf(page, "read")).toEqual(["published"]);
  expect(marksOf(page, "update")).toEqual([
    "author_id == auth.id",
    'hasPermission ( "posts.moderate" )',
    'locked && ! hasPermission ( "posts.moderate" )',
  ]);
  expect(textsOf(page, "tr").slice(1, 4)).toEqual([
    `${acme.owner.email} owner Allowed Denied Allowed Allowed`,
    `${writer.email} member Allowed Allowed Denied Allowed`,
    "Someone not signed in Denied Denied Denied Denied",
  ]);
});

test("a rule on the client's address is tried from the one that is entered", async () => {
  await db.sql(`select postern.allow('app.notes', 'delete', 'auth.address in "192.0.2.0/24"')`);
  const from = (address) => explore({ table: "app.notes", address });

  expect((await from("")).text).toContain('name="address"');
  expect(verdictsOf(await from(""))).toContain("Delete Denied");
  expect(verdictsOf(await from("192.0.2.7"))).toContain("Delete Allowed");
  expect((await from("nonsense")).text).toContain("must be an IP address");
});

test("an anonymous caller is told apart from one whom no rule allows", async () => {
  const reasonsFor = async (person) => textsOf(await explore({ table: "app.posts", person }), 'p class="reason');
  expect((await reasonsFor("anonymous"))[0]).toBe("They are not signed in.");
  expect((await reasonsFor(acme.owner.id))[1]).toBe("No allow rule is true.");
});

test("the rules stand beside the SQL that they compiled to", async () => {
  const page = await explore({ table: "app.posts" });
  const rules = await db.sql("select rule, sql from postern.rules('app.posts')");
  const squeezed = (texts) => texts.map((text) => text.replace(/\s/g, ""));
  expect(rules).toHaveLength(4);
  expect(squeezed(textsOf(page, 'td data-label="Rule'))).toEqual(squeezed(rules.map(({ rule }) => rule)));
  expect(squeezed(textsOf(page, 'td data-label="SQL'))).toEqual(squeezed(rules.map(({ sql }) => sql)));
});

test("a row that the admin may not read, or another tenant's, is like one that does not exist", async () => {
  expect((await explore({ table: "app.posts" })).text).not.toContain("confidential");
  for (const row of [draft, foreign, crypto.randomUUID(), "nonsense"]
    .map((id) => JSON.stringify({ id }))
    .concat("{", "7")) {
    const page = await explore({ table: "app.posts", row });
    expect([page.status, verdictsOf(page), page.text.includes("confidential")]).toEqual([200, [], false]);
    expect(textOf(page.text)).toContain("No such row");
  }
  expect(verdictsOf(await explore({ table: "app.posts", find_row: "draft" }))).toEqual([]);
  expect(verdictsOf(await explore({ table: "app.posts", find_row: "PLAN" }))).toHaveLength(4);
});

test("another tenant's person is not found, and a superadmin gets rules but no rows", async () => {
  expect((await explore({ table: "app.posts", person: globex.owner.id })).status).toBe(404);
  const root = (await superadmin(db)).in(acme);
  const whoCan = [
    "select from postern.who_can('app.posts', 'read', $1::text)",
    [await db.value("select id::text from app.posts where title ilike 'plan%'")],
  ];
  expect((await acme.owner.sql(...whoCan)).length).toBeGreaterThan(0);
  await refused(root.sql(...whoCan), "forbidden");
  const page = await explore({ table: "app.posts" }, root);
  expect([verdictsOf(page), textsOf(page, 'td data-label="Rule').length]).toEqual([[], 4]);
});

test("inside break-glass, a superadmin gets the rows that an admin would", async () => {
  const inside = server.as(await breakGlass(db, acme));
  const page = await inside.page(`/console/organizations/${acme.id}/rules?table=app.posts&person=${writer.id}`);
  expect(verdictsOf(page)).toEqual(["Read Allowed", "Create one like it Allowed", "Update Denied", "Delete Allowed"]);
  expect(page.text).not.toContain("confidential");
});

test("a hidden value is neither shown nor searched, not even for a person who may read it", async () => {
  const support = await acme.add("support");
  const page = await explore({ table: "app.notes", person: support.id });
  expect(textsOf(page, 'dl class="cells')).toEqual([
    'shelf 9007199254740993 place a"b title far salary null or hidden',
  ]);
  expect(page.text).not.toContain("confidential");
  expect(marksOf(page, "list")).toEqual(["shelf > 5", 'hasRole ( "support" )']);
  expect(verdictsOf(await explore({ table: "app.notes", find_row: "confidential" }))).toEqual([]);
});

test("a row that may be looked up but not listed is reached by its key alone", async () => {
  expect(verdictsOf(await explore({ table: "app.notes", find_row: "unlisted" }))).toEqual([]);
  const page = await explore({ table: "app.notes", row: '{"shelf": "1", "place": "c"}' });
  expect(verdictsOf(page).slice(0, 2)).toEqual(["List Denied", "Look up Allowed"]);
});

const exploreBox = (id, person) =>
  explore({ table: 'app."Box files"', person: person.id, row: JSON.stringify({ id }) });
const chainOf = ({ text }) => textsOf({ text: text.split('class="chain"')[1]?.split("</ol>")[0] ?? "" }, "li");

test("an action of the app's own has a verdict, and a column among the others' verdicts", async () => {
  const page = await exploreBox(1, writer);

  expect(verdictsOf(page).slice(4)).toEqual(["Sign off the app's own action Allowed"]);
  expect(textsOf(page, "tr").slice(0, 3)).toEqual([
    "Others and this row Read Create Update Delete Sign off",
    `${acme.owner.email} owner Allowed Denied Denied Denied Denied`,
    `${writer.email} member Allowed Denied Denied Denied Allowed`,
  ]);
  expect(chainOf(page)).toEqual([]);
});

test("a chain names and links the rows that the admin may read, and gives the keys of the others", async () => {
  const page = await exploreBox(4, writer);

  expect(chainOf(page)).toEqual([
    'Box <3> sign_off on app."Box files" can (parent)',
    '2 sign_off on app."Box files" can (parent)',
    'Box <1> sign_off on app."Box files" keeper_id == auth.id',
  ]);
  expect(textsOf(page, 'div class="chain').join()).not.toContain("confidential");
  const link = textOf(page.text.split('class="chain"')[1].match(/href="(.*?)"/)[1]);
  expect(chainOf(await consoleOf(server, acme.owner).client.page(link))).toEqual(chainOf(page).slice(1));
  expect(chainOf(await exploreBox(4, acme.owner))).toEqual([]);
});

test("a long chain shows its two ends", async () => {
  const steps = chainOf(await exploreBox(12, writer)).map((step) => step.replace(/ sign_off .*|,.*/, ""));

  expect(steps.join(", ")).toBe("Box <11>, Box <10>, Box <9>, Box <8>, 3 more steps, Box <4>, Box <3>, 2, Box <1>");
});

test("an admin sees lint findings only when the setting opens them", async () => {
  await db.sql("select postern.configure('admins_may_lint', false)");
  expect((await explore({})).text).not.toContain("unguarded");
  await db.sql("select postern.configure('admins_may_lint', true)");
  expect(rowsOf(await explore({}))).toContain("app.unguarded rls_off");
});

test("the explorer's functions refuse a plain member", async () => {
  const rows = "select row_key from postern.readable_rows('app.posts')";
  expect(await acme.owner.column(rows)).toEqual([`{"id": "${post}"}`]);
  await refused(writer.sql(rows), "forbidden");
  await refused(writer.sql("select * from postern.protected_tables()"), "forbidden");
});
