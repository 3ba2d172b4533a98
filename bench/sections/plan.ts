import { strictEqual } from "node:assert";
import { readFile } from "node:fs/promises";
import pg from "pg";
import type { Plan } from "../../server/cli/plan/report.ts";
import { writeApp } from "../../test/support/app.ts";
import { outputOf, runChild } from "../../test/support/children.ts";
import { COMMAND, temporaryFolder } from "../processes.ts";
import { atMost, type Figure } from "../report.ts";
import { createDatabase, type Site } from "../site.ts";

const POSTS = "published || author_id == auth.id || can(project, 'read')";
const PROJECTS = "is_public";
const IS_HIDDEN = "not published and author_id <> $1 and project_id % 10 <> 0";

/** `gained` is what one person, $1, gains, written by hand. A plan that samples has none. */
const CHANGES = [
  { name: "a test of the row", posts: `${POSTS} || featured`, gained: "featured" },
  {
    name: "members, through can()",
    projects: `${PROJECTS} || members.some(user_id == auth.id)`,
    gained: "project_id in (select project_id from app.members where user_id = $1)",
  },
  { name: "a function of row and caller, sampled", posts: `${POSTS} || isMember(project_id)` },
];

function files({ posts = POSTS, projects = PROJECTS }): Record<string, string> {
  return {
    "db/policies/rules.sql": `
      create or replace function app.is_member(project integer) returns boolean
      language sql stable security definer set search_path = pg_catalog, pg_temp
      return exists (select from app.members m where m.project_id = project and m.user_id = (select postern.principal_id()));
      select postern.register_function('app.is_member', 'isMember');
      select postern.protect('app.projects', 'organization_id'), postern.protect('app.posts', 'organization_id');
      select postern.allow('app.projects', 'read', $$${projects}$$);
      select postern.allow('app.posts', 'read', $$${posts}$$);
      select postern.allow('app.posts', 'update,delete', 'author_id == auth.id');`,
  };
}

/** The whole command is timed once for each change, in a database of its own where one tenant holds everything. */
export async function* plan({ cluster }: Site): AsyncGenerator<Figure> {
  await using cleanUp = new AsyncDisposableStack();
  const env = { DATABASE_URL: await createDatabase(cluster, "plan") };
  const appDir = await temporaryFolder(cleanUp);
  await outputOf(process.execPath, [COMMAND, "migrate"], { env });
  const client = cleanUp.adopt(new pg.Client(env.DATABASE_URL), (connected) => connected.end());
  await client.connect();
  await client.query(await readFile(new URL("../data/plan.sql", import.meta.url), "utf8"));
  await outputOf(process.execPath, [COMMAND, "migrate", writeApp(files({}), appDir)], { env });
  await client.query("vacuum (freeze, analyze)");

  for (const change of CHANGES) {
    const startedAt = performance.now();
    const { stdout } = await runChild(process.execPath, [COMMAND, "plan", "--json", writeApp(files(change), appDir)], {
      env,
    });
    const seconds = (performance.now() - startedAt) / 1000;

    const { access, samples }: Plan = JSON.parse(stdout);
    const [first] = access.find(({ table, action }) => table === "app.posts" && action === "read")?.gains ?? [];
    if (!first) throw new Error(`The plan of ${change.name} found no gain.`);
    strictEqual(samples.length, change.gained ? 0 : 1);
    if (change.gained) {
      const counting = `select count(*)::int from app.posts where ${IS_HIDDEN} and ${change.gained}`;
      strictEqual(first.rows, (await client.query(counting, [first.principal_id])).rows[0].count);
    }
    yield atMost(`\`postern plan\` for 10,000 people and a million rows: ${change.name}`, seconds, 60, "s");
  }
}
