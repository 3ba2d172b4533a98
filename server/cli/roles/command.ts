import type { Command } from "commander";
import type { Pool } from "pg";
import { SetupError } from "../../core/errors.ts";
import { call } from "../../database/call.ts";
import { withTransaction } from "../../database/transaction.ts";
import { withMigratedDatabase } from "../database.ts";
import { findOrganization } from "../sql.ts";
import type { RolesDocument } from "./outline.ts";
import { listChanges, printDocument } from "./print.ts";
import { type Place, readRolesFile } from "./read.ts";

interface Options {
  organization?: string;
  encoding?: string;
  json?: boolean;
  exitCode?: boolean;
}

type Outcome = { before: RolesDocument; after: RolesDocument } | { problem: string; place: Place; fields: string[] };

async function chooseOrganization(pool: Pool, slug: string | undefined): Promise<string> {
  if (slug) return findOrganization(pool, slug);
  const { rows } = await pool.query("select id from postern_public.organizations limit 2");
  if (rows.length === 0) throw new SetupError("There is no organization yet. Create one first.");
  if (rows.length > 1) throw new SetupError("There are several organizations. Name one with --organization.");
  return rows[0].id;
}

/** Every verb applies the file for real, so what validate accepts, apply accepts. Only apply keeps the result. */
async function run(verb: "validate" | "diff" | "apply", path: string, options: Options): Promise<string[]> {
  const { document, describe } = await readRolesFile(path, options.encoding);

  return withMigratedDatabase(async (pool) => {
    const isAlone = verb === "validate" && !options.organization;
    const chosenId = isAlone ? undefined : await chooseOrganization(pool, options.organization);

    return withTransaction(pool, async (client) => {
      await client.query("savepoint untouched");
      const outcome = await call<Outcome>(client, "postern_private.apply_roles_file", {
        organization_id: chosenId ?? (await call(client, "postern_private.scratch_organization")),
        document,
      });
      if ("problem" in outcome) throw new SetupError(describe([...outcome.place, ...outcome.fields], outcome.problem));
      if (verb !== "apply") await client.query("rollback to untouched");
      return listChanges(outcome.before, outcome.after);
    });
  });
}

async function validate(path: string, options: Options): Promise<void> {
  await run("validate", path, options);
  console.log(`${path} is valid.`);
}

async function diff(path: string, options: Options): Promise<void> {
  const changes = await run("diff", path, options);
  console.log(changes.join("\n") || "No changes.");
  if (options.exitCode && changes.length > 0) process.exitCode = 1;
}

async function apply(path: string, options: Options): Promise<void> {
  const changes = await run("apply", path, options);
  console.log(changes.length > 0 ? [...changes, "Applied."].join("\n") : "No changes.");
}

async function exportRoles(options: Options): Promise<void> {
  const document = await withMigratedDatabase(async (pool) =>
    call<RolesDocument>(pool, "postern_private.export_roles_file", {
      organization_id: await chooseOrganization(pool, options.organization),
    }),
  );
  console.log(printDocument(document, options.json === true));
}

export function addRolesCommands(program: Command): void {
  const roles = program.command("roles").description("keep an organization's roles, groups and workspaces in a file");
  const command = (name: string, description: string): Command =>
    roles.command(name).description(description).option("--organization <SLUG>", "needed when there are several");
  const onFile = (name: string, description: string): Command =>
    command(name, description)
      .argument("<FILE>", "YAML or JSON")
      .option("--encoding <NAME>", "the encoding of a file that is not UTF-8 or UTF-16, such as windows-1252");

  onFile("validate", "check a file by itself, or against an organization").action(validate);
  onFile("diff", "show what apply would change").option("--exit-code", "exit with 1 if there are changes").action(diff);
  onFile("apply", "make the organization match the file, all at once or not at all").action(apply);
  command("export", "print the organization as a file").option("--json", "print JSON, not YAML").action(exportRoles);
}
