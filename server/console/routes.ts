import { type Request, type Response, Router } from "express";
import { DETOURS } from "../auth/error-page.ts";
import { invalidField, PosternError } from "../core/errors.ts";
import { requireUuid } from "../core/uuid.ts";
import type { PublicError } from "../http/catalogue.ts";
import { beginRefusal } from "../http/errors.ts";
import { isFormPost, requiredText } from "../http/input.ts";
import { pathTo, seeOther } from "../http/redirects.ts";
import type { Route } from "../rest/route.ts";
import type { Content } from "../ui/html.ts";
import { stopImpersonating } from "./impersonating.ts";
import { sendConsolePage } from "./layout.ts";
import { pagePath, SECTIONS } from "./navigation.ts";
import { submit } from "./operations.ts";
import type { ConsolePage, Section } from "./page.ts";
import { emptyState } from "./parts/tables.ts";
import { asked, here, openView, organizationPath, platformPath, type View } from "./view.ts";

function showRefusal(response: Response, view: View, page: ConsolePage | undefined, message: string): void {
  const body = emptyState("This page cannot be shown", message);
  sendConsolePage(response, view, page, { body, lead: "" });
}

/** Sets the status for an error. One that the visitor can clear elsewhere, as by signing in, leads there and back. */
function refuse(response: Response, view: View, error: unknown): PublicError | undefined {
  const refusal = beginRefusal(response, error);
  const detour = DETOURS[refusal.code];
  if (!detour) return refusal;
  return void seeOther(response, pathTo(view.request, detour, { redirect_to: here(view) }));
}

async function show(response: Response, view: View, page: ConsolePage, secret?: Content): Promise<void> {
  try {
    if (!page.isFor(view)) throw new PosternError("forbidden", { message: "Your roles do not include this page." });
    const { body, ...heading } = await page.render(view);
    sendConsolePage(response, view, page, { ...heading, body: [secret, body] });
  } catch (error) {
    // A secret that was just made must not be lost with the rest of its page.
    if (secret) return sendConsolePage(response, view, page, { body: secret });
    const refusal = refuse(response, view, error);
    if (refusal) showRefusal(response, view, page, refusal.message);
  }
}

async function act(response: Response, view: View, section: Section, page: ConsolePage): Promise<void> {
  const { request } = view;
  if (!isFormPost(request)) throw new PosternError("unsupported_media_type", { message: "Send JSON to /v1." });
  const name = requiredText(request, "_action");
  const [, action] = Object.entries(page.actions ?? {}).find(([candidate]) => candidate === name) ?? [];
  if (!action) throw invalidField("_action", "is not something that this page does");

  let result: unknown;
  try {
    result = await (action.run ? action.run(view, response) : submit(view, name));
  } catch (error) {
    view.error = refuse(response, view, error);
    return view.error && show(response, view, page);
  }

  if (response.headersSent) return;
  const secret = action.reveal?.(result as never);
  if (secret) return show(response, view, page, secret);
  const next = action.goTo && pagePath(view, section, action.goTo, { done: name });
  seeOther(response, next ?? here(view, { done: name }));
}

export function consoleRoutes(operations: Route[]): Router {
  const router = Router();

  function viewOf(request: Request): Promise<View> {
    const params = Object.entries(request.params).map(([name, value]) => [name, requireUuid(String(value), name)]);
    return openView(request, Object.fromEntries(params), operations);
  }

  router.get("/console", async (request, response) => {
    const view = await viewOf(request);
    const query = { done: asked(view, "done") };
    if (view.organization) return seeOther(response, organizationPath(request, view.organization.id, "", query));
    if (view.me.is_superadmin) return seeOther(response, platformPath(request, "organizations", query));
    const body = emptyState("You are not in an organization yet", "Create one, or ask someone to invite you.");
    sendConsolePage(response, view, undefined, { body });
  });

  router.post("/console/stop-impersonating", stopImpersonating);

  for (const section of SECTIONS) {
    const base = section.isPlatform ? "/console/platform" : "/console/organizations/:organization_id";
    for (const page of section.pages) {
      router
        .route(page.path ? `${base}/${page.path}` : base)
        .get(async (request, response) => show(response, await viewOf(request), page))
        .post(async (request, response) => act(response, await viewOf(request), section, page));
    }
  }
  return router;
}
