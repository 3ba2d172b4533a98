import type { Notices } from "../notices.ts";
import { ConventionsPlugin } from "./conventions.ts";
import { distinctNamesPlugin } from "./distinct.ts";
import { fieldPlugins } from "./fields.ts";
import { InheritedNamesPlugin } from "./inherited.ts";
import { PrecedencePlugin } from "./precedence.ts";
import { SpellingPlugin } from "./spelling.ts";

/** Every legal Postgres name gets a GraphQL name that works. */
export function namePlugins(notices: Notices): GraphileConfig.Plugin[] {
  return [
    ConventionsPlugin,
    SpellingPlugin,
    distinctNamesPlugin(notices),
    PrecedencePlugin,
    ...fieldPlugins(notices),
    InheritedNamesPlugin,
  ];
}
