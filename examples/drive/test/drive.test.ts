import { join } from "node:path";
import { createTestApp } from "postern/testing";
import { afterAll, describe, expect, test } from "vitest";
import { insert, mayDelete, mayInsert, mayRead, mayUpdate } from "./drive.ts";

const app = await createTestApp({ appDir: join(import.meta.dirname, "..") });
afterAll(app.close);

const [acme, globex] = [await app.organization("acme"), await app.organization("globex")];
const [ada, bob, cyd] = [await acme.member("ada"), await acme.member("bob"), await acme.member("cyd")];

const newFolder = (person, parent_id = null) => insert(person, "folders", { name: "Folder", parent_id });
const newTeam = (person) => insert(person, "teams", { name: crypto.randomUUID() });
const grant = (values) => insert(ada, "grants", values);

/** Ada's file, in a folder in a folder. */
async function newTree() {
  const top = await newFolder(ada);
  const inner = await newFolder(ada, top);
  return { top, inner, file: await insert(ada, "files", { name: "Plan", folder_id: inner }) };
}

/** Bob sits in Cyd's team, which sits in Ada's. */
async function newTeams() {
  const [outer, inner] = [await newTeam(ada), await newTeam(cyd)];
  const teamSeat = await insert(ada, "seats", { team_id: outer, subteam_id: inner });
  const bobsSeat = await insert(cyd, "seats", { team_id: inner, person_id: bob.id });
  return { outer, inner, teamSeat, bobsSeat };
}

async function rightsOf(person, file) {
  const rights = {
    read: await mayRead(person, "files", file),
    comment: await mayInsert(person, "comments", { file_id: file, body: "Why?" }),
    edit: await mayUpdate(person, "files", file, { body: "Changed" }),
    share: await mayInsert(person, "grants", { file_id: file, person_id: cyd.id, level: "viewer" }),
    delete: await mayDelete(person, "files", file),
  };
  return Object.keys(rights).filter((right) => rights[right]);
}

describe("levels", () => {
  test.each([
    ["viewer", ["read"]],
    ["commenter", ["read", "comment"]],
    ["editor", ["read", "comment", "edit"]],
  ])("%s: the same rights from a folder above or the file, in person or through teams", async (level, rights) => {
    const { outer } = await newTeams();
    for (const holder of [{ person_id: bob.id }, { team_id: outer }]) {
      const [one, other] = [await newTree(), await newTree()];
      await grant({ folder_id: one.top, level, ...holder });
      await grant({ file_id: other.file, level, ...holder });

      expect([await rightsOf(bob, one.file), await rightsOf(bob, other.file)]).toEqual([rights, rights]);
      expect(await mayRead(bob, "folders", other.inner)).toBe(false);
    }
  });

  test("the owner and the organization's admins may do everything, and others nothing", async () => {
    const { file } = await newTree();
    const everything = ["read", "comment", "edit", "share", "delete"];

    expect([await rightsOf(ada, file), await rightsOf(acme.owner, file)]).toEqual([everything, everything]);
    expect(await rightsOf(bob, file)).toEqual([]);
    expect([await mayRead(globex.owner, "files", file), await mayRead(app.anonymous, "files", file)]).toEqual([
      false,
      false,
    ]);
  });

  test("an editor adds to a folder and a commenter does not, and the folder's owner manages what was added", async () => {
    const { top, inner } = await newTree();
    await grant({ folder_id: top, person_id: bob.id, level: "editor" });
    await grant({ folder_id: top, person_id: cyd.id, level: "commenter" });

    expect(await mayInsert(cyd, "folders", { name: "Notes", parent_id: inner })).toBe(false);
    expect(await mayInsert(cyd, "files", { name: "Notes", folder_id: inner })).toBe(false);
    const file = await insert(bob, "files", { name: "Notes", folder_id: await newFolder(bob, inner) });

    expect([await ada.can("app.files", "manage", file), await cyd.can("app.files", "manage", file)]).toEqual([
      true,
      false,
    ]);
  });

  test("an editor renames a folder, but cannot delete it or become its owner", async () => {
    const { top, inner } = await newTree();
    await grant({ folder_id: top, person_id: bob.id, level: "editor" });

    expect(await mayUpdate(bob, "folders", top, { name: "Renamed" })).toBe(true);
    await expect(bob.sql("update app.folders set owner_id = $1 where id = $2", [bob.id, top])).rejects.toThrow();
    expect([await mayDelete(ada, "folders", inner), await mayDelete(bob, "folders", inner)]).toEqual([true, false]);
  });
});

describe("moving", () => {
  test("a moved folder has its new readers, and not its old ones, from the next statement", async () => {
    const { top, inner, file } = await newTree();
    const elsewhere = await newFolder(ada);
    await grant({ folder_id: top, person_id: bob.id, level: "viewer" });
    await grant({ folder_id: elsewhere, person_id: cyd.id, level: "viewer" });
    const readers = async () => [await mayRead(bob, "files", file), await mayRead(cyd, "files", file)];
    expect(await readers()).toEqual([true, false]);

    await ada.sql("update app.folders set parent_id = $1 where id = $2", [elsewhere, inner]);

    expect(await readers()).toEqual([false, true]);
  });

  test("an editor cannot take something over by moving it into their own folder", async () => {
    const { top, inner, file } = await newTree();
    await grant({ folder_id: top, person_id: bob.id, level: "editor" });
    const [home, own] = [await newFolder(bob), await newFolder(bob, top)];

    expect(await mayUpdate(bob, "folders", own, { parent_id: home })).toBe(true);
    expect(await mayUpdate(bob, "folders", inner, { parent_id: home })).toBe(false);
    expect(await mayUpdate(bob, "folders", top, { parent_id: home })).toBe(false);
    expect(await mayUpdate(bob, "files", file, { folder_id: home })).toBe(false);
  });

  test.each([
    ["editor", true],
    ["commenter", false],
  ])("moving into a folder where you are %s: %s", async (level, isAllowed) => {
    const { inner, file } = await newTree();
    const target = await newFolder(bob);
    await insert(bob, "grants", { folder_id: target, person_id: ada.id, level });

    expect(await mayUpdate(ada, "folders", inner, { parent_id: target })).toBe(isAllowed);
    expect(await mayUpdate(ada, "files", file, { folder_id: target })).toBe(isAllowed);
  });

  test("a folder that is moved into its own child lets nobody in, and its owner can move it back", async () => {
    const { top, inner, file } = await newTree();
    await ada.sql("update app.folders set parent_id = $1 where id = $2", [inner, top]);

    expect([await mayRead(ada, "files", file), await mayRead(bob, "files", file)]).toEqual([true, false]);
    expect(await mayUpdate(ada, "folders", top, { parent_id: null })).toBe(true);
  });
});

describe("grants", () => {
  test("the owner changes a grant's level, and its holder can only give it up", async () => {
    const { top } = await newTree();
    const id = await grant({ folder_id: top, person_id: bob.id, level: "viewer" });

    expect(await mayUpdate(ada, "grants", id, { level: "editor" })).toBe(true);
    expect(await mayUpdate(bob, "grants", id, { level: "editor" })).toBe(false);
    expect([await mayDelete(bob, "grants", id), await mayDelete(cyd, "grants", id)]).toEqual([true, false]);
  });

  test("a grant cannot be pointed at what someone else manages", async () => {
    const { top, file } = await newTree();
    const id = await insert(bob, "grants", { folder_id: await newFolder(bob), person_id: bob.id, level: "editor" });

    expect(await mayUpdate(bob, "grants", id, { folder_id: await newFolder(bob) })).toBe(true);
    expect(await mayUpdate(bob, "grants", id, { folder_id: top })).toBe(false);
    expect(await mayUpdate(bob, "grants", id, { folder_id: null, file_id: file })).toBe(false);
    expect(await mayInsert(bob, "grants", { folder_id: top, person_id: bob.id, level: "viewer" })).toBe(false);
    await expect(mayUpdate(bob, "grants", id, { file_id: file })).rejects.toThrow("folder_or_file");
  });

  test("a grant to someone of another organization gives nothing until they join", async () => {
    const { top } = await newTree();
    const dee = await globex.member("dee");
    await grant({ folder_id: top, person_id: dee.id, level: "viewer" });

    expect(await mayRead(dee, "folders", top)).toBe(false);
    expect(await mayRead(await acme.member("dee"), "folders", top)).toBe(true);
  });
});

describe("teams", () => {
  test("a team's owner gives its seats, their own too, and nobody else takes one", async () => {
    const { outer, inner, bobsSeat } = await newTeams();

    expect(await insert(ada, "seats", { team_id: outer, person_id: ada.id })).toBeDefined();
    expect(await mayInsert(bob, "seats", { team_id: outer, person_id: bob.id })).toBe(false);
    expect(await mayInsert(bob, "seats", { team_id: inner, subteam_id: await newTeam(bob) })).toBe(false);
    expect(await mayUpdate(bob, "seats", bobsSeat, { team_id: outer })).toBe(false);
  });

  test("seating a team in yours gives you none of its rights", async () => {
    const [{ top }, { outer }] = [await newTree(), await newTeams()];
    await grant({ folder_id: top, team_id: outer, level: "viewer" });
    const own = await newTeam(cyd);
    await insert(cyd, "seats", { team_id: own, person_id: cyd.id });
    await insert(cyd, "seats", { team_id: own, subteam_id: outer });

    expect([await mayRead(bob, "folders", top), await mayRead(cyd, "folders", top)]).toEqual([true, false]);
  });

  test("a person leaves a team, or an owner takes their team out, and the access ends", async () => {
    const [{ top }, { outer, teamSeat, bobsSeat }] = [await newTree(), await newTeams()];
    await grant({ folder_id: top, team_id: outer, level: "viewer" });
    expect([await mayDelete(cyd, "seats", teamSeat), await mayDelete(bob, "seats", teamSeat)]).toEqual([true, false]);
    expect(await mayRead(bob, "folders", top)).toBe(true);

    await bob.sql("delete from app.seats where id = $1", [bobsSeat]);

    expect(await mayRead(bob, "folders", top)).toBe(false);
  });

  test("two teams that sit in each other share their people, and gain no others", async () => {
    const { outer, inner } = await newTeams();
    await insert(cyd, "seats", { team_id: inner, subteam_id: outer });

    expect([await bob.can("app.teams", "belong", outer), await cyd.can("app.teams", "belong", outer)]).toEqual([
      true,
      false,
    ]);
  });
});

test("a comment is for the file's readers, its author edits it, and the file's owner can remove it", async () => {
  const [{ top, inner, file }, other] = [await newTree(), await newTree()];
  await grant({ folder_id: top, person_id: bob.id, level: "commenter" });
  await grant({ file_id: other.file, person_id: bob.id, level: "commenter" });
  const id = await insert(bob, "comments", { file_id: file, body: "Why?" });
  expect(await mayRead(cyd, "comments", id)).toBe(false);

  await grant({ folder_id: inner, person_id: cyd.id, level: "editor" });

  expect(await mayRead(cyd, "comments", id)).toBe(true);
  expect(await mayUpdate(bob, "comments", id, { body: "How?" })).toBe(true);
  expect(await mayUpdate(ada, "comments", id, { body: "How?" })).toBe(false);
  expect(await mayUpdate(bob, "comments", id, { file_id: other.file })).toBe(false);
  expect([await mayDelete(ada, "comments", id), await mayDelete(cyd, "comments", id)]).toEqual([true, false]);
});

test("the owner sends a share link, and an editor cannot", async () => {
  const { top, file } = await newTree();
  await grant({ folder_id: top, person_id: bob.id, level: "editor" });
  const send = ["select postern_public.create_share_link('app.files', $1, 'guest@example.test')", [file]];

  expect([await ada.tries(...send), await bob.tries(...send)]).toEqual([true, false]);
});
