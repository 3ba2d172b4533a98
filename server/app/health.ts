import { setTimeout as sleep } from "node:timers/promises";
import { Router } from "express";
import type { Pool } from "pg";

const PROBE_MS = 2000;

/** /healthz leaves the database out, since restarting every server would not bring it back. */
export function healthRoutes(pool: Pool): Router {
  // Anyone may ask, so all who ask at once share one query.
  let probe: Promise<boolean> | undefined;
  function isReachable(): Promise<boolean> {
    probe ??= pool
      .query("select")
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        probe = undefined;
      });
    return Promise.race([probe, sleep(PROBE_MS, false, { ref: false })]);
  }

  return Router()
    .get("/healthz", (_request, response) => void response.json({ status: "ok" }))
    .get("/readyz", async (_request, response) => {
      if (await isReachable()) return void response.json({ status: "ok" });
      response.status(503).json({ error: { code: "unavailable", message: "The database cannot be reached." } });
    });
}
