import { createHash, randomUUID } from "node:crypto";
import { open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Response } from "express";
import { PosternError } from "../../core/errors.ts";
import { call, type Queryable } from "../../database/call.ts";
import { readCredential } from "../../http/credentials.ts";
import { JSON_LINES, sendDownload } from "../../http/download.ts";
import { asHolder, enter } from "../../http/gate.ts";
import type { Row } from "../route.ts";

type Write = (lines: string[]) => Promise<void>;

/** The lines go to a nameless file first, so that a slow reader never holds a transaction open. */
async function sendLines(
  response: Response,
  filename: string,
  produce: (write: Write) => Promise<void>,
): Promise<void> {
  const path = join(tmpdir(), `postern-export-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  try {
    await rm(path);
    await produce((lines) => file.appendFile(asText(lines)));
    await sendDownload(response, filename, JSON_LINES, file.createReadStream({ start: 0, autoClose: false }));
  } finally {
    await file.close();
  }
}

function asText(lines: string[]): string {
  return lines.map((line) => `${line}\n`).join("");
}

/** Reads the cursor `export` to its end. */
async function drain(client: Queryable, write: Write): Promise<void> {
  for (;;) {
    const { rows } = await client.query({ text: "fetch 500 from export", rowMode: "array" });
    if (rows.length === 0) return;
    await write(rows.flat());
  }
}

/** Leaves out the rows of tables without a tenant, when they come by again in another organization. */
function onlyOnce(write: Write): Write {
  const seen = new Set<string>();
  const isNew = (line: string): boolean =>
    seen.size < seen.add(createHash("sha256").update(line).digest("base64")).size;
  return (lines) => write(lines.filter(isNew));
}

export function exportPerson(response: Response): Promise<void> {
  const request = response.req;
  return sendLines(response, "my-data.jsonl", async (write) => {
    const { organization_ids, queries } = await asHolder(request, async (client) => {
      const plan = await call<Record<"organization_ids" | "queries", string[]>>(
        client,
        "postern_private.begin_personal_export",
      );
      await drain(client, write);
      return plan;
    });
    if (queries.length === 0) return;

    const writeNew = onlyOnce(write);
    for (const organizationId of [undefined, ...organization_ids]) {
      const entry = { credential: readCredential(request), organizationId, role: "postern_app" } as const;
      await enter(request, entry, async (client) => {
        await client.query(`declare export no scroll cursor for ${queries.join(" union all ")}`);
        await drain(client, writeNew);
      }).catch((error) => {
        // An organization that does not admit them now must not keep them from the rest.
        if (!(error instanceof PosternError && organizationId)) throw error;
        return write([JSON.stringify({ skipped_organization_id: organizationId, code: error.code })]);
      });
    }
  });
}

/** The last line holds the receipt, and the count and the hash of the lines before it. SQL checks the organization, as it may be suspended. */
export function exportOrganization(response: Response, { organization_id }: Row): Promise<void> {
  return sendLines(response, `organization-${organization_id}.jsonl`, (write) =>
    asHolder(response.req, async (client) => {
      const hash = createHash("sha256");
      let rows = 0;
      await call(client, "postern_private.begin_organization_export", { organization_id });
      await drain(client, (lines) => {
        rows += lines.length;
        hash.update(asText(lines));
        return write(lines);
      });
      const summary = { organization_id, rows, sha256: hash.digest("hex") };
      await write([JSON.stringify(await call(client, "postern_private.finish_organization_export", summary))]);
    }),
  );
}
