import { type Content, type Html, html } from "../../ui/html.ts";

export type Tone = "good" | "bad" | "warning" | "plain";
export type Moment = Date | string;

const TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });

export function muted(text: Content): Html {
  return html`<span class="muted">${text}</span>`;
}

export function time(moment: Moment | null | undefined, otherwise: string = "Never"): Html {
  if (!moment) return muted(otherwise);
  const date = new Date(moment);
  return html`<time datetime="${date.toISOString()}">${TIME.format(date)} UTC</time>`;
}

export function isPast(moment: Moment | null): boolean {
  return moment !== null && new Date(moment) <= new Date();
}

export function badge(text: string, tone: Tone = "plain"): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function badges(texts: string[], otherwise: string = "None"): Html {
  return texts.length > 0 ? html`<span class="badges">${texts.map((text) => badge(text))}</span>` : muted(otherwise);
}

export function code(text: Content): Html {
  return html`<code>${text}</code>`;
}

/** A row's name, with a line of detail below it. */
export function named(name: Content, detail?: Content, link?: string | false): Html {
  const title = link ? html`<a href="${link}">${name}</a>` : html`<strong>${name}</strong>`;
  return html`${title}${detail && html`<span class="detail">${detail}</span>`}`;
}

/** A long name that may wrap after a dot, an underscore or an at sign. */
export function breakable(name: string): Content {
  return name.split(/(?<=[._@])/).map((part, index) => html`${index > 0 && html`<wbr>`}${part}`);
}

export function count(number: number, noun: string, plural: string = `${noun}s`): string {
  return `${number.toLocaleString("en-GB")} ${number === 1 ? noun : plural}`;
}

export function secretPanel(title: string, text: string, secrets: [label: string, value: unknown][]): Html {
  const items = secrets.map(([label, value]) => html`<dt>${label}</dt><dd class="secret">${String(value)}</dd>`);
  return html`
    <section class="panel revealed">
      <h2 tabindex="-1" autofocus>${title}</h2>
      <p class="muted">${text}</p>
      <dl>${items}</dl>
    </section>`;
}
