import type { Config } from "./config.ts";
import type { Database } from "./database/open.ts";
import type { Catalogue } from "./http/catalogue.ts";
import type { Keyring } from "./keyring.ts";
import type { Log } from "./log.ts";
import type { Signer } from "./sessions/signer.ts";

/** What the routes work with. */
export interface Services {
  config: Config;
  database: Database;
  log: Log;
  keyring: Keyring;
  catalogue: Catalogue;
  signer: Signer;
  /** The languages in which there is mail, the app's included. */
  languages: string[];
  /** Where mail lands, when this process runs the local inbox. */
  inboxUrl: string | undefined;
}
