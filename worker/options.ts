import type { Pool } from "pg";
import type { Logger } from "pino";
import type { RenderedMail } from "./templates.ts";

export interface OutgoingMail extends RenderedMail {
  to: string;
  senderName: string;
}

/** Hands a mail over. An error that `isFinal` ends the mail, and any other is retried. */
export type Deliver = (mail: OutgoingMail) => Promise<void>;

/** All that the worker knows of the outside. */
export interface WorkerOptions {
  pool: Pool;
  usesPreparedStatements: boolean;
  /** Off behind a pooler, where the worker has to look for new jobs more often. */
  getsNotifications: boolean;
  onJobEnd?: ((task: string, outcome: "done" | "failed") => void) | undefined;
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
