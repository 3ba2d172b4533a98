import { pipeline } from "node:stream/promises";
import type { Response } from "express";
import { visitOf } from "./visit.ts";

export const JSON_LINES = "application/x-ndjson";

/** A failure midway breaks the connection, so that a part is never taken for the whole. */
export async function sendDownload(
  response: Response,
  filename: string,
  type: string,
  chunks: AsyncIterable<string | Buffer>,
): Promise<void> {
  const { id, services } = visitOf(response.req);
  response.attachment(filename).type(`${type}; charset=utf-8`);
  await pipeline(chunks, response).catch((err) => services.log.warn({ request_id: id, err }, "a download broke off"));
}
