import { Resolver } from "node:dns/promises";

/** A host's TXT records, or null when the resolver gave no answer. Without `servers`, the system's are asked. */
export async function lookUpTxt(host: string, servers: string[]): Promise<string[] | null> {
  const resolver = new Resolver({ timeout: 2000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  try {
    // A record may arrive in several pieces.
    return (await resolver.resolveTxt(host)).map((pieces) => pieces.join("").replaceAll("\0", ""));
  } catch (error) {
    return ["ENOTFOUND", "ENODATA"].includes(String((error as NodeJS.ErrnoException).code)) ? [] : null;
  }
}
