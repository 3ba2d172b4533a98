import { afterAll, inject, onTestFinished } from "vitest";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { fromDatabase } from "../../server/core/errors.ts";
import { createPool } from "../../server/database/pool.ts";
import { withTransaction } from "../../server/database/transaction.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { asAdministrator, cloneDatabase, databaseUrl, exampleTemplate, LOGINS, uniqueName } from "./cluster.ts";

/** `sql` gives the rows, `one` the first row, `value` its first column, and `column` that column of all rows. */
function queries(run) {
  const sql = async (text, values) => [await run(text, values)].flat().at(-1).rows;
  const column = async (text, values) => (await sql(text, values)).map((row) => Object.values(row)[0]);
  return {
    sql,
    column,
    one: async (text, values) => (await sql(text, values))[0],
    value: async (text, values) => (await column(text, values))[0],
  };
}

async function createDatabase(cleanUp, { appDir, empty = false, cluster = inject("cluster") }) {
  const name = uniqueName(cluster.prefix);
  const isExample = !empty && /^examples\/\w+$/.test(appDir);
  const bare = empty ? "template0" : `${cluster.prefix}_template`;
  await cloneDatabase(cluster, isExample ? await exampleTemplate(cluster, appDir) : bare, name);

  const urls = Object.fromEntries(Object.keys(LOGINS).map((login) => [login, databaseUrl(cluster, name, login)]));
  urls.administrator = databaseUrl(cluster, name);
  const pools = Object.fromEntries(Object.entries(urls).map(([login, url]) => [login, createPool(url)]));
  cleanUp(async () => {
    await Promise.all(Object.values(pools).map((pool) => pool.end()));
    await asAdministrator(cluster, `drop database ${name} with (force)`);
  });
  if (appDir && !isExample) await migrate(pools.owner, { appDir });

  const owner = queries((text, values) =>
    pools.owner.query(text, values).catch((error) => Promise.reject(fromDatabase(error))),
  );

  /** Someone who queries through a login that holds only postern_app. */
  function actor(token, details = {}, organizationId = undefined) {
    const transaction = (work) => withPrincipal(pools.app, token, work, { organizationId });
    return {
      ...details,
      ...queries((text, values) => transaction((client) => client.query(text, values))),
      token,
      organizationId,
      transaction,
      in: (organization) => actor(token, details, organization.id),
    };
  }

  async function user(email = `${uniqueName("user")}@example.test`) {
    const id = await owner.value("select postern.create_user($1)", [email]);
    return actor(await owner.value("select postern.issue_token($1)", [id]), { id, email });
  }

  /** An organization with an `owner`. `add(role)` gives it a new member, or the one passed. */
  async function organization(slug = uniqueName("org").replace("_", "-")) {
    const founder = await user();
    const id = await owner.value("select postern.create_organization($1, $1, $2)", [slug, founder.id]);
    async function add(role = "member", person = undefined) {
      const member = person ?? (await user());
      await owner.sql("select postern.add_member($1, $2, $3)", [id, member.id, role]);
      return member.in({ id });
    }
    return { id, slug, owner: founder.in({ id }), add };
  }

  const anonymous = queries((text, values) => withTransaction(pools.app, (client) => client.query(text, values)));
  return { ...owner, urls, pools, actor, user, organization, anonymous };
}

/** A database for a whole test file. Its own `sql`, `one`, `value` and `column` run as the owner. */
export const fileDatabase = (options = {}) => createDatabase(afterAll, options);

/** The same, for the one test that calls it. */
export const testDatabase = (options = {}) => createDatabase(onTestFinished, options);
