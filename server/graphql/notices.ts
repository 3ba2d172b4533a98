import { join } from "node:path";
import { packageRoot } from "../core/package-info.ts";

/** What the operator should hear about a schema, each with its remedy. */
export class Notices {
  readonly #messages = new Set<string>();

  renamed(what: string, wanted: string, given: string): void {
    this.#messages.add(
      `${what} is served as ${given}, because ${wanted} is taken. ` +
        `To choose the names, see ${join(packageRoot, "docs/guides/clients/graphql.md#names")}`,
    );
  }

  leftOut(what: string, reason: string, remedy: string): void {
    this.#messages.add(`${what} is not served, because ${reason}. ${remedy}`);
  }

  all(): string[] {
    return [...this.#messages];
  }
}
