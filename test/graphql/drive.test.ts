import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase({ appDir: "examples/drive" });
const server = await fileServer(db);

async function signIn(name) {
  const id = await db.value("select postern.user_id($1)", [`${name}@acme.test`]);
  const person = await db.one(
    `select postern.issue_token($1) as token, id as "organizationId" from postern_public.organizations where slug = 'acme'`,
    [id],
  );
  return { id, ...server.as(person) };
}

const [owner, designer, writer] = [await signIn("owner"), await signIn("designer"), await signIn("writer")];
const plan = await db.value("select id from app.files where name = 'Launch plan'");

async function create(person, type, values) {
  const field = type.toLowerCase();
  const mutation = `mutation ($row: ${type}Input!) { made: create${type}(input: { ${field}: $row }) { ${field} { id } } }`;
  return (await person.graphql(mutation, { row: values })).made[field].id;
}

test("can answers for the app's own actions, on a row and by key", async () => {
  const query = `{
    file(id: "${plan}") { edit: can(action: "edit") manage: can(action: "manage") }
    comment: can(table: "app.files", action: "comment", key: "${plan}")
  }`;

  expect(await owner.graphql(query)).toEqual({ file: { edit: true, manage: true }, comment: true });
  expect(await writer.graphql(query)).toEqual({ file: { edit: true, manage: false }, comment: true });
  expect(await designer.graphql(query)).toEqual({ file: { edit: false, manage: false }, comment: false });
  await expect(owner.graphql(`{ can(table: "app.files", action: "belong", key: "${plan}") }`)).rejects.toThrow(
    /belong/,
  );
});

test("a member makes folders and a team, joins it, and shares with it", async () => {
  const top = await create(writer, "Folder", { name: "Book" });
  const inner = await create(writer, "Folder", { name: "Chapters", parentId: top });
  const teamId = await create(writer, "Team", { name: "Readers" });
  for (const { id } of [writer, designer]) await create(writer, "Seat", { teamId, personId: id });
  const query = `{ folder(id: "${inner}") { parent { name } can(action: "comment") } }`;
  expect(await designer.graphql(query)).toEqual({ folder: null });

  await create(writer, "Grant", { folderId: top, teamId, level: "commenter" });

  expect(await designer.graphql(query)).toEqual({ folder: { parent: { name: "Book" }, can: true } });
  await expect(create(designer, "Grant", { folderId: inner, teamId, level: "editor" })).rejects.toMatchObject({
    code: "forbidden",
  });
});

test("a share link opens its file and nothing else", async () => {
  await owner.graphql(`mutation {
    createShareLink(input: { table: "app.files", key: "${plan}", email: "guest@example.test" }) { clientMutationId }
  }`);
  const { token } = await server.smtp.take("guest@example.test");
  const guest = server.as({ token: (await server.post("/auth/share", { token })).body.access_token });

  expect(
    await guest.graphql(`{ files { nodes { name can(action: "edit") folder { name } comments { totalCount } } } }`),
  ).toEqual({ files: { nodes: [{ name: "Launch plan", can: false, folder: null, comments: { totalCount: 0 } }] } });
});

test("lint finds nothing in the example, and nothing was accepted", async () => {
  expect(await db.sql("select id, object from postern.lint()")).toEqual([]);
  expect(await db.sql("select * from postern.accepted_findings()")).toEqual([]);
});
