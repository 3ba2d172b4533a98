import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import express, { type RequestHandler } from "express";
import type { DestinationStream } from "pino";
import { type Config, type Environment, readConfig } from "./config.ts";
import { SetupError } from "./errors.ts";
import { createLog } from "./log.ts";
import { type Parts, type Runtime, startRuntime } from "./runtime.ts";

export interface Standalone extends Runtime {
  config: Config;
}

const DRAIN_MS = 10_000;

const notReady: RequestHandler = (_request, response) => {
  response
    .status(503)
    .set("Retry-After", "1")
    .json({ error: { code: "unavailable", message: "Postern is starting." } });
};

async function listen(server: Server, { host, port }: Config): Promise<number> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EADDRINUSE") throw new SetupError(`Port ${port} is in use. Set PORT to another.`);
    throw new SetupError(`Cannot listen on HOST ${host} and PORT ${port}: ${code}.`);
  }
  return (server.address() as AddressInfo).port;
}

async function drain(server: Server): Promise<void> {
  if (!server.listening) return;
  // A connection that is kept alive turns idle when its request ends, and would hold the server open.
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(sweep);
  clearTimeout(deadline);
}

/** Runs Postern on its own port, as the command does. */
export async function startStandalone(env: Environment, parts: Parts, logTo?: DestinationStream): Promise<Standalone> {
  let config = readConfig(env);
  let handler = notReady;
  const app = express().disable("x-powered-by").set("etag", false);
  const server = createServer(app);

  try {
    const runtime = await startRuntime(config, createLog(config, logTo), parts, async () => {
      if (!parts.serve) return config;
      // A proxy may or may not strip the path of POSTERN_URL.
      app.use(config.basePath ? [config.basePath, "/"] : "/", (request, response, next) =>
        handler(request, response, next),
      );
      config = readConfig({ ...env, PORT: String(await listen(server, config)) });
      return config;
    });
    handler = runtime.handler ?? notReady;
    return { ...runtime, config, close: () => drain(server).then(runtime.close) };
  } catch (error) {
    await drain(server);
    throw error;
  }
}
