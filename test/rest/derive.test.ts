import { expect, test } from "vitest";
import { z } from "zod";
import { readCatalog } from "../../server/rest/catalog.ts";
import { deriveRoute } from "../../server/rest/derive.ts";
import { clearable } from "../../server/rest/fields.ts";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
await db.sql(`
  create type postern_public.parcel as (id uuid, gone text, note text, weight numeric);
  alter type postern_public.parcel drop attribute gone;
  create function postern_public.send_parcel(
    depot_id uuid, label text, organization_id uuid default null, note text default null, tags text[] default null
  ) returns void language sql as '';
  create function postern_public.send_parcel(later integer) returns void language sql as ''`);
const catalog = await readCatalog(db.pools.gateway);

const derive = (entry) =>
  deriveRoute({ method: "post", path: "/depots/{depot_id}", call: "send_parcel", ...entry }, catalog);
const accepts = (fields, value) => z.strictObject(fields).safeParse(value).success;
const parcel = { name: "Parcel", type: "parcel", nullable: ["note"], except: { weight: z.number() } };

test("a body has the arguments that the path leaves, and never the organization", () => {
  const { body } = derive({});

  expect(Object.keys(body)).toEqual(["label", "note", "tags"]);
  expect(accepts(body, { label: "a", note: null, tags: ["b"] })).toBe(true);
  expect(accepts(body, { note: "a" })).toBe(false);
  expect(accepts(body, { label: "a", tags: "b" })).toBe(false);
});

test("a PATCH takes null only for a field that can be cleared", () => {
  const { body } = derive({ method: "patch", except: { note: clearable } });

  expect(accepts(body, { label: "a", note: null })).toBe(true);
  expect(accepts(body, { label: "a", tags: null })).toBe(false);
});

test("a stated body is left alone, and a GET or a DELETE has none", () => {
  expect(Object.keys(derive({ body: { label: z.string() } }).body)).toEqual(["label"]);
  expect(derive({ method: "get" }).body).toBeUndefined();
  expect(derive({ method: "delete" }).body).toBeUndefined();
});

test("a result has its type's columns, of which only the named ones can be null", () => {
  const { fields } = derive({ returns: parcel }).returns;
  const row = { id: crypto.randomUUID(), note: null, weight: 1.5 };

  expect(Object.keys(fields)).toEqual(["id", "note", "weight"]);
  expect(accepts(fields, row)).toBe(true);
  expect(accepts(fields, { ...row, id: null })).toBe(false);
});

test.each([
  [{ call: "send_package" }, "the function postern_public.send_package"],
  [{ except: { notes: clearable } }, "notes in postern_public.send_parcel"],
  [{ returns: { ...parcel, type: "package" } }, "the type postern_public.package"],
  [{ returns: { ...parcel, nullable: ["gone"] } }, "gone in postern_public.parcel"],
  [{ returns: { ...parcel, except: {} } }, "a field for weight, which is numeric"],
])("an entry that the catalog contradicts is refused: %#", (entry, what) => {
  expect(() => derive(entry)).toThrow(`The routes of /v1 need ${what}.`);
});
