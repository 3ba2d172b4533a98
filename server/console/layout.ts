import type { Response } from "express";
import { pathTo } from "../http/redirects.ts";
import { servicesOf } from "../http/visit.ts";
import { type Content, type Html, html } from "../ui/html.ts";
import { impersonationBanner } from "../ui/impersonation-banner.ts";
import { doneNotice, pagePath, SECTIONS } from "./navigation.ts";
import type { ConsolePage, Rendering, Section } from "./page.ts";
import { asked, organizationPath, type View } from "./view.ts";

const listPath = (page: ConsolePage): string => page.path.replace(/\/.*/, "");

function sectionLinks(view: View, section: Section, current: ConsolePage | undefined): Content {
  if (!section.isPlatform && !view.organization) return null;
  const pages = section.pages.filter((page) => page.path === listPath(page) && page.isFor(view));
  const links = pages.map((page) => {
    const isCurrent = current && section.pages.includes(current) && listPath(current) === page.path;
    return html`<li><a href="${pagePath(view, section, page.path)}" ${isCurrent && html`aria-current="page"`}>${page.title}</a></li>`;
  });
  return links.length > 0 && html`${section.name && html`<p class="group">${section.name}</p>`}<ul>${links}</ul>`;
}

function switcher({ request, organization, organizations }: View): Content {
  if (!organization) return null;
  const name = html`<span class="initial" aria-hidden="true">${[...organization.name][0]}</span><strong>${organization.name}</strong>`;
  const others = organizations
    .filter(({ id }) => id !== organization.id)
    .map((other) => html`<li><a href="${organizationPath(request, other.id)}">${other.name}</a></li>`);
  if (others.length === 0) return html`<p class="switcher">${name}</p>`;
  return html`<details><summary class="switcher">${name}</summary><ul>${others}</ul></details>`;
}

function navigation(view: View, current: ConsolePage | undefined): Html {
  const { request, me } = view;
  return html`
    <nav id="menu" class="sidebar" aria-label="Console" popover>
      ${switcher(view)}
      ${SECTIONS.map((section) => sectionLinks(view, section, current))}
      <div class="self">
        <a href="${pathTo(request, "/auth/account")}" title="Your account">${me.email ?? me.display_name ?? "Your account"}</a>
        <form method="post" action="${pathTo(request, "/auth/logout")}"><button class="quiet">Sign out</button></form>
      </div>
    </nav>`;
}

/** A link from a detail page to its list. */
function wayUp(view: View, page: ConsolePage | undefined): Content {
  const section = page && page.path !== listPath(page) && SECTIONS.find(({ pages }) => pages.includes(page));
  if (!section) return null;
  const list = section.pages.find(({ path }) => path === listPath(page));
  return html`<a class="up" href="${pagePath(view, section, listPath(page))}">${list?.title}</a>`;
}

export function sendConsolePage(
  response: Response,
  view: View,
  page: ConsolePage | undefined,
  { body, tools, title = page?.title ?? "Console", lead = page?.lead }: Rendering,
): void {
  const { request } = view;
  const { appName } = servicesOf(request).config;
  const asset = (name: string): string => pathTo(request, `/auth/assets/${name}`);
  const done = doneNotice(asked(view, "done"));
  const document = html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · ${appName} console</title>
    <link rel="icon" href="${asset("mark.svg")}">
    <link rel="stylesheet" href="${asset("pages.css")}">
    <link rel="stylesheet" href="${asset("console.css")}">
    <link rel="stylesheet" href="${asset("explorer.css")}">
  </head>
  <body class="console">
    ${impersonationBanner(request)}
    <header class="top">
      <a class="skip" href="#content">Skip to the content</a>
      <a class="name" href="${pathTo(request, "/console")}"><img src="${asset("mark.svg")}" alt="" height="26">${appName} <span class="muted">Console</span></a>
      <button class="quiet" popovertarget="menu">Menu</button>
    </header>
    <div class="frame">
      ${navigation(view, page)}
      <main id="content">
        ${wayUp(view, page)}
        <div class="heading">
          <div><h1>${title}</h1>${lead && html`<p class="muted">${lead}</p>`}</div>
          <div class="controls">${tools}</div>
        </div>
        ${done && html`<p class="notice" role="status">${done}</p>`}
        ${view.error && !view.isErrorShown && html`<p class="notice error" role="alert">${view.error.message}</p>`}
        ${body}
      </main>
    </div>
  </body>
</html>`;
  response.type("html").send(document.source);
}
