import { afterAll } from "vitest";
import { plan } from "../../../server/cli/plan/plan.ts";
import { migrate } from "../../../server/migrate/migrate.ts";
import { temporaryFolder, writeApp } from "../../support/app.ts";

export const RULES = "db/policies/rules.sql";

/** An app on this database. `migrate` puts files in force, and `plan` judges changes to those, in a folder of its own. */
export function appOn(db) {
  const appDir = temporaryFolder(afterAll);
  let inForce = {};
  return {
    async migrate(files) {
      inForce = { ...inForce, ...files };
      await migrate(db.pools.owner, { appDir: writeApp(inForce, appDir) });
    },
    plan: (files, options = {}) => plan(db.pools.owner, { appDir: writeApp({ ...inForce, ...files }), ...options }),
    files: () => inForce,
  };
}

const nameOf = ({ kind, email, name, organization }) =>
  [email?.split("@")[0] ?? `${kind}:${name}`, organization].filter(Boolean).join("@");

/** A plan's access as { "app.posts read": ["ada@acme +2", "bob@acme -1"] }. */
export function accessOf({ access }) {
  const list = (affected, sign) => affected.map((caller) => `${nameOf(caller)} ${sign}${caller.rows}`);
  return Object.fromEntries(
    access.map(({ table, field, action, gains, losses }) => [
      `${[table, field].filter(Boolean).join(".")} ${action}`,
      [...list(gains, "+"), ...list(losses, "-")].sort(),
    ]),
  );
}

export const gapsOf = (result) => Object.fromEntries(result.not_judged.map(({ subject, reason }) => [subject, reason]));
