import type { Command } from "commander";
import type { Pool } from "pg";
import { call } from "../database/call.ts";
import { withTransaction } from "../database/transaction.ts";
import { describeFinding, type Finding } from "../migrate/lint.ts";
import { withDatabase } from "./database.ts";
import { findOrganization } from "./sql.ts";
import { formatTable } from "./table.ts";

type Row = Record<string, unknown>;

interface Options {
  as?: string;
  organization?: string;
  changes?: string;
  address?: string;
  accepted?: boolean;
  json?: boolean;
}

function select<T = Row>(text: string, values: unknown[] = []): Promise<T[]> {
  return withDatabase(async (pool) => (await pool.query(text, values)).rows);
}

function print<T>(rows: T[], { json }: Options, asText: (rows: T[]) => string): void {
  console.log(json ? JSON.stringify(rows, null, 2) : asText(rows));
}

function columns(rows: Row[], names: string[]): string {
  return formatTable(
    names,
    rows.map((row) => names.map((name) => row[name])),
  );
}

/** Asks explain or who_can about callers who come from this address. */
function selectFrom(address: string | undefined, pool: Pool, text: string, values: unknown[]): Promise<Row[]> {
  const assumption = { text: "select set_config('postern.assumed_address', $1, true)", values: [address ?? ""] };
  return withTransaction(pool, async (client) => (await client.query(text, values)).rows, assumption);
}

function judge(table: string, action: string, key: string | undefined, options: Options): Promise<Row[]> {
  return withDatabase(async (pool) => {
    const principalId =
      options.as === undefined ? null : await call(pool, "postern_private.named_user", { name: options.as });
    const organizationId = options.organization && (await findOrganization(pool, options.organization));
    const values = [table, action, key, principalId, organizationId, options.changes];
    return selectFrom(options.address, pool, "select * from postern.explain($1, $2, $3::text, $4, $5, $6)", values);
  });
}

async function explain(table: string, action: string, key: string | undefined, options: Options): Promise<void> {
  print(await judge(table, action, key, options), options, (rows) => {
    const shown = rows.map((row) => ({ ...row, field: row.column_name, verdict: row.verdict ?? "unknown" }));
    const hasAllow = rows.some((row) => row.effect === "allow" && !row.column_name);
    const outcome = rows[0]?.allowed ? "Allowed." : `Refused.${hasAllow ? "" : " No rule allows this action."}`;
    return `${columns(shown, ["name", "effect", "field", "verdict", "rule", "decided_by"])}\n\n${outcome}`;
  });
}

async function can(table: string, action: string, key: string | undefined, options: Options): Promise<void> {
  const rows = await judge(table, action, key, options).catch((error) =>
    error.code === "not_found" ? [] : Promise.reject(error),
  );
  const allowed = rows[0]?.allowed === true;
  console.log(options.json ? JSON.stringify({ allowed }) : allowed ? "yes" : "no");
}

async function whoCan(table: string, action: string, key: string | undefined, options: Options): Promise<void> {
  const allowed = await withDatabase((pool) =>
    selectFrom(options.address, pool, "select * from postern.who_can($1, $2, $3::text)", [table, action, key]),
  );
  print(allowed, options, (rows) =>
    rows.length > 0 ? columns(rows, ["principal_id", "kind", "display_name", "email"]) : "Nobody.",
  );
}

async function listRules(table: string | undefined, options: Options): Promise<void> {
  const describe = (row: Row): string =>
    `${[row.target, row.column_name].filter(Boolean).join(".")}: ${row.effect} ${row.actions} (${row.name})\n` +
    `  rule: ${row.rule}\n  sql:  ${row.sql}`;
  print(await select("select * from postern.rules($1)", [table]), options, (rows) =>
    rows.length > 0 ? rows.map(describe).join("\n\n") : "There are no rules.",
  );
}

async function lint(options: Options): Promise<void> {
  const source = options.accepted ? "postern.accepted_findings()" : "postern.lint()";
  const none = options.accepted ? "No finding is accepted." : "No problems found.";
  const findings = await select<Finding>(`select * from ${source} order by level, id, object`);
  print(findings, options, (rows) => (rows.length > 0 ? rows.map(describeFinding).join("\n\n") : none));
  if (!options.accepted && findings.some((finding) => finding.level === "error")) process.exitCode = 1;
}

export function addRuleCommands(program: Command): void {
  const command = (name: string, description: string): Command =>
    program.command(name).description(description).option("--json", "print JSON");
  const aboutRow = (name: string, description: string): Command =>
    command(name, description)
      .argument("<TABLE>", "a protected table, such as app.posts, or postern_public.content_nodes")
      .argument(
        "<ACTION>",
        "read, list, detail, create, update, delete, share or one of the table's own; for a node, one of its operations",
      )
      .argument("[KEY]", "the row's primary key, or a JSON object of a key's columns; for create, of the new values")
      .option("--address <IP>", "the address that callers come from; by default, auth.address is unknown");
  const aboutCaller = (name: string, description: string): Command =>
    aboutRow(name, description)
      .option("--as <EMAIL>", "the principal, by address, id or adopted key; by default, an anonymous caller")
      .option("--organization <SLUG>", "the organization to act in; by default, the row's")
      .option("--changes <JSON>", "for update, an object of the new values, so that the result is judged too");

  aboutCaller("explain", "show each rule's verdict on a row, and the part that decided it").action(explain);
  aboutCaller("can", "say whether someone may act on a row").action(can);
  aboutRow("who-can", "list the principals who may act on a row").action(whoCan);
  command("rules", "show each rule beside its SQL").argument("[TABLE]", "only this table's rules").action(listRules);
  command("lint", "find mistakes in rules, policies, views and functions; exits with 1 on errors")
    .option("--accepted", "list the accepted findings instead, with their reasons")
    .action(lint);
}
