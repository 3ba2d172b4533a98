import { findingList, readFindings } from "../explorer/findings.ts";
import type { ConsolePage } from "../page.ts";
import { isSuperadmin } from "../view.ts";

export const lintPage: ConsolePage = {
  path: "lint",
  title: "Lint",
  lead: "Mistakes in rules, policies, views and functions, each with its remedy.",
  isFor: isSuperadmin,
  render: async (view) => ({ body: findingList(await readFindings(view)) }),
};
