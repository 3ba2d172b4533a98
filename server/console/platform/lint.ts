import type { Finding } from "../../migrate/lint.ts";
import { acceptedList, findingList, readFindings } from "../explorer/findings.ts";
import type { ConsolePage } from "../page.ts";
import { subheading } from "../parts/tables.ts";
import { isSuperadmin, select } from "../view.ts";

export const lintPage: ConsolePage = {
  path: "lint",
  title: "Lint",
  lead: "Mistakes in rules, policies, views and functions, each with its remedy.",
  isFor: isSuperadmin,
  async render(view) {
    const findings = await readFindings(view);
    const accepted = await select<Finding>(
      view,
      "select * from postern.accepted_findings() order by level, id, object",
    );
    return { body: [findingList(findings), subheading("Accepted"), acceptedList(accepted)] };
  },
};
