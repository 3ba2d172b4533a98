// Loaded ahead of a checkout's command. When that ends, the commands and routes that it declared are in a file.
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const require = createRequire(process.argv[1]);

/** Keeps each call's `this` and result. */
function watch(prototype, method) {
  const calls = [];
  const original = prototype[method];
  prototype[method] = function (...args) {
    const result = original.apply(this, args);
    calls.push({ self: this, result });
    return result;
  };
  return calls;
}

const parses = watch(require("commander").Command.prototype, "parseAsync");
const registrations = watch(require("express").Router.prototype, "route");

function* commands(command, above = []) {
  const words = [...above, command.name()];
  const positions = command.registeredArguments.flatMap(({ required, variadic }, index) => [
    `takes argument ${index + 1}`,
    ...(variadic ? ["takes more arguments"] : []),
    ...(required ? [`needs argument ${index + 1}`] : []),
  ]);
  const flags = command.options.flatMap(({ short, long, required, mandatory, argChoices = [] }) => [
    ...[short, long].filter(Boolean).map((flag) => `takes ${flag}${required ? " VALUE" : ""}`),
    ...argChoices.map((choice) => `takes ${long} ${choice}`),
    ...(mandatory ? [`needs ${long}`] : []),
  ]);
  yield [words.join(" "), [...positions, ...flags]];
  for (const below of command.commands) yield* commands(below, words);
}

/** A client never sees what a path's parameters are called. */
function routes() {
  const found = {};
  for (const { result: route } of registrations) {
    const methods = Object.keys(route.methods).filter((method) => method !== "_all");
    for (const path of [route.path].flat().map((path) => String(path).replace(/:\w+/g, "{}"))) {
      found[path] = [...new Set([...(found[path] ?? []), ...methods])].sort();
    }
  }
  return found;
}

process.on("exit", () => {
  const declared = { commands: Object.fromEntries(commands(parses[0].self)), routes: routes() };
  writeFileSync(process.env.DECLARED_FILE, JSON.stringify(declared));
});
