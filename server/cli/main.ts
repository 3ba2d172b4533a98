#!/usr/bin/env node
import "../core/polyfills.ts";
import { join } from "node:path";
import { Command } from "commander";
import pg from "pg";
import { fromDatabase, PosternError, SetupError } from "../core/errors.ts";
import { packageRoot, packageVersion } from "../core/package-info.ts";
import { describeDatabaseError } from "../migrate/sql-files.ts";
import { addAdminCommands } from "./admin.ts";
import { addAuditCommands } from "./audit/command.ts";
import { addDoctorCommand } from "./doctor/command.ts";
import { addImportCommand } from "./import/command.ts";
import { addInitCommand } from "./init.ts";
import { addKeysCommands } from "./keys/command.ts";
import { addPlanCommand } from "./plan/command.ts";
import { addRolesCommands } from "./roles/command.ts";
import { addRuleCommands } from "./rules.ts";
import { addRunCommands } from "./run.ts";
import { addSigningKeyCommands } from "./signing-keys.ts";
import { addSqlCommand } from "./sql.ts";

const program = new Command("postern")
  .description("Identity, tenancy and authorization for Postgres.")
  .version(packageVersion)
  .showHelpAfterError("(add --help for usage)")
  .addHelpText(
    "after",
    `\nConfiguration comes from the environment: see ${join(packageRoot, "docs/reference/configuration.md")}`,
  );

addRunCommands(program);
addPlanCommand(program);
addInitCommand(program);
addSqlCommand(program);
addRuleCommands(program);
addRolesCommands(program);
addAdminCommands(program);
addImportCommand(program);
addAuditCommands(program);
addKeysCommands(program);
addSigningKeyCommands(program);
addDoctorCommand(program);

function describe(error: unknown): string {
  if (error instanceof PosternError) return `${error.message} (${error.code})`;
  if (error instanceof SetupError) return error.message;
  if (error instanceof pg.DatabaseError) return describeDatabaseError(error);
  return error instanceof Error ? (error.stack ?? error.message) : String(error);
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(`postern: ${describe(fromDatabase(error))}`);
  process.exitCode = 1;
}
