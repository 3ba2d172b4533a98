import type { Request, Response } from "express";
import { call } from "../../database/call.ts";
import { JSON_LINES, sendDownload } from "../../http/download.ts";
import { asGatewayIn } from "../../http/gate.ts";
import type { ReadRoute, Row } from "../route.ts";
import { readStatement } from "../statements.ts";

const PAGE_SIZE = 500;

function csvCell(value: string | null | undefined): string {
  // A spreadsheet would run a cell that starts like a formula.
  const text = (value ?? "").replace(/^\s*[=+@-]|^[\t\r]/, "'$&");
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Each page passes the gate anew, so a slow reader holds no connection, and a revoked one is cut off. */
async function* readPages(request: Request, list: ReadRoute, filters: Row, line: string) {
  for (let cursor: unknown; ; ) {
    const { text, values } = readStatement(list, { ...filters, cursor, limit: PAGE_SIZE - 1 });
    const page = `select e.id, ${line} as line from (${text}) e order by e.id`;
    const { rows } = await asGatewayIn(request, filters.organization_id, async (client) => {
      await call(client, "postern_private.authorize", {
        organization_id: filters.organization_id,
        permission: list.permission,
      });
      await client.query("set local role postern_app; set local timezone = 'UTC'");
      return client.query(page, values);
    });
    yield rows.map((row) => row.line);
    if (rows.length < PAGE_SIZE) return;
    cursor = rows.at(-1).id;
  }
}

/** Streams what `list` would give, oldest first. Postgres renders the values, so that no digit is lost. */
export function auditExport(list: ReadRoute): (response: Response, args: Row) => Promise<void> {
  const columns = Object.keys(list.returns.fields);
  const cells = `array[${columns.map((column) => `to_jsonb(e.${column}) #>> '{}'`)}]`;
  const oldestFirst = { ...list, isNewestFirst: false };

  return async (response, { format, ...filters }) => {
    const request = response.req;
    const { organization_id, ...asked } = filters;
    await asGatewayIn(request, organization_id, (client) =>
      call(client, "postern_private.begin_audit_export", { organization_id, request: { format, ...asked } }),
    );

    async function* csv() {
      // The byte-order mark is how Excel knows UTF-8.
      yield `\uFEFF${columns.join(",")}\r\n`;
      for await (const page of readPages(request, oldestFirst, filters, cells)) {
        yield page.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
      }
    }
    async function* jsonLines() {
      for await (const page of readPages(request, oldestFirst, filters, "row_to_json(e)::text")) {
        yield page.map((line) => `${line}\n`).join("");
      }
    }

    if (format === "csv") await sendDownload(response, "audit-log.csv", "text/csv", csv());
    else await sendDownload(response, "audit-log.jsonl", JSON_LINES, jsonLines());
  };
}
