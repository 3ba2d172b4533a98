import type { Pool } from "pg";
import type { Logger } from "pino";
import type { RenderedMail } from "./templates.ts";

export interface OutgoingMail extends RenderedMail {
  to: string;
  senderName: string;
}

/** Hands a mail over. An error with a `responseCode` of 500 or more is final, and any other is retried. */
export type Deliver = (mail: OutgoingMail) => Promise<void>;

/** All that the worker knows of the outside. */
export interface WorkerOptions {
  pool: Pool;
  usesPreparedStatements: boolean;
  log: Logger;
  /** The server's public address, for links. */
  url: string;
  appName: string;
  /** Where to look up custom domains. When empty, the system's resolver. */
  dnsServers: string[];
  deliver: Deliver;
  digestCode(code: string): Buffer;
  /** Encryption under POSTERN_SECRET. */
  cipher: { encrypt(plaintext: string, binding: string): Buffer; decrypt(sealed: Buffer, binding: string): string };
}
