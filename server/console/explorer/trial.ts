import { PosternError } from "../../core/errors.ts";
import { requireUuid } from "../../core/uuid.ts";
import { type Content, type Html, html } from "../../ui/html.ts";
import { filterForm } from "../parts/forms.ts";
import { emptyState } from "../parts/tables.ts";
import { findMembers, type Member, memberOptions } from "../people/directory.ts";
import { asked, here, type View } from "../view.ts";
import { readChains } from "./chains.ts";
import { actionsOf, type Judgement, judge, type ReadableRow, type Rule, readRows, rowName } from "./judgements.ts";
import { actionName, verdictCard } from "./verdicts.ts";

// One person and one row, put before the table's rules.

interface Person {
  id: string | null;
  name: string;
  roles: string[];
}

const ANONYMOUS: Person = { id: null, name: "Someone not signed in", roles: [] };
const COMPARED_PEOPLE = 6;

const personKey = ({ id }: Person): string => id ?? "anonymous";

async function choosePerson(view: View, members: Member[]): Promise<Person> {
  const wanted = asked(view, "person");
  if (wanted === "anonymous") return ANONYMOUS;
  if (!wanted) return members.find(({ id }) => id !== view.me.id) ?? members[0] ?? ANONYMOUS;
  const [member] = await findMembers(view, { ids: [requireUuid(wanted, "person")], limit: 1 });
  if (!member) throw new PosternError("member_not_found");
  if (!members.some(({ id }) => id === member.id)) members.push(member);
  return member;
}

/** Only ever a row that the admin's own query returns, though explain would judge any row of the organization. */
async function chooseRow(view: View, table: string, rows: ReadableRow[]): Promise<ReadableRow | undefined> {
  const key = asked(view, "row");
  if (!key) return rows[0];
  const [row] = await readRows(view, table, { key });
  if (row && !rows.some(({ row_key }) => row_key === row.row_key)) rows.push(row);
  return row;
}

function question(
  view: View,
  table: string,
  members: Member[],
  person: Person,
  rows: ReadableRow[],
  rules: Rule[],
  row?: ReadableRow,
): Html {
  const people = [...memberOptions(members), { value: personKey(ANONYMOUS), label: ANONYMOUS.name }];
  const options = rows.map((each) => ({ value: each.row_key, label: rowName(each) }));
  const searches = { find_person: asked(view, "find_person"), find_row: asked(view, "find_row") };
  // A rule that can() leads to may read it too.
  const mayReadAddress = rules.some(({ sql }) => /caller_address|_can_/.test(sql ?? ""));
  const choice = filterForm(
    view,
    [
      { name: "person", label: "What may", kind: "select", options: people, value: personKey(person) },
      { name: "row", label: "do with", kind: "select", options, value: row?.row_key },
      ...(mayReadAddress ? [{ name: "address", label: "from", placeholder: "IP address" }] : []),
    ],
    "Explain",
    { table, ...searches },
  );
  const search = filterForm(
    view,
    [
      { name: "find_person", label: "People with", placeholder: "Name or address" },
      { name: "find_row", label: "Rows with", placeholder: "Any value" },
    ],
    "Find",
    { table },
  );
  return html`
    <div class="panel question">
      ${choice}
      <details ${Object.values(searches).some(Boolean) && "open"}><summary>Find other people or rows</summary>${search}</details>
    </div>`;
}

/** An id that is a member's reads as their name, which is what makes a rule on an author easy to follow. */
function rowCard({ cells }: ReadableRow, members: Member[], view: View): Html {
  const names = new Map([...members, ...view.organizations].map(({ id, name }) => [id, name]));
  const items = cells.map(([column, text]) => {
    const name = text && names.get(text);
    const value = name ? html`<span class="badge plain" title="${text}">${name}</span>` : text;
    return html`<dt>${column}</dt><dd>${value ?? html`<span class="muted">null or hidden</span>`}</dd>`;
  });
  return html`<section class="panel"><h2>The row, as you may read it</h2><dl class="cells">${items}</dl></section>`;
}

function comparison(view: View, people: Person[], chosen: Person, row: ReadableRow, judgements: Judgement[]): Html {
  const judged = judgements.filter(({ lines }) => lines.length > 0);
  const rows = people.map((person) => {
    const cells = judged.map(({ allowed }) =>
      allowed.includes(person.id)
        ? html`<td><span class="holds"></span><span class="unseen">Allowed</span></td>`
        : html`<td><span class="lacks"></span><span class="unseen">Denied</span></td>`,
    );
    const link = here(view, { person: personKey(person), row: row.row_key });
    return html`
      <tr class="${person === chosen && "chosen"}">
        <th scope="row"><a href="${link}">${person.name}</a> <span class="muted">${person.roles.join(", ")}</span></th>${cells}
      </tr>`;
  });
  return html`
    <section class="scroller" tabindex="0" aria-label="Others and this row">
      <table class="matrix">
        <thead><tr><th scope="col">Others and this row</th>${judged.map(({ action }) => html`<th scope="col">${actionName(action)}</th>`)}</tr></thead>
        <tbody>${rows}</tbody>
      </table>
    </section>`;
}

/** The chosen person, and a few more, with one of each set of roles before any second. */
function peopleToCompare(members: Member[], chosen: Person): Person[] {
  const isFirstOfKind = (member: Member): boolean =>
    members.find(({ roles }) => String(roles) === String(member.roles)) === member;
  const varied = new Set([...members.filter(isFirstOfKind), ...members].slice(0, 2 * COMPARED_PEOPLE));
  const people = [...[...varied].slice(0, COMPARED_PEOPLE), ANONYMOUS].map((person) =>
    person.id === chosen.id ? chosen : person,
  );
  return people.includes(chosen) ? people : [chosen, ...people];
}

export async function trial(view: View, table: string, rules: Rule[]): Promise<Content> {
  const members = await findMembers(view, { search: asked(view, "find_person"), limit: 200 });
  const person = await choosePerson(view, members);
  const rows = await readRows(view, table, { search: asked(view, "find_row") });
  const row = await chooseRow(view, table, rows);
  const form = question(view, table, members, person, rows, rules, row);
  if (!row) {
    const isNarrowed = asked(view, "row") || asked(view, "find_row");
    const help = "The explorer shows only rows that the rules let you read yourself, in a table with a primary key.";
    return [isNarrowed && form, emptyState(isNarrowed ? "No such row" : "No row to try the rules on", help)];
  }

  const people = peopleToCompare(members, person);
  const others = people.filter((other) => other !== person).map(({ id }) => id);
  const judgements: Judgement[] = [];
  for (const action of actionsOf(rules)) judgements.push(await judge(view, table, row, action, person.id, others));
  const explanations = judgements.map(({ lines }) => lines);
  const chains = await readChains(view, personKey(person), explanations);
  const cards = judgements.map((judgement, index) => verdictCard(judgement, chains[index] ?? []));
  return html`
    ${form}
    <h2 class="unseen">What ${person.name} may do</h2>
    <div class="verdicts">${cards}</div>
    <p class="hint legend">The <mark>marked</mark> part decided its rule. An allow grants only when true, and a deny blocks unless false.</p>
    <div class="pair">${rowCard(row, members, view)}${comparison(view, people, person, row, judgements)}</div>`;
}
