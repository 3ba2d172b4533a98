import type { RequestHandler } from "express";
import { requireUuid } from "../../core/uuid.ts";
import { call } from "../../database/call.ts";
import { namedOrganization } from "../../http/gate.ts";
import { optionalText } from "../../http/input.ts";
import { servicesOf } from "../../http/visit.ts";
import { type Brand, setBrand } from "../../ui/brand.ts";

/**
 * Finds the organization that a sign-in goes through, for `brandOf`: the one whose slug is in the
 * `organization` field, or else the one in X-Organization-ID, or else the one whose domain was asked.
 */
export const findSignInOrganization: RequestHandler = async (request, _response, next) => {
  const { config, database } = servicesOf(request);
  const slug = optionalText(request, "organization") ?? null;
  const named = slug ? undefined : namedOrganization(request);
  const id = named ? requireUuid(named, "X-Organization-ID") : null;
  // No tenant gets to brand the platform's own address.
  const host = request.headers.host === new URL(config.url).host ? null : (request.headers.host ?? null);

  if (id || slug || host) {
    setBrand(request, await call<Brand | null>(database.pool, "postern_private.sign_in_branding", { id, slug, host }));
  }
  next();
};
