import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { ALL, create, grant, paths, propertiesAt, site, update } from "./world.ts";

const db = await fileDatabase();

const tree = await site(db);
const NEWS = ["/articles", "/articles/news", "/articles/news/2024"];
const BLOGS = ["/blog", "/foo", "/foo/blog", "/foo/blog/post"];
const USERS = ["/users", "/users/a", "/users/a/b", "/users/a/b/profile", "/users/a/profile"];
await tree.plant(...NEWS, "/articles2", ...BLOGS, ...USERS);

test.each([
  ["/articles/*", ["/articles/news"]],
  ["/articles/**", NEWS],
  ["articles/**", NEWS],
  ["articles", ["/articles"]],
  ["/users/*/profile", ["/users/a/profile"]],
  ["/users/**/profile", ["/users/a/b/profile", "/users/a/profile"]],
  ["/**/blog/**", ["/blog", "/foo/blog", "/foo/blog/post"]],
])("the pattern %s matches %j", async (pattern, expected) => {
  expect(await paths(await tree.holder(grant(pattern)))).toEqual(expected);
});

test("the most specific matching pattern decides, even when its condition is false", async () => {
  const closed = { condition: "false" };
  const seen = async (...grants) => paths(await tree.holder(...grants));

  expect(await seen(grant("articles/**"), grant("articles/*", ["read"], closed))).toEqual([NEWS[0], NEWS[2]]);
  expect(await seen(grant("articles/**", ["read"], closed), grant("*/news/2024"))).toEqual([NEWS[2]]);
  expect(await seen(grant("articles/**", ["read"], closed), grant("articles/**"))).toEqual(NEWS);
  // A grant for another operation or type does not match, so it overrules nothing.
  const others = [
    grant("articles/*", ["update"], closed),
    grant("articles/*", ["read"], { ...closed, node_types: ["x"] }),
  ];
  expect(await seen(grant("articles/**"), ...others)).toEqual(NEWS);
});

test("workspace, branch and type narrow a grant", async () => {
  const acme = await site(db);
  await act(acme.owner, "create_workspace", { name: "media_1" });
  await acme.plant(
    "/a",
    ["/b", {}, { workspace: "media_1" }],
    ["/c", {}, { branch: "feature/x", node_type: "blog:Draft" }],
  );
  const seen = async (scope) => paths(await acme.holder(grant("**", ["read"], scope)));

  expect(await seen({})).toEqual(["/a", "/b", "/c"]);
  expect(await seen({ workspace: "media*" })).toEqual(["/b"]);
  expect(await seen({ workspace: "c_ntent" })).toEqual([]);
  expect(await seen({ workspace: "c?ntent", branch_pattern: "main" })).toEqual(["/a"]);
  expect(await seen({ branch_pattern: "feature/*" })).toEqual(["/c"]);
  expect(await seen({ node_types: ["blog:Article", "blog:Draft"] })).toEqual(["/c"]);
});

test("grants come through inheritance and groups, and end with them at once", async () => {
  const acme = await site(db);
  await acme.plant("/articles", "/media");
  await acme.role("viewer", [grant("**")]);
  await acme.role("editor", [grant("articles/**", ["create", "update", "delete"])], { inherits: ["viewer"] });
  const { id: group_id } = await act(acme.owner, "create_group", { code: "content-team", roles: ["editor"] });
  const alice = await acme.add();
  await act(acme.owner, "add_group_member", { group_id, principal_id: alice.id });

  await create(alice, "/articles/a");
  await refused(create(alice, "/media/a"), "forbidden");
  expect(await paths(alice)).toEqual(["/articles", "/articles/a", "/media"]);
  await act(acme.owner, "remove_group_member", { group_id, principal_id: alice.id });
  expect(await paths(alice)).toEqual([]);
});

const filtered = await site(db);
const { "/doc": id } = await filtered.plant(["/doc", { a: 1, b: 2, c: 3 }]);

test.each([
  [[{ fields: ["a", "z"] }], { a: 1 }],
  [[{ fields: [] }], {}],
  [[{ except_fields: ["a"] }], { b: 2, c: 3 }],
  [[{ fields: ["a"], except_fields: ["a"] }], { a: 1 }],
  [[{ fields: ["a"] }, { fields: ["b"] }], { a: 1, b: 2 }],
  [[{ except_fields: ["a", "b"] }, { except_fields: ["b", "c"] }], { a: 1, c: 3 }],
  [[{ fields: ["a"] }, { except_fields: ["a", "b"] }], { a: 1, c: 3 }],
  [[{ fields: ["a"] }, {}], { a: 1, b: 2, c: 3 }],
  [[{ fields: ["a"] }, { condition: "node.a == 2" }], { a: 1 }],
  [[{ condition: "node.a == 2" }, { fields: ["a"] }], { a: 1 }],
  [[{ condition: "node.a == 2" }, { fields: ["a"] }, { fields: ["c"], condition: "node.a == 1" }], { a: 1, c: 3 }],
  [[{ fields: ["a"] }, { path: "**" }], { a: 1 }],
])("the filters %j show %j", async (filters, expected) => {
  const reader = await filtered.holder(...filters.map((filter) => grant("doc", ["read"], filter)));
  expect(await propertiesAt(reader, "/doc")).toEqual(expected);
});

test("field filters hold for writes and translations, even of an unchanged value", async () => {
  const author = await filtered.holder(grant("**", ALL, { except_fields: ["a"] }));
  const translate = (who, locale, properties) => call(who, "translate_node", { id, locale, properties });
  await translate(filtered.owner, "de", { a: "eins" });

  for (const properties of [{ a: 1 }, { a: null }]) await refused(update(author, id, properties), "forbidden");
  await refused(create(author, "/new", { a: 1 }), "forbidden");
  await refused(translate(author, "nl", { a: "een" }), "forbidden");
  expect((await update(author, id, { b: 2 })).properties).toEqual({ b: 2, c: 3 });
  await translate(author, "pt_BR", { b: "dois" });
  expect(await author.column("select translations from postern_public.content_nodes")).toEqual([
    { "pt-br": { b: "dois" } },
  ]);
  expect(await propertiesAt(filtered.owner, "/doc")).toEqual({ a: 1, b: 2, c: 3 });
});

test("no filter, sort or error reveals a hidden property or node", async () => {
  const acme = await site(db);
  await acme.plant(["/a", { pay: 9 }], ["/b", { pay: 1 }], ["/secret", { rank: "hidden" }]);
  const reader = await acme.holder(
    grant("*", ["read"], { except_fields: ["pay"], condition: "node.name != 'secret'" }),
  );
  const query = (who, rest) => who.column(`select path from postern_public.content_nodes ${rest}`);

  expect(await query(acme.owner, "where properties ? 'pay' order by properties -> 'pay'")).toEqual(["/b", "/a"]);
  expect(await query(reader, "where properties ? 'pay'")).toEqual([]);
  expect(await query(reader, "order by properties -> 'pay', path")).toEqual(["/a", "/b"]);
  expect(await query(reader, "where 1 / (length(path) - 7) = 0 order by path")).toEqual(["/a", "/b"]);
});

test.each([
  [{ operations: ["read"] }, /path is required/],
  [grant("a/b*"), /whole segments/],
  [grant("a/../b"), /empty, \. or \.\./],
  [grant("a", ["publish"]), /operations must be one or more of/],
  [grant("a", []), /operations must be one or more of/],
  [grant("a", ["read"], { conditon: "false" }), /Did you mean condition/],
  [grant("a", ["read"], { workspace: " " }), /workspace is required/],
  [grant("a", ["read"], { workspace: "ｃontent" }), /must be a workspace's name/],
  [grant("a", ["read"], { node_types: [] }), /must name a type/],
  [grant("a", ["read"], { fields: [1] }), /must be a list of names/],
])("the grant %j is refused", async (given, message) => {
  await expect(tree.setGrants("member", [given])).rejects.toMatchObject({
    code: "validation_error",
    message: expect.stringMatching(message),
  });
});

test("can and explain judge nodes, and name the grant and the part that decided", async () => {
  const [acme, globex] = [await site(db), await site(db)];
  const { "/a": node } = await acme.plant(["/a", { status: "draft" }]);
  const condition = "node.name == 'a' && node.status == 'published'";
  const ada = await acme.holder(grant("**", ALL, { except_fields: ["pin"] }), grant("a", ["update"], { condition }));
  const can = (action, key) =>
    ada.value("select postern.can('postern_public.content_nodes', $1, $2::text)", [action, key]);
  const explain = (who) =>
    who.sql(
      "select allowed, name, effect, verdict, decided_by from postern.explain('postern_public.content_nodes', 'update', $1::uuid, $2)",
      [node, ada.id],
    );
  const draft = { workspace: "content", path: "/b", node_type: "page" };

  expect([await can("delete", node), await can("update", node), await can("read", crypto.randomUUID())]).toEqual([
    true,
    false,
    false,
  ]);
  expect([await can("create", draft), await can("create", { ...draft, properties: { pin: 1 } })]).toEqual([
    true,
    false,
  ]);
  expect(await can("read", { workspace: "content", path: "a" })).toBe(true);
  expect((await explain(acme.owner)).map(Object.values)).toEqual([
    [false, "scope", "require", true, null],
    [false, "visible", "require", true, null],
    [false, `${ada.role} /a`, "allow", false, "node.status == 'published'"],
    [false, `${ada.role} /**`, "outranked", true, "true"],
  ]);
  expect(await explain(db)).toEqual(await explain(acme.owner));
  await refused(explain(globex.owner), "not_found");
  await refused(explain(ada), "forbidden");
});

test("who_can lists those who may act on a node, for the admins of its organization", async () => {
  const [acme, globex] = [await site(db), await site(db)];
  const { "/a": node } = await acme.plant("/a");
  const [editor, reader] = [await acme.holder(grant("**", ALL)), await acme.holder(grant("**"))];
  const who = (asker, action) =>
    asker.column("select principal_id from postern.who_can('postern_public.content_nodes', $1, $2::uuid)", [
      action,
      node,
    ]);

  expect(await who(db, "read")).toEqual([acme.owner.id, editor.id, reader.id].sort());
  expect(await who(acme.owner, "translate")).toEqual([acme.owner.id, editor.id].sort());
  await refused(who(globex.owner, "read"), "not_found");
});

test("can refuses what the functions would, although a grant allows the operation", async () => {
  const acme = await site(db);
  const ids = await acme.plant("/a", "/a/kept", "/b");
  await act(acme.owner, "update_workspace", { workspace: "content", node_types: ["page"] });
  const ada = await acme.holder(grant("*", ALL, { except_fields: ["pin"], condition: "node.status == null" }));
  const can = (action, key, changes) =>
    ada.value("select postern_public.can('content_nodes', $1, $2, $3)", [action, key, changes]);
  const draft = { workspace: "content", path: "/c", node_type: "page" };

  expect([await can("delete", ids["/b"]), await can("delete", ids["/a"])]).toEqual([true, false]);
  expect([await can("create", draft), await can("create", { ...draft, node_type: "x" })]).toEqual([true, false]);
  expect(await can("create", { ...draft, workspace: "missing" })).toBe(false);
  expect(await can("update", ids["/b"], { title: "B" })).toBe(true);
  expect(await can("update", ids["/b"], { status: "done" })).toBe(false);
  expect(await can("translate", ids["/b"], { pin: 1 })).toBe(false);
  expect(
    await db.value(
      "select decided_by from postern.explain('postern_public.content_nodes', 'delete', $1::uuid, $2) where name = 'result'",
      [ids["/a"], ada.id],
    ),
  ).toBe("No grant lets you delete all that lies below this node.");
});
