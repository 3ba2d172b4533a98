import type { Request } from "express";

/** The organization that a page is shown for. */
export interface Brand {
  id: string;
  slug: string;
  name: string;
  logo_url: string | null;
  language: string | null;
}

const brands = new WeakMap<Request, Brand | null>();

export function setBrand(request: Request, brand: Brand | null): void {
  brands.set(request, brand);
}

export function brandOf(request: Request): Brand | undefined {
  return brands.get(request) ?? undefined;
}
