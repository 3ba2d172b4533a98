import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";

const db = await fileDatabase();
const blocks = codeBlocks("docs/guides/rules/patterns.md").map(({ code }) => code);
const [softDelete, restore] = blocks.splice(-2);
await db.sql(["create schema app;", ...blocks].join("\n"));

const acme = await db.organization();
const [author, colleague, editor] = [await acme.add(), await acme.add(), await acme.add("editor")];
await author.sql("insert into app.documents (title) values ('Plan')");

const titles = (caller) => caller.column("select title from app.documents");
const fetched = (caller) => caller.column("select title from postern.detail(null::app.documents, 1)");
const edited = (caller) => caller.column("update app.documents set title = 'Plan' returning id");

test("members read their own organization's documents", async () => {
  expect(await titles(colleague)).toEqual(["Plan"]);
  expect(await titles((await db.organization()).owner)).toEqual([]);
});

test("RBAC: the author, an editor and the owner can edit, and another member cannot", async () => {
  for (const caller of [author, editor, acme.owner]) expect(await edited(caller)).toEqual([1]);
  expect(await edited(colleague)).toEqual([]);
});

test("ABAC: a document with a level needs a clearance, and the platform's claim wins over the organization's", async () => {
  const setClearance = (clearance, organizationId) =>
    db.sql("select postern.set_claims($1, $2, $3)", [colleague.id, { clearance }, organizationId]);
  await db.sql("update app.documents set level = 3");
  expect(await titles(colleague)).toEqual([]);

  await setClearance(3, acme.id);
  expect(await titles(colleague)).toEqual(["Plan"]);

  await setClearance(1, null);
  expect(await titles(colleague)).toEqual([]);
  await db.sql("update app.documents set level = 0");
});

test("soft delete: the row leaves every list, and only its author can fetch and restore it", async () => {
  expect(await author.column("delete from app.documents returning id")).toEqual([]);
  await expect(editor.sql(softDelete)).rejects.toThrow();

  await author.sql(softDelete);

  expect([await titles(author), await titles(colleague)]).toEqual([[], []]);
  expect([await fetched(author), await fetched(colleague)]).toEqual([["Plan"], []]);

  await editor.sql(restore);
  expect(await titles(colleague)).toEqual([]);
  await author.sql(restore);
  expect(await titles(colleague)).toEqual(["Plan"]);
});

test("lint finds no error in these rules", async () => {
  expect(await db.sql("select id, object from postern.lint() where level = 'error'")).toEqual([]);
});
