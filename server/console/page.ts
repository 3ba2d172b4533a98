import type { Response } from "express";
import type { Row } from "../rest/route.ts";
import type { Content } from "../ui/html.ts";
import type { View } from "./view.ts";

export interface Rendering {
  body: Content;
  /** In place of the page's own. */
  title?: string;
  lead?: Content;
  /** Buttons beside the title. */
  tools?: Content;
}

/** What a form does. It calls the /v1 operation that it is named after, unless it has its own `run`. */
export interface Action {
  /** The notice on the page that follows. */
  done?: string;
  /** That page, if not the form's own. */
  goTo?: string;
  /** Shows a secret or another result in the answer to the post itself: a redirect would have to carry it in a URL. */
  reveal?(result: Row & Row[]): Content;
  /** It may answer by itself. */
  run?(view: View, response: Response): Promise<unknown>;
}

export interface ConsolePage {
  /** Below the organization or the platform. A page with a parameter is a detail of the one without. */
  path: string;
  title: string;
  lead?: string;
  /** Whether to offer it. What it shows and does is still for the database to allow. */
  isFor(view: View): boolean;
  render(view: View): Promise<Rendering>;
  actions?: Record<string, Action>;
}

export interface Section {
  name: string;
  isPlatform?: boolean;
  pages: ConsolePage[];
}
