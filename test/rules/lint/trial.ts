import { expect } from "vitest";

/**
 * Runs `work` as the owner in a transaction that is rolled back, so that even a change to a role is seen by no other test.
 * `as(caller, sql)` gives the last statement's first column, or the error's message, and is undone too.
 */
export async function trial(db, work) {
  const owner = await db.value("select current_user");
  const client = await db.pools.administrator.connect();
  const sql = async (text, values) => [await client.query(text, values)].flat().at(-1).rows;

  async function as(caller, text) {
    await sql("savepoint caller; set local role postern_app");
    if (caller) await sql("select postern.authenticate($1, $2)", [caller.token, caller.organizationId]);
    const outcome = await sql(text.replaceAll(":owner", owner)).then(
      (rows) => rows.map((row) => Object.values(row)[0]),
      (error) => error.message,
    );
    await sql("rollback to caller");
    return outcome;
  }

  try {
    await sql(`begin; set local role ${owner}`);
    await work({
      as,
      sql: (text, values) => sql(text.replaceAll(":owner", owner), values),
      lint: () => sql("select * from postern.lint()"),
    });
  } finally {
    await client.query("rollback");
    client.release();
  }
}

/**
 * Breaks a clean database, and mends it by `fix` or else by the remedy. `finds` is "level id", or several.
 * A proof is [SQL, outcome]: the caller gets that outcome while the flaw is there, and not afterwards.
 */
export function breakAndMend(db, caller, { finds, mistake, fix, proof }) {
  return trial(db, async ({ as, sql, lint }) => {
    await sql(mistake);
    const findings = await lint();
    expect(findings.map(({ level, id }) => `${level} ${id}`)).toEqual([finds].flat());
    if (proof) expect(await as(caller, proof[0])).toEqual(proof[1]);

    await sql(fix ?? findings[0].remedy);
    expect(await lint()).toEqual([]);
    if (proof) expect(await as(caller, proof[0])).not.toEqual(proof[1]);
  });
}
