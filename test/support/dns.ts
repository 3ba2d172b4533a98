import { createSocket } from "node:dgram";
import { once } from "node:events";
import dnsPacket from "dns-packet";
import { afterAll } from "vitest";

const SERVER_FAILURE = 2;
const NO_SUCH_NAME = 3;

/** A DNS server on loopback. `records` maps a host to its TXT records, or to null to make its lookups fail. */
export async function fileDns() {
  const records = new Map();
  const socket = createSocket("udp4", (message, { port, address }) => {
    const { id, questions } = dnsPacket.decode(message);
    const [{ name }] = questions;
    const found = records.get(name.toLowerCase());
    const flags = found ? 0 : found === null ? SERVER_FAILURE : NO_SUCH_NAME;
    const answers = (found ?? []).map((data) => ({ type: "TXT", name, data }));
    socket.send(dnsPacket.encode({ type: "response", id, flags, questions, answers }), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  afterAll(() => socket.close());
  return { records, env: { POSTERN_DNS_SERVERS: `127.0.0.1:${socket.address().port}` } };
}
