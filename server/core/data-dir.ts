import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "./errors.ts";

/** Makes the data directory, private to this user and ignored by git. */
export function prepareDataDir(dataDir: string): void {
  try {
    if (mkdirSync(dataDir, { recursive: true, mode: 0o700 })) writeFileSync(join(dataDir, ".gitignore"), "*\n");
  } catch (error) {
    throw new SetupError(`POSTERN_DATA_DIR must be a folder that can be written: ${(error as Error).message}`);
  }
}
