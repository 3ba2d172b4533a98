import { PosternError } from "../../core/errors.ts";
import type { Finding } from "../../migrate/lint.ts";
import type { Html } from "../../ui/html.ts";
import { table } from "../parts/tables.ts";
import { badge, breakable, code, named } from "../parts/values.ts";
import { select, type View } from "../view.ts";

/** Undefined for a caller from whom the database keeps them. */
export async function readFindings(view: View): Promise<Finding[] | undefined> {
  try {
    return await select<Finding>(view, "select * from postern.lint() order by level, id, object");
  } catch (error) {
    if (error instanceof PosternError && error.code === "forbidden") return undefined;
    throw error;
  }
}

export function findingList(findings: Finding[] | undefined): Html {
  return table(findings ?? [], {
    columns: {
      Where: ({ object, id }) => named(breakable(object), id),
      Level: ({ level }) => badge(level, level === "error" ? "bad" : "warning"),
      Finding: ({ message }) => message,
      Remedy: ({ remedy }) => (remedy.endsWith(";") ? code(remedy) : remedy),
    },
    empty: findings
      ? ["No findings", "Lint found nothing wrong with any rule, policy, view or function."]
      : [
          "Findings are for superadmins",
          "They describe the whole platform. The setting admins_may_lint opens them to admins.",
        ],
  });
}

export function acceptedList(findings: Finding[]): Html {
  return table(findings, {
    columns: {
      Where: ({ object, id }) => named(breakable(object), id),
      Finding: ({ message }) => message,
      Reason: ({ reason }) => reason,
    },
    empty: ["None accepted", "postern.accept_finding sets a finding aside, with a reason."],
  });
}
