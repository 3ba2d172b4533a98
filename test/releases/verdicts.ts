import { readFileSync } from "node:fs";
import { join } from "node:path";

const linesOf = (appDir, name) =>
  readFileSync(join(appDir, name), "utf8")
    .split(/\r?\n/)
    .filter((line) => line && !/^(--|#)/.test(line));

const asText = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));

/** The rows, or how many were written, or the code of the refusal. Messages are free to change. */
async function askSql(client, statement) {
  const verdict = await client.query({ text: statement, rowMode: "array" }).then(
    ({ rows, rowCount, fields }) =>
      fields.length > 0 ? rows.map((row) => row.map(asText).join(" ")).join(", ") : `${rowCount} written`,
    ({ code, message }) => `refused: ${code.startsWith("PT") ? message.split(":")[0] : code}`,
  );
  await client.query("rollback to question");
  return verdict;
}

const blankVerdicts = (appDir, name) => Object.fromEntries(linesOf(appDir, name).map((question) => [question, {}]));

/** What each caller gets for each of the app's questions. A null caller is anonymous. */
export async function sqlVerdicts(pool, appDir, callers) {
  const verdicts = blankVerdicts(appDir, "questions.sql");
  for (const [name, caller] of Object.entries(callers)) {
    const client = await pool.connect();
    try {
      await client.query("begin; set local role postern_app");
      if (caller) await client.query("select postern.authenticate($1, $2)", [caller.token, caller.organizationId]);
      await client.query("savepoint question");
      for (const question of Object.keys(verdicts)) verdicts[question][name] = await askSql(client, question);
    } finally {
      await client.query("rollback").finally(() => client.release());
    }
  }
  return verdicts;
}

export async function graphqlVerdicts(server, appDir, callers) {
  const verdicts = blankVerdicts(appDir, "questions.graphql");
  for (const [name, caller] of Object.entries(callers)) {
    const client = caller ? server.as(caller) : server;
    for (const question of Object.keys(verdicts)) {
      verdicts[question][name] = await client.graphql(question).then(asText, ({ code }) => `refused: ${code}`);
    }
  }
  return verdicts;
}
