import type { Signer } from "../auth/sessions/signer.ts";
import type { Config } from "../core/config.ts";
import type { Keyring } from "../core/keyring.ts";
import type { Log } from "../core/log.ts";
import type { Database } from "../database/open.ts";
import type { Catalogue } from "./catalogue.ts";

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
