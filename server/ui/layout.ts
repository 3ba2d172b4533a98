import type { Response } from "express";
import { pathTo } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { brandOf } from "./brand.ts";
import { type Content, html } from "./html.ts";
import { impersonationBanner } from "./impersonation-banner.ts";
import { pageLanguage } from "./language.ts";

export interface Page {
  title: string;
  body: Content;
  isWide?: boolean;
}

export function sendPage(response: Response, { title, body, isWide }: Page): void {
  const request = response.req;
  const brand = brandOf(request);
  const appName = brand?.name ?? servicesOf(request).config.appName;
  const mark = brand?.logo_url ?? pathTo(request, "/auth/assets/mark.svg");
  const page = html`<!doctype html>
<html lang="${pageLanguage(request)}">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · ${appName}</title>
    <link rel="icon" href="${mark}">
    <link rel="stylesheet" href="${pathTo(request, "/auth/assets/pages.css")}">
  </head>
  <body class="${isWide ? "page wide" : "page"}">
    ${impersonationBanner(request)}
    <header class="brand"><img src="${mark}" alt="" height="32"><span>${appName}</span></header>
    <main class="card">
      <h1>${title}</h1>
      ${body}
    </main>
  </body>
</html>`;
  response.type("html").send(page.source);
}
