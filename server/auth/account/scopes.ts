import type { Request } from "express";
import { type Translations, translate } from "../../ui/language.ts";

const TEXT: Translations<Record<string, string>> = {
  en: {
    openid: "Know who you are",
    email: "See your email address",
    profile: "See your name and language",
    organization: "See your organization, roles and groups",
    offline_access: "Keep this access while you are away",
    api: "Read and change your data, as you can",
  },
  nl: {
    openid: "Weten wie je bent",
    email: "Je e-mailadres zien",
    profile: "Je naam en taal zien",
    organization: "Je organisatie, rollen en groepen zien",
    offline_access: "Deze toegang houden als je er niet bent",
    api: "Je gegevens lezen en wijzigen, zoals jij dat kunt",
  },
};

export function describeScopes(request: Request, scopes: string[]): string[] {
  return scopes.map((scope) => translate(request, TEXT)[scope] ?? scope);
}
