import { readFileSync } from "node:fs";
import semver from "semver";
import { expect, test } from "vitest";

const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
const wanted = Object.entries(packages).filter(([, { dev, engines }]) => !dev && engines?.node);
const refusing = (versions) =>
  wanted.filter(([, { engines }]) => !semver.subset(versions, engines.node)).map(([path]) => path);

test.each([
  ["README.md", /Node (\d+)\.(\d+) or later installs it without warnings/],
  ["docs/operating/upgrading.md", /installs without warnings on Node (\d+)\.(\d+) or later/],
])("%s names the oldest Node that every production dependency accepts", (page, statement) => {
  const text = readFileSync(page, "utf8").replace(/\s+/g, " ");
  const [, major, minor] = statement.exec(text);

  expect(refusing(`>=${major}.${minor}.0`)).toEqual([]);
  expect(refusing(`>=${major}.${minor - 1}.0`)).not.toEqual([]);
  expect(text).toContain(`on Node ${packages[""].engines.node.replace(">=", "")} and later`);
});
