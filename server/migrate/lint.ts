import type pg from "pg";
import { call } from "../database/call.ts";

export interface Finding {
  id: string;
  level: string;
  object: string;
  message: string;
  remedy: string;
  /** Why it was accepted, if it was. */
  reason?: string;
}

const MOST_PRINTED = 20;

export function describeFinding({ level, id, object, message, remedy, reason }: Finding): string {
  return `${level} ${id}: ${object}\n  ${message}\n  ${reason === undefined ? remedy : `Accepted: ${reason}`}`;
}

/** For after a migrate, which has committed by then, so a lint that cannot run stops nothing. */
export async function reportLintErrors(pool: pg.Pool, onNotice: (text: string) => void): Promise<void> {
  try {
    const errors = await call<Finding[]>(pool, "postern_private.standing_errors");
    for (const error of errors.slice(0, MOST_PRINTED)) onNotice(`lint ${describeFinding(error)}`);
    if (errors.length > MOST_PRINTED) onNotice(`\`postern lint\` lists ${errors.length - MOST_PRINTED} more errors.`);
  } catch (error) {
    onNotice(`Lint could not finish (${(error as Error).message}). Run \`postern lint\`.`);
  }
}
