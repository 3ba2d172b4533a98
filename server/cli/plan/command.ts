import type { Command } from "commander";
import { readConfig } from "../../core/config.ts";
import { withDatabase } from "../database.ts";
import { describePlan } from "./print.ts";

interface Options {
  json?: boolean;
  exact?: boolean;
  all?: boolean;
  strict?: boolean;
}

async function run(given: string | undefined, { json, exact = false, all = false, strict }: Options): Promise<void> {
  // Loaded here, so that the other commands start quickly.
  const [{ findAppDir }, { plan }] = await Promise.all([import("../../migrate/migrate.ts"), import("./plan.ts")]);
  const appDir = findAppDir(given);
  if (!appDir) console.error("postern: no APP_DIR was given, so this is the plan of a migrate that applies no app.");
  const { isProduction } = readConfig(process.env);
  const result = await withDatabase((pool) => plan(pool, { appDir, isProduction, isExact: exact }));

  console.log(json ? JSON.stringify(result, null, 2) : describePlan(result, all));
  if (result.anyone_gains) process.exitCode = 2;
  else if (strict && !result.is_complete) process.exitCode = 1;
}

export function addPlanCommand(program: Command): void {
  program
    .command("plan")
    .description("show what a migrate would do to access; exits with 2 when anyone gains")
    .argument("[APP_DIR]", "the app's folder, as for migrate")
    .option("--json", "print JSON")
    .option("--exact", "judge every row, however long that takes")
    .option("--all", "list everyone who gains or loses, and not only the first ten")
    .option("--strict", "exit with 1 when no gain was found but something was sampled or not judged")
    .action(run);
}
