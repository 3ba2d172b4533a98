import { call, type Queryable } from "../../database/call.ts";
import { canPlugin } from "./can.ts";
import { lookupPlugin } from "./lookups.ts";
import { maskingPlugin } from "./masking.ts";
import type { Surface, SurfaceOf } from "./surfaces.ts";
import { visitorsPlugin } from "./visitors.ts";

/** Postgres enforces every rule. These plugins only make PostGraphile ask in the ways that it accepts. */
export async function rulePlugins(database: Queryable): Promise<GraphileConfig.Plugin[]> {
  const surfaces = await call<Record<string, Surface>>(database, "postern_private.table_surfaces");
  const surfaceOf: SurfaceOf = (codec) =>
    surfaces[`${codec?.extensions?.pg?.schemaName}.${codec?.extensions?.pg?.name}`];
  return [maskingPlugin(surfaces, surfaceOf), lookupPlugin(surfaceOf), canPlugin(surfaceOf), visitorsPlugin(surfaceOf)];
}
