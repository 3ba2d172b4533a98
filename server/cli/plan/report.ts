import type { Finding } from "../../migrate/lint.ts";

// What `postern plan --json` prints. Programs read it, so fields may be added and never changed.

export interface RuleChange {
  change: "added" | "changed" | "removed";
  kind: string;
  target: string;
  name: string | null;
  before: Record<string, unknown> | null;
  after: Record<string, unknown> | null;
}

export interface Caller {
  kind: string;
  principal_id: string | null;
  email: string | null;
  name: string | null;
  organization: string | null;
}

export interface Affected extends Caller {
  rows: number;
  keys: string[];
}

export interface Sample {
  rows: number;
  of_rows: number;
  callers: number;
  of_callers: number;
  method: string;
}

export interface AccessChange {
  table: string;
  action: string;
  field: string | null;
  gains: Affected[];
  losses: Affected[];
}

export interface Gap {
  subject: string;
  reason: string;
}

export interface Plan {
  anyone_gains: boolean;
  is_complete: boolean;
  rules: RuleChange[];
  findings: Finding[];
  locks: string[];
  pending_migrations: string[];
  access: AccessChange[];
  samples: (Sample & { table: string })[];
  not_judged: Gap[];
}
