import type { Command } from "commander";
import { withMigratedDatabase } from "../database.ts";
import { type ImportOptions, importUsers, type LeftOut, type Totals } from "./import-users.ts";

const PROGRESS_EVERY = 10_000;

function reportBatch(leftOut: LeftOut[], { imported, existing, refused }: Totals): void {
  const lines = leftOut.map(
    ({ line, problem }) => `Line ${line}: ${problem ? `refused: ${problem}` : "exists already"}.`,
  );
  if (lines.length > 0) console.log(lines.join("\n"));
  const count = imported + existing + refused;
  if (count % PROGRESS_EVERY === 0) console.error(`${count} users read`);
}

async function run(file: string, options: ImportOptions): Promise<void> {
  const totals = await withMigratedDatabase((pool) => importUsers(pool, file, options, reportBatch));
  const verb = options.dryRun ? "Dry run: would import" : "Imported";
  console.log(`${verb} ${totals.imported}, skipped ${totals.existing} existing, refused ${totals.refused}.`);
  if (totals.withoutPassword > 0) console.log(`Without a password: ${totals.withoutPassword}.`);
  if (totals.unverified > 0) {
    console.log(`With an unverified address: ${totals.unverified}. Their first magic link removes their password.`);
  }
  if (totals.refused > 0) process.exitCode = 1;
}

export function addImportCommand(program: Command): void {
  program
    .command("import")
    .description("bring data over from another system")
    .command("users")
    .argument("<FILE>", "CSV, JSON or JSON Lines, such as an export from Supabase or Auth0")
    .description("create users with their ids and password hashes; those who exist are left alone")
    .option("--dry-run", "report what would happen, and change nothing")
    .option("--verified", "take addresses as verified where the file does not say")
    .option("--organization <SLUG>", "import the people of this dedicated organization")
    .option("--encoding <NAME>", "the encoding of a file that is not UTF-8 or UTF-16, such as windows-1252")
    .action(run);
}
