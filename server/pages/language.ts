import type { Request } from "express";
import { servicesOf } from "../http/visit.ts";
import { brandOf } from "./brand.ts";

/** A page's wording, in each language that pages speak. */
export interface Translations<T> {
  en: T;
  nl: T;
}

/** The organization's language, or else the one that the client asks for, among those that have mail templates. */
export function requestedLanguage(request: Request): string | undefined {
  const { languages } = servicesOf(request);
  return [brandOf(request)?.language ?? "", ...request.acceptsLanguages()]
    .map((tag) => tag.toLowerCase().replace(/[-_].*/, ""))
    .find((tag) => languages.includes(tag));
}

export function pageLanguage(request: Request): keyof Translations<unknown> {
  return requestedLanguage(request) === "nl" ? "nl" : "en";
}

export function translate<T>(request: Request, translations: Translations<T>): T {
  return translations[pageLanguage(request)];
}
