import { describe } from "vitest";
import { temporaryFolder } from "../support/app.ts";
import { RELEASES } from "./archive.ts";
import { testUpgrade, upgradesOf } from "./upgrade.ts";

for (const { title, release, appDir } of upgradesOf(RELEASES)) {
  function restore(cleanUp) {
    const POSTERN_DATA_DIR = temporaryFolder(cleanUp);
    release.unpackFolder("embedded", POSTERN_DATA_DIR);
    return { POSTERN_DATA_DIR };
  }

  describe(`a data directory of ${title}`, () => testUpgrade({ release, storage: "embedded", appDir, restore }));
}
