import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PrismaPg } from "@prisma/adapter-pg";
import { bindMigrationAwareSqlAdapterFactory } from "@prisma/driver-adapter-utils";
import * as engine from "@prisma/schema-engine-wasm/schema_engine_bg";
import pg from "pg";
import { afterAll, onTestFinished } from "vitest";
import { packageRoot } from "../../server/core/package-info.ts";
import { temporaryFolder } from "./app.ts";
import { outputOf } from "./children.ts";

const modules = join(packageRoot, "node_modules");

/** A folder whose files can import this repository's packages. */
export function packageFolder(cleanUp = onTestFinished) {
  const folder = temporaryFolder(cleanUp);
  symlinkSync(modules, join(folder, "node_modules"));
  return folder;
}

/** Runs `prisma generate` in a folder that can find this repository's packages. */
export async function runPrismaGenerate(folder, schemaPath = "schema.prisma") {
  // The command downloads its native schema engine unless it is given a path, though generating never uses it.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: "1" };
  const command = [join(modules, "prisma/build/index.js"), "generate", "--no-hints", "--schema", schemaPath];
  await outputOf(process.execPath, command, { cwd: folder, env });
}

/** The generated module, with `PrismaClient` and `Prisma`, for a whole test file. The schema's own generators are left out. */
export async function filePrismaClient(schema, folder = packageFolder(afterAll)) {
  const generator = 'generator client {\n provider = "prisma-client"\n output = "generated"\n}\n';
  writeFileSync(join(folder, "schema.prisma"), generator + schema.replace(/^generator .*?^}/gms, ""));
  await runPrismaGenerate(folder);
  return import(join(folder, "generated/client.ts"));
}

let loading: Promise<void>;

async function loadEngine() {
  const bytes = readFileSync(join(modules, "@prisma/schema-engine-wasm/schema_engine_bg.wasm"));
  const { instance } = await WebAssembly.instantiate(bytes, { "./schema_engine_bg.js": engine });
  engine.__wbg_set_wasm(instance.exports);
  instance.exports.__wbindgen_start();
}

/** Prisma Migrate's engine, in its WebAssembly build. The native one that the command runs is not on npm. */
export async function prismaMigrate(url) {
  loading ??= loadEngine();
  await loading;
  const pool = new pg.Pool({ connectionString: url, max: 1 });
  onTestFinished(() => pool.end());
  const factory = new PrismaPg(pool);
  const connection = await factory.connect();
  // The adapter would cut a script at every semicolon, even inside a string.
  connection.executeScript = async (script) => void (await pool.query(script));
  factory.connect = async () => connection;
  const adapter = bindMigrationAwareSqlAdapterFactory(factory);
  const migrator = await engine.SchemaEngine.new({ datamodels: undefined }, () => {}, adapter);
  const filters = { externalTables: [], externalEnums: [] };
  const target = (content) =>
    content ? { tag: "schemaDatamodel", files: [{ path: "schema.prisma", content }] } : { tag: "empty" };

  return {
    migrator,
    /** As `prisma migrate diff --script`. */
    async diff(from, to) {
      return (await migrator.diff({ from: target(from), to: target(to), script: true, exitCode: null, filters }))
        .stdout;
    },
    /** As `prisma migrate deploy`, for the whole history. */
    async deploy(...scripts) {
      const migrationDirectories = scripts.map((value, index) => ({
        path: `${index}_step`,
        migrationFile: { path: "migration.sql", content: { tag: "ok", value } },
      }));
      const lockfile = { path: "migration_lock.toml", content: 'provider = "postgresql"' };
      const migrationsList = { baseDir: ".", lockfile, shadowDbInitScript: "", migrationDirectories };
      return (await migrator.applyMigrations({ migrationsList, filters })).appliedMigrationNames;
    },
  };
}
