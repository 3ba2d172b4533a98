import { PosternError } from "../../core/errors.ts";
import { type Html, html } from "../../ui/html.ts";
import type { ConsolePage } from "../page.ts";
import { emptyState, subheading, table } from "../parts/tables.ts";
import { badge, code, count } from "../parts/values.ts";
import { asked, isAdmin, linkTo, select, type View } from "../view.ts";
import { findingList, readFindings } from "./findings.ts";
import { highlight } from "./highlight.ts";
import type { Rule } from "./judgements.ts";
import { trial } from "./trial.ts";
import { effectBadge, ruleCaption } from "./verdicts.ts";

interface Target {
  name: string;
  is_table: boolean;
  tenant_column: string | null;
}

/** The protected tables, those with most rules first, and then the functions that have rules. */
const TARGETS = `
  select coalesce(t.table_name, r.target) as name, t.table_name is not null as is_table, t.tenant_column
  from postern.protected_tables() t
  full join (select target, count(*) as rules from postern.rules() group by target) r on r.target = t.table_name
  order by is_table desc, r.rules desc nulls last, name`;

function targetLinks(view: View, targets: Target[], current: Target): Html {
  const links = targets
    .toSorted((one, other) => one.name.localeCompare(other.name))
    .map((target) => {
      const link = linkTo(view, "rules", { table: target.name, person: asked(view, "person") });
      return html`<a href="${link}" ${target === current && html`aria-current="true"`}>${target.name}</a>`;
    });
  return html`<nav class="tabs targets" aria-label="Tables and functions">${links}</nav>`;
}

function ruleTable(rules: Rule[]): Html {
  const list = table(rules, {
    columns: {
      Effect: (rule) => html`
        ${effectBadge(rule.effect)} ${rule.actions.replaceAll(",", ", ")}
        <span class="detail" title="${rule.name}">${ruleCaption(rule)}</span>`,
      Rule: ({ rule }) => code(highlight(rule)),
      SQL: ({ sql }) => code(highlight(sql ?? "")),
    },
    empty: ["No rules yet", html`Nothing is allowed until ${code("postern.allow")} says so.`],
  });
  return html`<div class="sources">${list}</div>`;
}

export const explorerPage: ConsolePage = {
  path: "rules",
  title: "Rule explorer",
  lead: "Pick a person and a row, and see what the database allows, and why.",
  isFor: isAdmin,

  async render(view) {
    const targets = await select<Target>(view, TARGETS);
    const findings = await readFindings(view);
    const lint = html`<div id="lint">${subheading("Lint")}${findingList(findings)}</div>`;
    if (targets.length === 0) {
      const help = html`Call ${code("postern.protect")} on one of your tables, and give it a rule with ${code("postern.allow")}.`;
      return { body: [emptyState("No table has rules yet", help), lint] };
    }

    const target = targets.find(({ name }) => name === (asked(view, "table") || name));
    if (!target) throw new PosternError("not_found", { message: "No protected table has that name." });
    const rules = await select<Rule>(view, "select * from postern.rules() where target = $1", [target.name]);
    const scope =
      target.tenant_column && html` Before any rule, ${code(target.tenant_column)} ties a row to its organization.`;
    const summary =
      findings && badge(`Lint: ${count(findings.length, "finding")}`, findings.length > 0 ? "warning" : "good");
    return {
      tools: summary && html`<a href="#lint" class="bare">${summary}</a>`,
      body: [
        targetLinks(view, targets, target),
        target.is_table && (await trial(view, target.name, rules)),
        subheading(
          "The rules, and their SQL",
          html`The SQL is true where an allow grants, or a deny lets pass.${scope}`,
        ),
        ruleTable(rules),
        lint,
      ],
    };
  },
};
