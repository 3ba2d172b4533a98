import { lookup } from "node:dns";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import type { CustomFetch } from "openid-client";
import proxyaddr from "proxy-addr";
import { Agent, buildConnector, fetch } from "undici";

type AddressTest = (address: string) => boolean;

const MAX_RESPONSE_BYTES = 1_000_000;
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

export function isPublicAddress(text: string): boolean {
  if (!isIP(text)) return false;
  const address = ipaddr.process(text);
  return address.range() === "unicast" && (address.kind() === "ipv4" || address.match(GLOBAL_IPV6));
}

const refusal = (host: string): Error =>
  new Error(`${host} is private or lacks TLS, and is not in POSTERN_PRIVATE_ISSUERS`);

/** The socket connects to the very addresses that were checked, so a name cannot change in between. */
function guardedConnector(isAllowed: AddressTest): buildConnector.connector {
  const checkedLookup: LookupFunction = (host, options, done) =>
    lookup(host, options, (error, found, family) => {
      if (error) return done(error, "");
      const addresses = Array.isArray(found) ? found.map(({ address }) => address) : [found];
      return addresses.every((address) => isAllowed(address)) ? done(null, found, family) : done(refusal(host), "");
    });
  const connect = buildConnector({ lookup: checkedLookup });

  return (options, done) => {
    // An IP address is never looked up.
    const host = options.hostname.replace(/^\[|\]$/g, "");
    return isIP(host) && !isAllowed(host) ? done(refusal(host), null) : connect(options, done);
  };
}

/** For URLs that a tenant chose: TLS to a public address, or else one of `privateRanges`. It follows no redirect. */
export function guardedFetch(privateRanges: string[]): CustomFetch {
  const inRanges = proxyaddr.compile(privateRanges);
  const isListed: AddressTest = (address) => inRanges(address, 0);
  const secure = guardedConnector((address) => isListed(address) || isPublicAddress(address));
  const plain = guardedConnector(isListed);
  const dispatcher = new Agent({
    maxResponseSize: MAX_RESPONSE_BYTES,
    connect: (options, done) => (options.protocol === "https:" ? secure : plain)(options, done),
  });

  return async (url, { method, headers, body, signal }) => {
    const init = { method, headers, body: body?.toString() ?? null, signal: signal ?? null };
    const response = await fetch(url, { ...init, dispatcher, redirect: "error" });
    // Compression would get a body past the limit on its size.
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of response.body ?? []) {
      size += chunk.length;
      if (size > MAX_RESPONSE_BYTES) throw new Error(`The answer is over ${MAX_RESPONSE_BYTES} bytes`);
      chunks.push(chunk);
    }
    return new Response(size > 0 ? Buffer.concat(chunks) : null, {
      status: response.status,
      headers: [...response.headers],
    });
  };
}
