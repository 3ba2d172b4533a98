import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { ALL, create, grant, paths, propertiesAt, site, update } from "./world.ts";

const db = await fileDatabase();
const list = (who, name, path) => who.column(`select path from postern_public.node_${name}('content', $1)`, [path]);

test("a node keeps its creator and last editor, and an update changes only the given properties", async () => {
  const acme = await site(db);
  const editor = await acme.holder(grant("**", ALL));
  const node = await create(acme.owner, "news", { title: "A", lead: "B", tags: [] });

  expect(await update(editor, node.id, { title: "C", lead: null })).toMatchObject({
    path: "/news",
    name: "news",
    parent_path: "/",
    branch: "main",
    owner_id: acme.owner.id,
    created_by: acme.owner.id,
    updated_by: editor.id,
  });
  expect(await propertiesAt(editor, "/news")).toEqual({ title: "C", tags: [] });

  await refused(call(editor, "update_node", { id: node.id, owner_id: editor.id }), "forbidden");
  expect((await call(acme.owner, "update_node", { id: node.id, owner_id: editor.id })).owner_id).toBe(editor.id);
});

test("children and descendants stop at the subtree's edge, and at the branch's", async () => {
  const { owner, plant } = await site(db);
  await plant("/a", "/a/b", "/a/b/c", "/a/d", "/a-b", "/a0", "/ab", ["/a", {}, { branch: "draft" }]);

  expect(await list(owner, "children", "/")).toEqual(["/a", "/a-b", "/a0", "/ab"]);
  expect(await list(owner, "children", "a")).toEqual(["/a/b", "/a/d"]);
  expect(await list(owner, "descendants", "/a")).toEqual(["/a/b", "/a/b/c", "/a/d"]);
  await refused(create(owner, "/a/b/x", {}, { branch: "draft" }), "node_not_found");
  await refused(create(owner, "/a/b"), "conflict");
});

test("paths take any Unicode, in either normal form, and pattern characters in them are plain text", async () => {
  const acme = await site(db);
  await acme.plant("/cafe\u0301", "/café/日本語 😀", "/a.(b", "/a.(b/50%_\\", "/ax(b", "/ax(b/c");

  await refused(create(acme.owner, "/café"), "conflict");
  expect(await paths(await acme.holder(grant("cafe\u0301/*"), grant("a.(b/*")))).toEqual([
    "/a.(b/50%_\\",
    "/café/日本語 😀",
  ]);
  for (const path of ["/", "/a//b", "/café/", "/café/..", "../a", "/.", "/café/ ", `/${"é".repeat(800)}`]) {
    await refused(create(acme.owner, path), "validation_error");
  }
  await refused(create(acme.owner, "/x", "[1]"), "validation_error");
});

test("a workspace can restrict its node types, and is deleted only when empty", async () => {
  const { owner } = await site(db);
  await act(owner, "update_workspace", { workspace: "Content", node_types: ["blog:Article"] });

  await refused(create(owner, "/a"), "validation_error");
  const { id } = await create(owner, "/a", {}, { node_type: "blog:Article" });
  await refused(act(owner, "delete_workspace", { workspace: "content" }), "conflict");
  await call(owner, "delete_node", { id });
  await act(owner, "delete_workspace", { workspace: "content" });
  await refused(create(owner, "/a"), "workspace_not_found");
});

test("each operation needs its own grant", async () => {
  const acme = await site(db);
  const { "/a": id, "/b": other } = await acme.plant("/a", "/b");
  const edge = { source_id: id, type: "LINKS", target_id: other };
  const attempts = {
    create: (who) => create(who, "/c"),
    update: (who) => update(who, id, { title: "A" }),
    translate: (who) => call(who, "translate_node", { id, locale: "nl", properties: { title: "B" } }),
    relate: (who) => call(who, "relate_nodes", edge),
    unrelate: (who) => call(who, "unrelate_nodes", edge),
    delete: (who) => call(who, "delete_node", { id }),
  };

  for (const [operation, attempt] of Object.entries(attempts)) {
    const others = ALL.filter((each) => each !== operation);
    await refused(attempt(await acme.holder(grant("**", others))), "forbidden");
    await attempt(await acme.holder(grant("**", ["read", operation])));
  }
  expect(await paths(acme.owner)).toEqual(["/b", "/c"]);
});

test("a hidden node, and another tenant's, look like missing ones", async () => {
  const [acme, globex] = [await site(db), await site(db)];
  const { "/a": id } = await acme.plant("/a");
  const blind = await acme.holder(grant("**", ["create", "update"]));

  await refused(update(blind, id, {}), "node_not_found");
  await refused(update(globex.owner, id, {}), "node_not_found");
  expect([await paths(blind), await paths(globex.owner), await paths(await acme.add("admin"))]).toEqual([[], [], []]);
  expect((await create(blind, "/b", { title: "B" })).properties).toEqual({});
  await refused(blind.sql("select from postern_private.nodes"), "42501");
  await refused(acme.owner.sql("delete from postern_public.content_nodes"), "42501");
});

test("a move takes the subtree along, and needs rights at both ends for all of it", async () => {
  const acme = await site(db);
  const ids = await acme.plant("/from", "/from/a", "/from/a/b", "/to");
  const move = (who, path = "/to/a") => call(who, "move_node", { id: ids["/from/a"], path });
  const [leaving, arriving] = [grant("from/**", ["read", "delete"]), grant("to/**", ["read", "create"])];

  await refused(move(await acme.holder(leaving)), "forbidden");
  await refused(move(await acme.holder(grant("from/**"), arriving)), "forbidden");
  await refused(move(await acme.holder(leaving, grant("to/*", ["create"]))), "forbidden");
  await refused(move(await acme.holder(grant("from/*", ALL), arriving)), "forbidden");
  await refused(move(await acme.holder({ ...leaving, except_fields: ["pay"] }, arriving)), "forbidden");
  await refused(move(acme.owner, "/from/a/b/c"), "cycle_refused");
  await refused(move(acme.owner, "/to"), "conflict");

  expect((await move(await acme.holder(leaving, arriving))).path).toBe("/to/a");
  expect(await paths(acme.owner)).toEqual(["/from", "/to", "/to/a", "/to/a/b"]);
});

test("a move cannot carry a property to where the caller may not write it", async () => {
  const acme = await site(db);
  await acme.plant("/drafts", "/news");
  const author = await acme.holder(
    grant("drafts/**", ALL),
    grant("news/**", ["create"], { except_fields: "featured" }),
  );
  const { id } = await create(author, "/drafts/a", { featured: true });

  await refused(call(author, "move_node", { id, path: "/news/a" }), "forbidden");
  await update(author, id, { featured: null });
  expect((await call(author, "move_node", { id, path: "/news/a" })).path).toBe("/news/a");
});

test("an edge needs both ends, shows to whoever reads both, and goes with its node", async () => {
  const acme = await site(db);
  const ids = await acme.plant("/a", "/a/b", "/c");
  const edge = { source_id: ids["/a/b"], type: "LINKS", target_id: ids["/c"] };
  const edges = (who) => who.column("select type from postern_public.relationships");

  await refused(call(await acme.holder(grant("a/**", ALL), grant("c")), "relate_nodes", edge), "forbidden");
  await call(acme.owner, "relate_nodes", edge);
  expect([await edges(await acme.holder(grant("**"))), await edges(await acme.holder(grant("c")))]).toEqual([
    ["LINKS"],
    [],
  ]);

  await refused(call(acme.owner, "delete_node", { id: ids["/a"] }), "conflict");
  await call(acme.owner, "delete_node", { id: ids["/a"], with_descendants: true });
  expect([await paths(acme.owner), await edges(acme.owner)]).toEqual([["/c"], []]);
});

test("a child that is created while its parent is deleted is never left an orphan", async () => {
  const acme = await site(db);
  const { "/a": id } = await acme.plant("/a");

  const { deleting } = await acme.owner.transaction(async (client) => {
    await client.query("select postern_public.create_node('content', '/a/b', 'page')");
    const deleting = call(acme.owner, "delete_node", { id }).catch((error) => error.code);
    await expect.poll(() => db.value("select count(*)::int from pg_locks where not granted")).toBeGreaterThan(0);
    return { deleting };
  });
  expect(["invalid_reference", "conflict", "23503"]).toContain(await deleting);
  expect(await paths(acme.owner)).toEqual(["/a", "/a/b"]);
});

test("deleting an organization takes its content along", async () => {
  const acme = await site(db);
  await acme.plant("/a", "/a/b");
  await act(acme.owner, "create_workspace", { name: "users" });
  await act(acme.owner, "invite_member", {
    email: acme.owner.email.replace("user", "x"),
    role: "member",
    workspace: "content",
  });
  const count = () => db.value("select count(*)::int from postern_private.nodes where organization_id = $1", [acme.id]);

  expect(await count()).toBe(4);
  await db.sql("delete from postern_public.organizations where id = $1", [acme.id]);
  expect(await count()).toBe(0);
});
