import { readFileSync } from "node:fs";
import type { Command } from "commander";
import { z } from "zod";
import type { Checkpoint } from "../../../worker/index.ts";
import { readConfig } from "../../core/config.ts";
import { SetupError } from "../../core/errors.ts";
import { loadKeyring } from "../../core/keyring.ts";
import { requireUuid } from "../../core/uuid.ts";
import { call } from "../../database/call.ts";
import { withTransaction } from "../../database/transaction.ts";
import { withMigratedDatabase } from "../database.ts";

// Loaded late, as it brings the worker along, and the other commands should start quickly.
const loadVerifier = () => import("./verify.ts");

const CHECKPOINT = z.object({
  chain_id: z.guid(),
  position: z.int().positive(),
  hash: z.hex(),
  signed_at: z.string(),
  signature: z.hex(),
});

function readCheckpoints(path: string): Checkpoint[] {
  try {
    const bytes = readFileSync(path);
    // PowerShell's redirection writes UTF-16.
    const text = new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-8").decode(bytes);
    return text
      .trim()
      .split(/\s*\n\s*/)
      .map((line) => CHECKPOINT.parse(JSON.parse(line)));
  } catch (error) {
    const isUnreadable = error instanceof Error && "syscall" in error;
    throw new SetupError(
      isUnreadable ? error.message : `${path} must hold the output of \`postern audit checkpoint\`.`,
    );
  }
}

/** The word `platform` stands for the entries of no organization. */
function organizationId(text: string): string | null {
  return text.toLowerCase() === "platform" ? null : requireUuid(text, "The organization");
}

async function verify(options: { checkpoint?: string; organization?: string }): Promise<void> {
  const { PLATFORM_CHAIN, readBacklog, verifyAuditLog } = await loadVerifier();
  const keyring = loadKeyring(readConfig(process.env));
  const exported = options.checkpoint ? readCheckpoints(options.checkpoint) : [];
  const chainId = options.organization && (organizationId(options.organization) ?? PLATFORM_CHAIN);

  const { verdicts, backlog } = await withMigratedDatabase((pool) =>
    withTransaction(pool, async (client) => {
      await client.query(
        "set transaction isolation level repeatable read, read only; set local search_path = pg_catalog, pg_temp",
      );
      const verdicts = await verifyAuditLog(client, keyring, exported, chainId);
      return { verdicts, backlog: await readBacklog(client, chainId) };
    }),
  );
  if (chainId && verdicts.length + backlog.entries === 0) {
    throw new SetupError(`There are no audit entries of ${options.organization}.`);
  }

  for (const { chainId, problem, expiredUpTo } of verdicts) {
    const name = chainId === PLATFORM_CHAIN ? "platform" : `organization ${chainId}`;
    if (problem) console.log(`BROKEN ${name}: ${problem}.`);
    else if (expiredUpTo) console.log(`${name}: retention removed the entries sealed up to ${expiredUpTo}.`);
  }
  const intact = verdicts.filter(({ problem }) => !problem);
  const entries = intact.reduce((sum, verdict) => sum + verdict.entries, 0);
  console.log(`${intact.length} of ${verdicts.length} chains are intact, with ${entries} entries.`);
  if (backlog.entries > 0)
    console.log(`${backlog.entries} entries are not sealed yet, the oldest from ${backlog.since}.`);
  if (intact.length < verdicts.length) process.exitCode = 1;
}

async function printCheckpoints(): Promise<void> {
  const { listChains, openAuditKey } = await loadVerifier();
  const keyring = loadKeyring(readConfig(process.env));
  await withMigratedDatabase(async (pool) => {
    const heads = (await listChains(pool)).flatMap(({ head }) => head ?? []);
    const key = await openAuditKey(pool, keyring);
    if (!key || heads.length === 0) throw new SetupError("Nothing is sealed yet. Is the worker running?");
    for (const head of heads) console.log(JSON.stringify({ ...head, public_key: key.publicKey }));
  });
}

async function seal(): Promise<void> {
  const { sealAuditLog } = await import("../../../worker/index.ts");
  const cipher = loadKeyring(readConfig(process.env));
  await withMigratedDatabase((pool) => sealAuditLog({ pool, cipher })());
  console.log("The audit log is sealed.");
}

async function hold(organization: string, reason: string): Promise<void> {
  const args = { organization_id: organizationId(organization), reason };
  await withMigratedDatabase((pool) => call(pool, "postern.place_legal_hold", args));
  console.log("The legal hold is in place.");
}

async function release(organization: string): Promise<void> {
  const args = { organization_id: organizationId(organization) };
  await withMigratedDatabase((pool) => call(pool, "postern.lift_legal_hold", args));
  console.log("The legal hold is lifted.");
}

export function addAuditCommands(program: Command): void {
  const audit = program.command("audit").description("verify the audit log, and hold it past its retention");
  const organization = "an organization's id, or `platform`";
  audit
    .command("verify")
    .description("check every seal, and name the first entry that was changed or removed")
    .option("--checkpoint <FILE>", "exported checkpoints, which also show a cut-off tail")
    .option("--organization <ID>", `only this chain: ${organization}`)
    .action(verify);
  audit
    .command("checkpoint")
    .description("print each chain's latest checkpoint, to keep outside the database")
    .action(printCheckpoints);
  audit.command("seal").description("seal the waiting entries now, as the worker does each minute").action(seal);
  audit
    .command("hold")
    .argument("<ID>", organization)
    .argument("<REASON>")
    .description("place a legal hold")
    .action(hold);
  audit.command("release").argument("<ID>", organization).description("lift a legal hold").action(release);
}
