import { type Content, type Html, html } from "../../ui/html.ts";
import { badge } from "../parts/values.ts";
import type { Chain, Step } from "./chains.ts";
import { highlight, highlightSpan } from "./highlight.ts";
import type { Judgement, Line } from "./judgements.ts";

const ACTIONS: Record<string, string> = {
  read: "Read",
  list: "List",
  detail: "Look up",
  create: "Create",
  update: "Update",
  delete: "Delete",
  share: "Share",
};

const isAppAction = (action: string): boolean => !Object.hasOwn(ACTIONS, action);

export function actionName(action: string): string {
  if (!isAppAction(action)) return ACTIONS[action] as string;
  return action.charAt(0).toUpperCase() + action.slice(1).replaceAll("_", " ");
}

function actionRemark(action: string): string | undefined {
  if (isAppAction(action)) return "the app's own action";
  return action === "create" ? "one like it" : undefined;
}

/** The checks beside the rules, which have no source to mark, and what it means when one fails. */
const PRECONDITIONS = new Map([
  ["scope", "The row is outside of what their organization may do this to."],
  ["visible", "They cannot read the row, so they cannot act on it."],
  ["privilege", "The database role postern_app has not been granted this."],
  ["result", "The rules refuse the row that would result."],
]);

const isPrecondition = ({ name, span }: Line): boolean => !span && PRECONDITIONS.has(name);

/** An allow grants only when true, and a deny blocks unless false. */
function outcome({ effect, verdict }: Line): "grants" | "blocks" | "idle" {
  if (effect === "note") return "idle";
  if (effect === "allow") return verdict === true ? "grants" : "idle";
  return verdict === (effect === "require") ? "idle" : "blocks";
}

function reason(lines: Line[]): Content {
  const ofRow = lines.filter(({ column_name }) => column_name === null);
  const blocking = ofRow.find((line) => outcome(line) === "blocks");
  if (blocking && isPrecondition(blocking)) {
    if (blocking.name === "scope" && blocking.principal_id === null) return "They are not signed in.";
    return blocking.decided_by ?? PRECONDITIONS.get(blocking.name);
  }
  if (blocking) return "A rule blocks it, whatever the others allow.";
  if (ofRow.some((line) => outcome(line) === "grants")) {
    return lines[0]?.allowed ? "A rule grants it, and none blocks it." : "The table's rules wait for a refresh.";
  }
  return ofRow.some(({ effect }) => effect === "allow") ? "No allow rule is true." : "No rule allows it.";
}

export function effectBadge(effect: string): Html {
  return badge(effect, ({ allow: "good", deny: "bad", require: "warning" } as const)[effect] ?? "plain");
}

/** A name that was generated says nothing that the rule does not. */
export function ruleCaption({ name, column_name }: Pick<Line, "name" | "column_name">): string {
  return [!/_[0-9a-f]{8}$/.test(name) && name, column_name && `field ${column_name}`].filter(Boolean).join(" · ");
}

function ruleLine(line: Line): Html {
  const { effect, rule, span, verdict } = line;
  return html`
    <li class="${outcome(line)}">
      <p>
        ${effectBadge(effect)} <span class="rule-name">${ruleCaption(line)}</span>
        ${effect !== "note" && html`<span class="truth">${verdict === null ? "unknown" : String(verdict)}</span>`}
      </p>
      <code>${span ? highlightSpan(rule, span) : highlight(rule)}</code>
    </li>`;
}

function chainStep(step: Step | number): Html {
  if (typeof step === "number")
    return html`<li class="skipped">${step} more steps, which <code>postern explain</code> lists</li>`;
  const { action, table, key, rule, row } = step;
  return html`
    <li>
      <p>
        ${row ? html`<a href="${row.link}">${row.name}</a>` : html`<span class="key">${key || "A row"}</span>`}
        <span class="rule-name">${action} on ${table}</span>
      </p>
      <code>${highlight(rule)}</code>
    </li>`;
}

function chainList(chain: Chain): Content {
  if (chain.length === 0) return null;
  return html`<div class="chain"><h4>Granted through</h4><ol>${chain.map(chainStep)}</ol></div>`;
}

export function verdictCard({ action, lines: all }: Judgement, chain: Chain): Content {
  const lines = all.filter(({ effect }) => effect !== "via");
  if (!lines[0]) return null;
  const { allowed } = lines[0];
  const remark = actionRemark(action);
  return html`
    <section class="verdict ${allowed ? "allowed" : "denied"}" aria-labelledby="verdict-${action}">
      <header>
        <h3 id="verdict-${action}">${actionName(action)}${remark && html` <span class="muted">${remark}</span>`}</h3>
        <strong>${allowed ? "Allowed" : "Denied"}</strong>
      </header>
      <p class="reason">${reason(lines)}</p>
      <ul>${lines.filter((line) => !isPrecondition(line)).map(ruleLine)}</ul>
      ${chainList(chain)}
    </section>`;
}
