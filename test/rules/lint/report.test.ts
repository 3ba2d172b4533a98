import { afterAll, expect, test } from "vitest";
import { reportLintErrors } from "../../../server/migrate/lint.ts";
import { migrate } from "../../../server/migrate/migrate.ts";
import { temporaryFolder, writeApp } from "../../support/app.ts";
import { runCommand, startCommand } from "../../support/command.ts";
import { fileDatabase } from "../../support/database.ts";
import { refused } from "../../support/functions.ts";

const db = await fileDatabase();
const appDir = temporaryFolder(afterAll);
await db.sql("create table public.countries (code text); grant select on public.countries to postern_app");

const ACCEPT = "select postern.accept_finding('rls_off', 'public.countries', 'A public list.');";
const findings = () => db.column("select id || ': ' || object from postern.lint()");
const postern = (...args) => runCommand(args, { env: { DATABASE_URL: db.urls.owner } });

function apply(policies) {
  writeApp({ "db/policies/lint.sql": policies }, appDir);
  return migrate(db.pools.owner, { appDir });
}

async function printed() {
  const notices = [];
  await reportLintErrors(db.pools.owner, (text) => notices.push(text.split("\n")[0]));
  return notices;
}

test("migrate prints lint's errors, and succeeds", async () => {
  await apply("");

  expect(await postern("migrate", appDir)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("lint error rls_off: public.countries\n  Row-level security is off."),
  });
});

test("start prints them too", async () => {
  const running = await startCommand(["start", appDir], {
    env: { DATABASE_URL: db.urls.owner, POSTERN_DATA_DIR: temporaryFolder() },
  });

  expect(running.output()).toContain("lint error rls_off: public.countries");
});

test("errors are repeated without touching a table, and found again after a change", async () => {
  await db.sql(`create table public.notes (id integer); alter table public.notes enable row level security;
    grant delete, select on public.notes to postern_app; create policy few on public.notes using (id < 3);
    select postern.protect('public.notes')`);
  await apply("");
  const errors = ["lint error rls_off: public.countries"];
  expect(await printed()).toEqual(errors);
  const holder = await db.pools.administrator.connect();
  await holder.query("begin; lock table public.countries, public.notes");

  await apply("");
  const whileLocked = await printed();
  await holder.query("rollback").finally(() => holder.release());
  await db.sql("grant truncate on public.notes to public");

  expect(whileLocked).toEqual(errors);
  expect(await printed()).toEqual(["lint error privilege_bypasses_rls: public.notes", ...errors]);
  await db.sql("drop table public.notes");
});

test("an accepted finding is left out, and listed with its reason", async () => {
  await apply(ACCEPT);

  expect([await findings(), await printed()]).toEqual([[], []]);
  expect(await postern("lint", "--accepted")).toMatchObject({
    status: 0,
    stdout: "error rls_off: public.countries\n  Row-level security is off.\n  Accepted: A public list.\n",
  });
});

test("after a migrate the acceptances are those in the files", async () => {
  await apply("");
  expect(await findings()).toEqual(["rls_off: public.countries"]);
  await db.sql(ACCEPT);
  expect(await findings()).toEqual([]);

  await apply("");

  expect(await findings()).toEqual(["rls_off: public.countries"]);
});

test("an acceptance that matches nothing is reported, and can be undone", async () => {
  await db.sql(`${ACCEPT} drop table public.countries`);
  expect(await findings()).toEqual(["unused_acceptance: rls_off of public.countries"]);

  await db.sql("select postern.reopen_finding('rls_off', 'public.countries')");

  expect(await findings()).toEqual([]);
  await refused(db.sql("select postern.reopen_finding('rls_off', 'public.countries')"), "not_found");
});

test("an acceptance needs a check that exists, a reason and the owner", async () => {
  const { owner } = await db.organization();

  await expect(db.sql("select postern.accept_finding('rls_of', 'a', 'b')")).rejects.toThrow("Did you mean rls_off?");
  await expect(db.sql("select postern.accept_finding('rls_off', 'a', ' ')")).rejects.toThrow("reason");
  await expect(owner.sql(ACCEPT)).rejects.toThrow();
  await refused(owner.sql("select postern.accepted_findings()"), "forbidden");
});
