import { aroundAll, aroundEach } from "vitest";
import { endChildren, endingChildren, scratchFolder } from "./children.ts";

// What Postern, Playwright and the tests leave in the temporary folder then goes with this process.
process.env.TMPDIR = scratchFolder;

// No hook runs for a file that fails while it loads, so the next file cleans up after it.
await endChildren();

aroundAll((runFile) => runFile().finally(endChildren));
aroundEach((runTest) => endingChildren(runTest));
