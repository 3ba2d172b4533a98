import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildClientSchema, getIntrospectionQuery, printSchema } from "postgraphile/graphql";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "../../support/app.ts";
import { startCommand } from "../../support/command.ts";
import { SECRET } from "../../support/server.ts";
import { readCatalogues } from "./catalogues.ts";
import { readFunctions } from "./functions.ts";
import { operations } from "./openapi.ts";

const withoutFacts = (names) => Object.fromEntries(names.map((name) => [name, []]));
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, match]) => match);

const membersOf = (object) =>
  Object.entries(object).map(([name, value]) => (typeof value === "function" ? `${name}()` : name));

const load = (source, entry) => import(pathToFileURL(source.sourceOf(source.manifest.exports[entry].default)).href);

/** Declared in the entry itself, or passed on by it. */
function exportedTypes(text) {
  const inTypeLists = matches(text, /^export type \{([^}]*)/gm).flatMap((list) => matches(list, /(\w+)\s*(?:,|$)/g));
  const inLists = matches(text, /^export \{([^}]*)/gm).flatMap((list) => matches(list, /type (?:\w+ as )?(\w+)/g));
  return [...matches(text, /^export (?:type|interface) (\w+)/gm), ...inTypeLists, ...inLists];
}

async function readExports(source) {
  const found = withoutFacts(Object.keys(source.manifest.exports));
  for (const [entry, { default: built }] of Object.entries(source.manifest.exports)) {
    if (!built) continue;
    const types = exportedTypes(source.read(source.sourceOf(built)));
    found[entry] = [...membersOf(await load(source, entry)), ...types.map((name) => `type ${name}`)];
  }
  return found;
}

/** The members of what the exports return. */
async function readObjects(source, app, env) {
  const { postern, PosternError } = await load(source, ".");
  const mounted = await postern({ env, migrate: false, work: false });
  await mounted.close();
  return {
    "postern()": membersOf(mounted),
    PosternError: membersOf(new PosternError("forbidden")),
    TestApp: membersOf(app),
    "TestApp.anonymous": membersOf(app.anonymous),
    TestUser: membersOf(await app.user("ada")),
    TestOrganization: membersOf(await app.organization("acme")),
  };
}

async function readServer(source, token, env) {
  const DECLARED_FILE = join(temporaryFolder(), "declared.json");
  const [node, main] = source.command;
  const command = [node, "--import", new URL("spy.ts", import.meta.url).href, main];
  const server = await startCommand(["serve"], { env: { ...env, DECLARED_FILE }, command });
  const introspection = await server.as({ token }).graphql(getIntrospectionQuery({ descriptions: false }));
  const openApi = await server.get("/v1/openapi.json");
  await server.stop();
  return {
    ...JSON.parse(readFileSync(DECLARED_FILE, "utf8")),
    operations: operations(openApi.body),
    graphql: printSchema(buildClientSchema(introspection)),
  };
}

/** Installs a checkout and an app into an empty database, and lists all that programs can then depend on. */
export async function readSurface(source, appDir, databaseUrl) {
  const { createTestApp } = await load(source, "./testing");
  const app = await createTestApp({ appDir, databaseUrl });
  onTestFinished(app.close);
  const env = { DATABASE_URL: databaseUrl, POSTERN_SECRET: SECRET };
  const { graphql, ...served } = await readServer(source, (await app.user("ada")).token, env);
  return {
    graphql,
    functions: await readFunctions(app.pool),
    names: {
      exports: await readExports(source),
      objects: await readObjects(source, app, env),
      // test/docs holds this page to the variables that are read.
      variables: withoutFacts(matches(source.read("docs/reference/configuration.md"), /^\| `([A-Z_]+)`/gm)),
      mailTemplates: withoutFacts(readdirSync(join(source.root, "worker/templates"))),
      ...served,
      ...(await readCatalogues(app.pool)),
    },
  };
}
