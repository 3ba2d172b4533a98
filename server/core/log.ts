import { type DestinationStream, type Logger, pino } from "pino";
import type { Config } from "./config.ts";

export type Log = Logger;

/** A driver's error also carries statements and row values, which may be secrets. */
function describeError(error: unknown): object {
  if (!(error instanceof Error)) return { message: String(error) };
  return {
    type: error.name,
    code: "code" in error ? error.code : undefined,
    message: error.message,
    stack: error.stack,
  };
}

/** JSON lines on standard error. */
export function createLog(config: Config, destination: DestinationStream = process.stderr): Log {
  return pino({ level: config.logLevel, serializers: { err: describeError } }, destination);
}
