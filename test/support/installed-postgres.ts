import { startCluster } from "./postgres.ts";
import { postgresBin } from "./tools.ts";

const NEW_CLUSTER = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"];
const REPLICA = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"];

/**
 * Starts a throwaway cluster of the machine's own Postgres, which comes with pg_dump and with extensions.
 * With `follows`, it is a streaming replica of the cluster at that URL. `files` go into its data directory.
 */
export function startInstalledPostgres({ follows, files = {}, settings } = {}) {
  return startCluster(postgresBin, {
    login: "postgres",
    settings,
    async create({ run, write }) {
      await (follows ? run("pg_basebackup", `--dbname=${follows}`, ...REPLICA) : run("initdb", ...NEW_CLUSTER));
      for (const [name, content] of Object.entries(files)) write(`data/${name}`, content);
    },
  });
}
