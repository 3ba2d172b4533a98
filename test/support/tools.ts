import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";

// Each path is undefined without its tool. The tests that need it then skip, and the global set-up says so.

const firstExisting = (...paths) => paths.find((path) => existsSync(path));

function findProgram(...names) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return firstExisting(...folders.flatMap((folder) => names.map((name) => join(folder, name))));
}

// The headless shell takes half the time of the whole browser.
export const chromiumPath = process.env.CHROMIUM_PATH
  ? firstExisting(process.env.CHROMIUM_PATH)
  : findProgram("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome");

export const pgbouncerPath = findProgram("pgbouncer");
export const curlPath = findProgram("curl");
export const jqPath = findProgram("jq");

const initdb = firstExisting(join(process.env.POSTGRES_BIN ?? "/usr/lib/postgresql/15/bin", "initdb"));
export const postgresBin = initdb && dirname(initdb);

export function findPlpgsqlCheck() {
  if (!postgresBin) return undefined;
  const shared = execFileSync(join(postgresBin, "pg_config"), ["--sharedir"], { encoding: "utf8" }).trim();
  return firstExisting(join(shared, "extension/plpgsql_check.control"));
}

export function missingTools() {
  const tools = {
    Chromium: chromiumPath,
    PgBouncer: pgbouncerPath,
    curl: curlPath,
    jq: jqPath,
    "Postgres 15": postgresBin,
    plpgsql_check: findPlpgsqlCheck(),
  };
  return Object.keys(tools).filter((name) => !tools[name]);
}

/** Options for a child process that refuses to run as root. */
export function unprivileged() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}
