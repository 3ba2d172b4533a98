import type { Command } from "commander";
import type { Pool } from "pg";
import { listSigningKeys, newestOwnKey, replaceSigningKey } from "../../worker/index.ts";
import { readConfig } from "../config.ts";
import { SetupError } from "../errors.ts";
import { loadKeyring } from "../keyring.ts";
import { WRONG_SECRET } from "../sessions/signer.ts";
import { withMigratedDatabase } from "./database.ts";
import { formatTable } from "./table.ts";

async function list(pool: Pool): Promise<void> {
  const rows = (await listSigningKeys(pool)).map((key) => [key.id, key.state, key.signs_from.toISOString()]);
  console.log(formatTable(["kid", "state", "signs from"], rows));
}

async function rotate(pool: Pool): Promise<void> {
  const keyring = loadKeyring(readConfig(process.env));
  const newest = await newestOwnKey(pool, keyring);
  if (!newest) {
    const hasKeys = (await listSigningKeys(pool)).length > 0;
    throw new SetupError(hasKeys ? WRONG_SECRET : "There is no key yet. The server makes one when it first starts.");
  }
  if (newest.state === "waiting") console.log("A new key is already waiting to sign.\n");
  else await replaceSigningKey(pool, keyring, newest);
  await list(pool);
}

export function addSigningKeyCommands(program: Command): void {
  const keys = program.command("signing-keys").description("manage the keys that sign JWTs");
  keys
    .command("list")
    .description("show the published keys")
    .action(() => withMigratedDatabase(list));
  keys
    .command("rotate")
    .description("publish a new key, which starts to sign in 10 minutes")
    .action(() => withMigratedDatabase(rotate));
}
