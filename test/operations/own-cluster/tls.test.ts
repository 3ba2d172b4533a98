import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readConfig } from "../../../server/core/config.ts";
import { openDatabase } from "../../../server/database/open.ts";
import { temporaryFolder } from "../../support/app.ts";
import { runCommand } from "../../support/command.ts";
import { startInstalledPostgres } from "../../support/installed-postgres.ts";
import { postgresBin } from "../../support/tools.ts";
import { SHARED } from "../parts.ts";

describe.skipIf(!postgresBin)("a Postgres that requires TLS, with a certificate from a private authority", () => {
  const folder = temporaryFolder(afterAll);
  const file = (name) => join(folder, name);
  let postgres = null;

  function certify(name, ...options) {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", `${name}.key`];
    const request = ["req", "-x509", ...key, "-subj", `/CN=${name}`, "-out", `${name}.pem`, ...options];
    execFileSync("openssl", request, { cwd: folder, stdio: "ignore" });
  }

  beforeAll(async () => {
    const signed = ["-CA", "ca.pem", "-CAkey", "ca.key"];
    certify("ca");
    certify("other");
    certify("server", ...signed, "-addext", "subjectAltName=DNS:localhost");
    certify("postgres", ...signed);
    postgres = await startInstalledPostgres({
      files: {
        "server.crt": readFileSync(file("server.pem")),
        "server.key": readFileSync(file("server.key")),
        "ca.crt": readFileSync(file("ca.pem")),
        "postgresql.auto.conf": "ssl = on\nssl_ca_file = 'ca.crt'\n",
        "pg_hba.conf": "hostssl template1 all 127.0.0.1/32 cert\nhostssl all all 127.0.0.1/32 trust\n",
      },
    });
    return postgres.stop;
  });

  const urlOf = (target) => `postgres://postgres@${target.replace("/", `:${new URL(postgres.url).port}/`)}`;
  const trusted = `sslrootcert=${file("ca.pem")}`;

  async function isEncrypted(url) {
    const { pool, close } = await openDatabase(readConfig({ DATABASE_URL: url }));
    const { rows } = await pool.query("select ssl from pg_stat_ssl where pid = pg_backend_pid()").finally(close);
    return rows[0].ssl;
  }

  test.each([
    ["its authority", `localhost/postgres?sslmode=verify-full&${trusted}`],
    ["its authority and another name", `127.0.0.1/postgres?uselibpqcompat=true&sslmode=verify-ca&${trusted}`],
    ["no check", "127.0.0.1/postgres?sslmode=no-verify"],
    [
      "a client certificate",
      `localhost/template1?${trusted}&sslcert=${file("postgres.pem")}&sslkey=${file("postgres.key")}`,
    ],
  ])("is reached with %s", async (_, target) => {
    expect(await isEncrypted(urlOf(target))).toBe(true);
  });

  test.each([
    ["no authority", "localhost/postgres?sslmode=verify-full", "sslrootcert=/path/to/ca.pem"],
    ["sslmode=require, which verifies too", "localhost/postgres?sslmode=require", "sslrootcert=/path/to/ca.pem"],
    ["the wrong authority", `localhost/postgres?sslrootcert=${file("other.pem")}`, "Get that authority's certificate"],
    ["another host name", `127.0.0.1/postgres?${trusted}`, "Connect by a name that the certificate has"],
    ["no TLS", "localhost/postgres", "If the server requires TLS, put sslmode=verify-full"],
    ["a missing file", `localhost/postgres?sslrootcert=${file("none.pem")}`, "must each name a PEM file"],
    ["libpq's word for the system's list", "localhost/postgres?sslrootcert=system", "Leave sslrootcert=system out"],
    ["no client certificate", `localhost/template1?${trusted}`, "sslcert and sslkey"],
  ])("with %s, the failure has its remedy", async (_, target, remedy) => {
    await expect(isEncrypted(urlOf(target))).rejects.toThrow(remedy);
  });

  test("each kind of command gives the remedy, and migrates once it is followed", async () => {
    const env = { ...SHARED, DATABASE_URL: urlOf("localhost/postgres?sslmode=verify-full") };
    for (const args of [["migrate"], ["work"], ["admin", "list"], ["doctor"]]) {
      const { status, stdout, stderr } = await runCommand(args, { env });
      expect([status, stdout + stderr]).toEqual([1, expect.stringContaining("sslrootcert=/path/to/ca.pem")]);
    }

    const DATABASE_URL = `${env.DATABASE_URL}&${trusted}`;
    expect(await runCommand(["migrate"], { env: { DATABASE_URL } })).toMatchObject({ status: 0, stderr: "" });
  });
});

test.skipIf(!postgresBin)("a server without TLS is named as the cause", async ({ onTestFinished }) => {
  const postgres = await startInstalledPostgres();
  onTestFinished(postgres.stop);

  const opening = openDatabase(readConfig({ DATABASE_URL: `${postgres.url}?sslmode=verify-full` }));

  await expect(opening).rejects.toThrow("Turn TLS on at the server");
});
