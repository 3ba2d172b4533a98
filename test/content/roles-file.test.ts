import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { readRolesFile } from "../../server/cli/roles/read.ts";
import { runCommand } from "../support/command.ts";
import { fileDatabase } from "../support/database.ts";
import { create, paths } from "./world.ts";

const SAMPLE = "test/content/roles.yaml";
const TEXT = readFileSync(SAMPLE, "utf8");
const db = await fileDatabase();
const folder = mkdtempSync(join(tmpdir(), "postern-roles-"));
afterAll(() => rmSync(folder, { recursive: true }));

const roles = (...args) => runCommand(["roles", ...args], { env: { DATABASE_URL: db.urls.owner } });
const exported = ({ id }) => db.value("select postern_private.export_roles_file($1)", [id]);

function file(content) {
  const path = join(folder, crypto.randomUUID());
  writeFileSync(path, content);
  return path;
}

test("validate and diff change nothing, apply takes effect, and an export applies to the same", {
  timeout: 120_000,
}, async () => {
  const [acme, globex] = [await db.organization("acme"), await db.organization("globex")];
  const before = await exported(acme);

  expect((await roles("validate", SAMPLE)).stdout).toBe(`${SAMPLE} is valid.\n`);
  const diff = await roles("diff", SAMPLE, "--organization", "acme", "--exit-code");
  expect(diff).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('+ group editorial-team\n    + roles: "editor"'),
  });
  expect([await exported(acme), await db.value("select count(*)::int from postern_public.organizations")]).toEqual([
    before,
    2,
  ]);

  expect((await roles("apply", SAMPLE, "--organization", "acme")).stdout).toBe(`${diff.stdout}Applied.\n`);
  await create(acme.owner, "/a", { status: "published" });
  await create(acme.owner, "/b");
  expect(await paths(await acme.add("editor"))).toEqual(["/a"]);

  await roles("apply", file((await roles("export", "--organization", "acme")).stdout), "--organization", "globex");
  expect(await exported(globex)).toEqual(await exported(acme));
  const json = file((await roles("export", "--json", "--organization", "acme")).stdout);
  expect((await roles("apply", json, "--organization", "acme")).stdout).toBe("No changes.\n");
});

test.each([
  ["roles: [editor]", "roles: [editr]", "24: This organization has no role editr."],
  ["created_by ==", "created_by =", "10: Expected an operator but found = at position 17. Did you mean ==?"],
  ["except_fields", "exept_fields", "9: exept_fields is no part of a grant. Did you mean except_fields?"],
  ["    description", "    inherits: editor\n    description", "12: The role viewer would inherit from itself."],
])("with %j as %j, apply names the line and changes nothing", { timeout: 60_000 }, async (old, changed, message) => {
  const acme = await db.organization();
  const before = await exported(acme);
  const path = file(TEXT.replace(old, changed));

  expect(await roles("apply", path, "--organization", acme.slug)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`${path}:${message}`),
  });
  expect(await exported(acme)).toEqual(before);
});

test.each([
  ['"**"', "**", ":14: Put quotes around a value that starts with *."],
  ["condition: node", "condition: ! node", ":10: Put quotes around a value that starts with !."],
  ["condition: node", "condition: #node", ":10: condition is empty."],
  ["name: viewer", "name:\u00a0viewer", ":11: Replace the no-break space"],
  ["inherits", "inherit", ":4: inherit is not a known key here."],
  ["name: viewer", "name: Editor", ":11: name editor is used twice."],
  ["requests: true", "requests: maybe", ":29: allow_access_requests must be true or false."],
  [TEXT, "", ":1: The file must be an object"],
  [TEXT, '[\n{"name": "a"},\n{"name": 1}]', ":3: name must be text."],
])("reading refuses mistake %#, by line", async (old, changed, message) => {
  await expect(readRolesFile(file(TEXT.replace(old, changed)))).rejects.toThrow(message);
});

test("a file reads the same from Windows", async () => {
  const windows = file(Buffer.from(`\ufeff${TEXT.replaceAll("\n", "\r\n")}`, "utf16le"));
  expect((await readRolesFile(windows)).document).toEqual((await readRolesFile(SAMPLE)).document);
});
