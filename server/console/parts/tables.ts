import { requireUuid } from "../../core/uuid.ts";
import { type Content, type Html, html } from "../../ui/html.ts";
import type { Listing } from "../operations.ts";
import { asked, here, type View } from "../view.ts";

export interface Table<T> {
  /** By heading. The first names the row. */
  columns: Record<string, (row: T) => Content>;
  controls?(row: T): Content;
  /** What to say in its place when there are no rows: a title, and what would fill it. */
  empty: [string, Content];
}

export function emptyState(title: string, text: Content): Html {
  return html`<div class="nothing"><strong>${title}</strong><p>${text}</p></div>`;
}

/** On a phone each row becomes a card, whose cells are labelled by `data-label`. */
export function table<T>(rows: T[], { columns, controls, empty }: Table<T>): Html {
  if (rows.length === 0) return emptyState(...empty);
  const cells = (row: T): Html[] =>
    Object.entries(columns).map(([heading, cell], index) =>
      index === 0 ? html`<th scope="row">${cell(row)}</th>` : html`<td data-label="${heading}">${cell(row)}</td>`,
    );
  return html`
    <table class="list">
      <thead>
        <tr>
          ${Object.keys(columns).map((heading) => html`<th scope="col">${heading}</th>`)}
          ${controls && html`<th scope="col"><span class="unseen">Actions</span></th>`}
        </tr>
      </thead>
      <tbody>
        ${rows.map((row) => html`<tr>${cells(row)}${controls && html`<td class="tools"><div class="controls">${controls(row)}</div></td>`}</tr>`)}
      </tbody>
    </table>`;
}

export function pagedTable<T>(view: View, { rows, next }: Listing<T>, definition: Table<T>): Html {
  const links = [
    asked(view, "cursor") && html`<a class="button quiet" href="${here(view, { cursor: null })}">First page</a>`,
    next && html`<a class="button quiet" href="${here(view, { cursor: next })}">Next page</a>`,
  ];
  return html`${table(rows, definition)}${links.some(Boolean) && html`<div class="pager">${links}</div>`}`;
}

export const PAGE_SIZE = 50;

/** The id after which this page starts. */
export function cursorOf(view: View): string | null {
  return asked(view, "cursor") ? requireUuid(asked(view, "cursor"), "cursor") : null;
}

/** For a query that asked for more rows than a page holds, to learn whether another follows. */
export function pageOf<T extends { id: string }>(rows: T[]): Listing<T> {
  return { rows: rows.slice(0, PAGE_SIZE), next: rows.length > PAGE_SIZE ? rows[PAGE_SIZE - 1]?.id : null };
}

/** Links that choose one value of a query parameter. The first is the default. */
export function tabs(view: View, name: string, choices: Record<string, string>): Html {
  const current = asked(view, name) || Object.keys(choices)[0];
  const links = Object.entries(choices).map(
    ([value, label]) =>
      html`<a href="${here(view, { [name]: value, cursor: null })}" ${value === current && html`aria-current="true"`}>${label}</a>`,
  );
  return html`<nav class="tabs" aria-label="By ${name}">${links}</nav>`;
}

/** A heading within a page, with its buttons. */
export function subheading(title: string, text?: Content, tools?: Content): Html {
  return html`
    <div class="heading">
      <div><h2>${title}</h2>${text && html`<p class="muted">${text}</p>`}</div>
      <div class="controls">${tools}</div>
    </div>`;
}
