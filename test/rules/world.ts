import { fileDatabase } from "../support/database.ts";

/** A database with the schema `app`, two organizations, and two members of the first. */
export async function ruleWorld(schemaSql = "") {
  const db = await fileDatabase();
  const [acme, globex] = [await db.organization("acme"), await db.organization("globex")];
  const [ada, bob] = [await acme.add(), await acme.add()];
  const ids = { acme, globex, ada, bob };
  /** Puts the ids in place of :acme, :globex, :ada and :bob. */
  const fill = (text) => text.replace(/(?<!:):(acme|globex|ada|bob)\b/g, (_, name) => `'${ids[name].id}'`);
  await db.sql(`create schema app; ${fill(schemaSql)}`);

  /** Makes these the table's only rules. Each is [effect, actions, rule]. */
  async function only(table, ...rules) {
    await db.sql("select postern.drop_rules($1)", [table]);
    for (const [effect, actions, rule] of rules) {
      await db.sql(`select postern.${effect}($1, $2, $3)`, [table, actions, rule]);
    }
  }

  const idsOf = (who, table) => who.column(`select id from ${table} order by id`);

  /** The ids that `who` reads when this is the table's only rule. */
  async function matches(table, rule, who = ada) {
    await only(table, [typeof rule === "string" ? "allow" : "add_policy", "read", rule]);
    return idsOf(who, table);
  }

  return { db, acme, globex, ada, bob, fill, only, idsOf, matches };
}
