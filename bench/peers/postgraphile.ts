// Bare PostGraphile on Express. It connects as the owner, whom no policy binds, and authenticates nobody.

import { createServer } from "node:http";
import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import express from "express";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/express/v4";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";

const { DATABASE_URL, HOST, PORT } = process.env;
const instance = postgraphile({
  extends: [PostGraphileAmberPreset, PgSimplifyInflectionPreset],
  disablePlugins: ["NodePlugin", "PgIndexBehaviorsPlugin"],
  pgServices: [makePgService({ connectionString: DATABASE_URL, schemas: ["app"], pubsub: false })],
});

const app = express();
const server = createServer(app);
await instance.createServ(grafserv).addTo(app, server);
await instance.getSchema();
server.listen(Number(PORT), HOST, () => console.log("PostGraphile is ready."));
