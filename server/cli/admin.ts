import type { Command } from "commander";
import { call } from "../database/call.ts";
import { withMigratedDatabase } from "./database.ts";
import { formatTable } from "./table.ts";

async function grant(email: string): Promise<void> {
  await withMigratedDatabase((pool) => call(pool, "postern.grant_superadmin", { email }));
  console.log(`${email.trim()} is a superadmin.`);
}

async function revoke(email: string): Promise<void> {
  await withMigratedDatabase((pool) => pool.query("select postern.revoke_superadmin(postern.user_id($1))", [email]));
  console.log(`${email.trim()} is not a superadmin.`);
}

async function list(): Promise<void> {
  const query = { text: "select email, principal_id from postern.superadmins()", rowMode: "array" as const };
  const { rows } = await withMigratedDatabase((pool) => pool.query(query));
  console.log(formatTable(["email", "id"], rows));
}

export function addAdminCommands(program: Command): void {
  const admin = program.command("admin").description("manage the superadmins, who manage every organization");
  admin
    .command("grant")
    .argument("<EMAIL>")
    .description("make a person a superadmin, creating them if need be")
    .action(grant);
  admin.command("revoke").argument("<EMAIL>").description("make a superadmin an ordinary person again").action(revoke);
  admin.command("list").description("list the superadmins").action(list);
}
