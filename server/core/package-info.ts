import { createRequire } from "node:module";
import { dirname } from "node:path";

const require = createRequire(import.meta.url);

/** Found by the package's own name, as this file runs both from the source and from dist/. */
export const packageRoot: string = dirname(require.resolve("postern/package.json"));

export const packageVersion: string = require("postern/package.json").version;
