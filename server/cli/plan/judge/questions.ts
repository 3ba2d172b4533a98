import { tokenize } from "../../../database/sql-tokens.ts";
import type { Copies } from "../definitions.ts";
import type { Table } from "../snapshot.ts";
import { allOf, anyOf, differs, type Formula, parseCondition, textOf } from "./formula.ts";
import { replaceColumns, WHOLE_ROW } from "./leaves.ts";
import type { WideRow } from "./wide-row.ts";

/** One action, on a row or on a field of it, and its condition on each side of the migrate. */
export interface Question {
  action: string;
  field: string | null;
  before: Formula;
  after: Formula;
}

const USUAL_ORDER = ["list", "detail", "create", "update", "post-update", "delete"];

/** An update that changes nothing, so that the row is its own result. */
function withoutOld(sql: string, alias: string): string {
  const tokens = [...tokenize(sql)];
  const olds = tokens.filter(
    ({ kind, value }, place) =>
      kind === "word" && value === "old" && tokens[place + 1]?.value === "." && tokens[place - 1]?.value !== ".",
  );
  return olds.reduceRight((text, { start, end }) => text.slice(0, start) + alias + text.slice(end), sql);
}

function conditionsOf(
  table: Table,
  row: WideRow,
  copies: Copies,
  rewrite: (sql: string) => string,
): (action: string, field: string | null) => Formula {
  function read(sql: string, fills: Table["fills"] = {}): Formula {
    const filled = replaceColumns(sql, table, (column, text) =>
      column === WHOLE_ROW ? `${table.alias}.${WHOLE_ROW}` : Object.hasOwn(fills, column) ? `${fills[column]}` : text,
    );
    return row.open(parseCondition(rewrite(filled)), copies.definitions);
  }

  function onRow(action: string): Formula {
    if (action === "post-update") return allOf(onRow("update"), read(withoutOld(table.result ?? "true", table.alias)));
    if (!Object.hasOwn(table.actions, action)) return false;
    return read(table.actions[action] as string, action === "create" ? table.fills : {});
  }

  return (action: string, field: string | null): Formula => {
    if (field === null) return onRow(action);
    if (action === "update") return allOf(onRow(action), read(table.fields[field]?.update ?? "true"));
    return allOf(anyOf(onRow("list"), onRow("detail")), read(table.fields[field]?.read ?? "true"));
  };
}

/** The questions whose answers the migrate could change. */
export function findQuestions(before: Table, row: WideRow, copies: Copies): Question[] {
  const after = row.table;
  const earlier = conditionsOf(before, row, copies, (sql) => sql);
  const later = conditionsOf(after, row, copies, (sql) => copies.rewrite(sql));
  const ask = (action: string, field: string | null = null): Question => ({
    action,
    field,
    before: earlier(action, field),
    after: later(action, field),
  });

  const actions = new Set([...USUAL_ORDER, ...Object.keys({ ...before.actions, ...after.actions }).sort()]);
  if (before.result === null && after.result === null) actions.delete("post-update");
  const [list, detail, ...others] = [...actions].map((action) => ask(action)) as [Question, Question, ...Question[]];
  const readsAlike = textOf(list.before) === textOf(detail.before) && textOf(list.after) === textOf(detail.after);

  const fields = Object.keys({ ...before.fields, ...after.fields })
    .sort()
    .flatMap((field) =>
      (["read", "update"] as const)
        .filter((action) => before.fields[field]?.[action] ?? after.fields[field]?.[action])
        .map((action) => ask(action, field)),
    );

  const questions = [...(readsAlike ? [{ ...list, action: "read" }] : [list, detail]), ...others, ...fields];
  return questions.filter((question) => differs(question.before, question.after));
}
