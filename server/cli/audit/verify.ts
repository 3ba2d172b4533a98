import {
  AUDIT_KEY_BINDING,
  type AuditKey,
  type Checkpoint,
  createAuditKey,
  ENTRY_FIELDS,
} from "../../../worker/index.ts";
import { SetupError } from "../../core/errors.ts";
import type { Keyring } from "../../core/keyring.ts";
import { call, type Queryable } from "../../database/call.ts";

/** The chain of the entries that belong to no organization. */
export const PLATFORM_CHAIN = "00000000-0000-0000-0000-000000000000";

/** A chain as the database describes it. It has a `start` once retention has shortened it. */
export interface Chain {
  chain_id: string;
  start: Checkpoint | null;
  head: Checkpoint | null;
}

export interface Verdict {
  chainId: string;
  /** How many entries were found intact. */
  entries: number;
  /** When the entries that retention removed were sealed. */
  expiredUpTo?: string | undefined;
  problem?: string | undefined;
}

const PAGE_SIZE = 2000;
/** No retention is shorter than 12 months. */
const SHORTEST_RETENTION_MS = 365 * 24 * 60 * 60 * 1000;

// Entries come straight from the table that people read, and not through a function that could be made to lie.
const LINKS = `
  select l.position::float8, l.entry_id, encode(l.hash, 'hex') as hash, l.checkpoint, (
    select ${ENTRY_FIELDS} from postern_public.audit_log e where e.id = l.entry_id and e.created_at = l.entry_created_at
  ) as fields
  from postern_private.read_audit_links($1, $2, ${PAGE_SIZE}) l
  order by l.position`;

/** Undefined until the worker has first sealed. */
export async function openAuditKey(client: Queryable, keyring: Keyring): Promise<AuditKey | undefined> {
  const [{ key }] = (await client.query("select postern_private.audit_key() as key")).rows;
  try {
    return key ? createAuditKey(keyring.decrypt(key, AUDIT_KEY_BINDING)) : undefined;
  } catch {
    throw new SetupError("POSTERN_SECRET does not open the audit key. The secret is wrong, or the key was replaced.");
  }
}

export async function listChains(client: Queryable): Promise<Chain[]> {
  return (await client.query("select * from postern_private.audit_chains()")).rows;
}

async function* readLinks(client: Queryable, chainId: string, after: number) {
  for (let position = after; ; ) {
    const { rows } = await client.query(LINKS, [chainId, position]);
    yield* rows;
    if (rows.length < PAGE_SIZE) return;
    position = rows.at(-1).position;
  }
}

async function describeLoss(client: Queryable, entryId: string): Promise<string> {
  const { rowCount } = await client.query("select from postern_public.audit_log where id = $1", [entryId]);
  return rowCount ? "was changed" : "was removed";
}

async function verifyChain(client: Queryable, key: AuditKey, chain: Chain, exported: Checkpoint[]): Promise<Verdict> {
  const { chain_id: chainId, start, head } = chain;
  let last = { position: start?.position ?? 0, hash: start?.hash ?? "", entry_id: "" };
  const verdict = (problem?: string): Verdict => ({
    chainId,
    entries: last.position - (start?.position ?? 0),
    expiredUpTo: start?.signed_at,
    problem,
  });
  const next = (): string =>
    `the entry at position ${last.position + 1}${last.entry_id && `, after ${last.entry_id},`}`;
  const isGenuine = (checkpoint: Checkpoint): boolean => checkpoint.chain_id === chainId && key.hasSigned(checkpoint);

  if (start && !(isGenuine(start) && Date.now() - Date.parse(start.signed_at) >= SHORTEST_RETENTION_MS)) {
    return verdict(`the entries at positions 1 to ${start.position} were removed, and not by retention`);
  }
  const exportedHashes = new Map(exported.map(({ position, hash }) => [position, hash]));

  for await (const link of readLinks(client, chainId, last.position)) {
    const name = `entry ${link.entry_id} at position ${link.position}`;
    if (link.position !== last.position + 1) return verdict(`${next()} was removed`);
    if (!link.fields) return verdict(`${name} ${await describeLoss(client, link.entry_id)}`);
    if (key.link(last.hash, chainId, link.position, link.fields) !== link.hash) return verdict(`${name} was changed`);
    if (link.checkpoint && !(isGenuine(link.checkpoint) && link.checkpoint.hash === link.hash)) {
      return verdict(`the checkpoint of ${name} was changed`);
    }
    if ((exportedHashes.get(link.position) ?? link.hash) !== link.hash) {
      return verdict(`the chain was cut and sealed anew, at or before ${name}`);
    }
    last = link;
  }

  const length = exported.reduce((longest, { position }) => Math.max(longest, position), head?.position ?? 0);
  if (length > last.position) return verdict(`${next()} was removed, with all up to position ${length}`);
  return verdict(head?.position === last.position ? undefined : `the checkpoint of entry ${last.entry_id} was removed`);
}

/** Checks every chain, or just one. The client must be the owner's, in a transaction with one snapshot. */
export async function verifyAuditLog(
  client: Queryable,
  keyring: Keyring,
  exported: Checkpoint[],
  onlyChainId?: string,
): Promise<Verdict[]> {
  const key = await openAuditKey(client, keyring);
  const forged = exported.find((checkpoint) => key && !key.hasSigned(checkpoint));
  if (forged) {
    throw new SetupError(`This database's audit key did not sign the exported checkpoint of ${forged.chain_id}.`);
  }

  const stored = new Map((await listChains(client)).map((chain) => [chain.chain_id, chain]));
  const { rows } = await client.query("select * from postern_private.stray_audit_entries()");
  const strays = new Map(rows.map((stray) => [stray.chain_id, stray]));
  const chainIds = new Set([...stored.keys(), ...strays.keys(), ...exported.map(({ chain_id }) => chain_id)]);

  const verdicts: Verdict[] = [];
  for (const chainId of chainIds) {
    if (onlyChainId && chainId !== onlyChainId) continue;
    const own = exported.filter(({ chain_id }) => chain_id === chainId);
    const chain = stored.get(chainId) ?? (own.length > 0 && { chain_id: chainId, start: null, head: null });
    const verdict: Verdict =
      chain && key
        ? await verifyChain(client, key, chain, own)
        : { chainId, entries: 0, problem: chain ? "the audit key was removed" : undefined };

    const stray = strays.get(chainId);
    if (stray) {
      const what = stray.is_gone ? "was removed before it was sealed" : "was slipped in, or lost its seal";
      verdict.problem ??= `entry ${stray.entry_id} ${what}`;
    }
    verdicts.push(verdict);
  }
  return verdicts;
}

export function readBacklog(client: Queryable, chainId?: string): Promise<{ entries: number; since: string | null }> {
  return call(client, "postern_private.audit_backlog", { chain_id: chainId });
}
