import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase({ appDir: "examples/blog" });
const server = await fileServer(db);
const MISSING = "00000000-0000-7000-8000-00000000dead";

function blogger(actor) {
  const { graphql } = server.as(actor);
  return {
    ...actor,
    graphql,
    titles: async (args = "orderBy: TITLE_ASC") =>
      (await graphql(`{ posts(${args}) { nodes { title } } }`)).posts.nodes.map((post) => post.title),
    create: async (post) =>
      (
        await graphql(
          "mutation ($post: PostInput!) { createPost(input: {post: $post}) { post { id organizationId authorId } } }",
          { post },
        )
      ).createPost.post,
    update: (id, patch) =>
      graphql(
        "mutation ($id: UUID!, $patch: PostPatch!) { updatePost(input: {id: $id, patch: $patch}) { post { title } } }",
        { id, patch },
      ),
    remove: (id) => graphql("mutation ($id: UUID!) { deletePost(input: {id: $id}) { post { title } } }", { id }),
    comment: (postId) =>
      graphql(
        'mutation ($postId: UUID!) { createComment(input: {comment: {postId: $postId, body: "Hi"}}) { comment { post { title } } } }',
        { postId },
      ),
  };
}

async function team() {
  const organization = await db.organization();
  return { ...organization, owner: blogger(organization.owner), writer: blogger(await organization.add("member")) };
}

describe("reading", () => {
  test("each person sees their organization's published posts and their own drafts", async () => {
    const [acme, globex] = [await team(), await team()];
    await acme.owner.create({ title: "News", published: true });
    await acme.writer.create({ title: "Draft" });
    await globex.owner.create({ title: "Elsewhere", published: true });

    expect(await acme.writer.titles()).toEqual(["Draft", "News"]);
    expect(await acme.owner.titles()).toEqual(["News"]);
    expect(await globex.writer.titles()).toEqual(["Elsewhere"]);
    expect(await server.graphql("{ posts { totalCount } }")).toEqual({ posts: { totalCount: 0 } });
  });

  test("any column can be filtered and ordered by", async () => {
    const { writer } = await team();
    for (const title of ["apple", "Apricot", "banana"]) await writer.create({ title, body: title.toLowerCase() });

    expect(await writer.titles('filter: {title: {startsWithInsensitive: "ap"}}, orderBy: BODY_DESC')).toEqual([
      "Apricot",
      "apple",
    ]);
    expect(await writer.titles('condition: {title: "banana"}')).toEqual(["banana"]);
  });

  test("X-Organization-ID chooses among one's organizations, and is refused for any other", async () => {
    const [acme, globex, foreign] = [await team(), await team(), await team()];
    const visitor = await globex.add("member", acme.writer);
    await globex.owner.create({ title: "Globex news", published: true });

    expect(await acme.writer.titles()).toEqual([]);
    expect(await blogger(visitor).titles()).toEqual(["Globex news"]);
    await expect(blogger(visitor.in(foreign)).titles()).rejects.toMatchObject({ status: 403, code: "forbidden" });
    await expect(blogger(visitor.in({ id: "acme" })).titles()).rejects.toMatchObject({
      status: 400,
      code: "invalid_id",
    });
  });

  test("a blocked principal gets 403 at once, and a bad token 401", async () => {
    const { writer } = await team();
    expect(await writer.titles()).toEqual([]);

    await db.sql("select postern.block_principal($1)", [writer.id]);

    await expect(writer.titles()).rejects.toMatchObject({ status: 403, code: "principal_blocked" });
    await expect(blogger({ token: "pst_wrong" }).titles()).rejects.toMatchObject({ status: 401, code: "unauthorized" });
  });
});

describe("writing", () => {
  test("an author creates, changes and deletes a post, whose tenant and author are filled in", async () => {
    const { id, writer } = await team();

    const post = await writer.create({ title: "First" });

    expect(post).toMatchObject({ organizationId: id, authorId: writer.id });
    expect(await writer.update(post.id, { title: "Second" })).toEqual({ updatePost: { post: { title: "Second" } } });
    expect(await writer.comment(post.id)).toEqual({ createComment: { comment: { post: { title: "Second" } } } });
    expect(await writer.remove(post.id)).toEqual({ deletePost: { post: { title: "Second" } } });
  });

  test("a refused write is forbidden, and changes nothing", async () => {
    const [{ owner, writer }, globex] = [await team(), await team()];
    const theirs = await owner.create({ title: "Theirs", published: true });
    const mine = await writer.create({ title: "Mine", published: true });
    const locked = await writer.create({ title: "Locked", published: true });
    await owner.update(locked.id, { locked: true });

    for (const write of [
      () => writer.update(theirs.id, { title: "x" }),
      () => writer.remove(theirs.id),
      () => writer.update(locked.id, { title: "x" }),
      () => writer.update(mine.id, { authorId: owner.id }),
      () => writer.update(mine.id, { organizationId: globex.id }),
      () => writer.create({ title: "x", authorId: owner.id }),
      () => writer.create({ title: "x", organizationId: globex.id }),
    ]) {
      await expect(write(), String(write)).rejects.toMatchObject({ code: "forbidden" });
    }
    expect(await writer.titles()).toEqual(["Locked", "Mine", "Theirs"]);
  });

  test("another tenant's post looks exactly like a missing one", async () => {
    const [acme, globex] = [await team(), await team()];
    const foreign = await globex.owner.create({ title: "Foreign", published: true });
    const outcomes = async (id) => {
      const failures = [acme.owner.update(id, { title: "x" }), acme.owner.remove(id), acme.owner.comment(id)];
      return (await Promise.allSettled(failures)).map(({ reason }) => [reason.code, reason.message]);
    };

    expect(await outcomes(foreign.id)).toEqual(await outcomes(MISSING));
    expect((await outcomes(MISSING)).map(([code]) => code)).toEqual(["not_found", "not_found", "invalid_reference"]);
  });

  test("one refused mutation does not hide the results of those beside it", async () => {
    const { writer } = await team();
    const query = `mutation {
      a: deletePost(input: {id: "${MISSING}"}) { clientMutationId }
      b: createPost(input: {post: {title: "Kept"}}) { post { title } } }`;

    const { body } = await server.as(writer).post("/graphql", { query });

    expect(body).toMatchObject({ data: { a: null, b: { post: { title: "Kept" } } }, errors: [{ path: ["a"] }] });
  });

  test("bad values are validation errors", async () => {
    const { writer } = await team();
    const post = await writer.create({ title: "Post" });

    await expect(writer.update(post.id, { title: null })).rejects.toMatchObject({ fields: { title: "is required" } });
    await expect(writer.update(post.id, {})).rejects.toMatchObject({ code: "validation_error" });
    await expect(writer.update(post.id, { createdAt: "soon" })).rejects.toMatchObject({ code: "validation_error" });
    await expect(writer.remove("1")).rejects.toMatchObject({ code: "invalid_query" });
    for (const args of [
      'after: "x"',
      'after: "WyJ4IiwxXQ=="',
      "last: 1, offset: 1",
      "first: -1",
      "filter: {title: {equalTo: null}}",
    ]) {
      await expect(writer.titles(args), args).rejects.toMatchObject({ code: "validation_error" });
    }
  });
});
