import type { Command } from "commander";
import { readConfig } from "../../core/config.ts";
import { SetupError } from "../../core/errors.ts";
import { loadKeyring } from "../../core/keyring.ts";
import { withMigratedDatabase } from "../database.ts";
import { formatTable } from "../table.ts";
import { rotateKeys } from "./rotate.ts";

async function rotate(): Promise<void> {
  const config = readConfig(process.env);
  if (!config.secret || !config.previousSecret || config.secret.toLowerCase() === config.previousSecret.toLowerCase()) {
    throw new SetupError("Set POSTERN_SECRET to the new secret, and POSTERN_PREVIOUS_SECRET to the old one.");
  }
  const columns = await withMigratedDatabase((pool) => rotateKeys(pool, loadKeyring(config)));
  const rows = columns.map(({ name, moved, current, unreadable }) => [name, moved, current, unreadable.length]);
  console.log(formatTable(["column", "moved", "moved before", "unreadable"], rows));

  const stuck = columns.find(({ unreadable }) => unreadable.length > 0);
  if (stuck) {
    throw new SetupError(`Neither secret opens ${stuck.name} in the row ${stuck.unreadable[0]}. Keep the old secret.`);
  }
  console.log(
    columns.some(({ moved }) => moved > 0)
      ? "\nRun this again until it moves nothing."
      : "\nEverything is under the new secret. POSTERN_PREVIOUS_SECRET can go.",
  );
}

export function addKeysCommands(program: Command): void {
  program
    .command("keys")
    .description("manage what is encrypted under POSTERN_SECRET")
    .command("rotate")
    .description("move everything from POSTERN_PREVIOUS_SECRET to POSTERN_SECRET")
    .action(rotate);
}
