import type { Command } from "commander";
import type { Pool } from "pg";
import {
  createSigningKey,
  listSigningKeys,
  newestOwnKey,
  replaceSigningKey,
  type SigningKey,
} from "../../worker/index.ts";
import { WRONG_SECRET } from "../auth/sessions/signer.ts";
import { readConfig } from "../core/config.ts";
import { SetupError } from "../core/errors.ts";
import { type Keyring, loadKeyring } from "../core/keyring.ts";
import { call } from "../database/call.ts";
import { withMigratedDatabase } from "./database.ts";
import { formatTable } from "./table.ts";

async function list(pool: Pool): Promise<void> {
  const rows = (await listSigningKeys(pool)).map((key) => [key.id, key.state, key.signs_from.toISOString()]);
  console.log(formatTable(["kid", "state", "signs from"], rows));
}

/** A key made under another secret would be one that no server can open. */
async function requireOwnKey(pool: Pool, keyring: Keyring): Promise<SigningKey> {
  const newest = await newestOwnKey(pool, keyring);
  if (newest) return newest;
  const hasKeys = (await listSigningKeys(pool)).length > 0;
  throw new SetupError(hasKeys ? WRONG_SECRET : "There is no key yet. The server makes one when it first starts.");
}

async function rotate(pool: Pool): Promise<void> {
  const keyring = loadKeyring(readConfig(process.env));
  const newest = await requireOwnKey(pool, keyring);
  if (newest.state === "waiting") console.log("A new key is already waiting to sign.\n");
  else await replaceSigningKey(pool, keyring, newest);
  await list(pool);
}

async function revoke(pool: Pool): Promise<void> {
  const keyring = loadKeyring(readConfig(process.env));
  await requireOwnKey(pool, keyring);
  await call(pool, "postern_private.revoke_signing_keys", { ...(await createSigningKey(keyring)) });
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
  keys
    .command("revoke")
    .description("after a leak: withdraw every key, and sign with a new one at once")
    .action(() => withMigratedDatabase(revoke));
}
