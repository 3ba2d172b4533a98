import { readFile } from "node:fs/promises";
import pg from "pg";
import { outputOf } from "../../test/support/children.ts";
import { microseconds } from "../measure.ts";
import { COMMAND } from "../processes.ts";
import { atMost, type Figure, whole } from "../report.ts";
import { createDatabase, type Site } from "../site.ts";

const USERS = "select postern.adopt_users('app.users', 'email', 'name', 'password', 'verified')";
const TEAMS = "select postern.adopt_organizations('app.teams', 'name')";
const MEMBERS = "select postern.adopt_members('app.members', 'role')";

/** Each call is timed once, with its commit, in a database of its own. */
export async function* adoption({ cluster }: Site): AsyncGenerator<Figure> {
  await using cleanUp = new AsyncDisposableStack();
  const env = { DATABASE_URL: await createDatabase(cluster, "adoption") };
  await outputOf(process.execPath, [COMMAND, "migrate"], { env });
  const client = cleanUp.adopt(new pg.Client(env.DATABASE_URL), (connected) => connected.end());
  await client.connect();
  await client.query(await readFile(new URL("../data/adoption.sql", import.meta.url), "utf8"));
  const seconds = async (sql: string): Promise<number> => (await microseconds(() => client.query(sql))) / 1e6;

  yield atMost("Adopting 100,000 users", await seconds(USERS), 60, "s");
  yield { work: "Adopting 10,000 organizations", postern: `${whole(await seconds(TEAMS))} s` };
  yield { work: "Adopting their 100,000 members", postern: `${whole(await seconds(MEMBERS))} s` };
  yield { work: "The three calls again", postern: `${whole(await seconds([USERS, TEAMS, MEMBERS].join(";")))} s` };

  const { rows } = await client.query("select count(*)::int from postern_public.memberships");
  if (rows[0].count !== 100_000) throw new Error(`Only ${rows[0].count} members were adopted.`);
}
