import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { SMTPServer } from "smtp-server";
import type { Contender } from "../comparison.ts";
import { post, send } from "../load.ts";
import { microseconds, percentile } from "../measure.ts";
import { startPostern } from "../processes.ts";
import { atMost, type Figure } from "../report.ts";
import type { Site } from "../site.ts";

const MAILS = 60;
const IDLE_MS = 100;

/** From the request for a magic link until an SMTP server has the whole mail. */
export const magicLink: Contender = async (site, cleanUp) => {
  const accepted = new EventEmitter();
  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    onData(stream, session, done) {
      stream.resume().on("end", () => {
        accepted.emit(session.envelope.rcptTo[0].address);
        done();
      });
    },
  });
  await once(smtp.listen(0, "127.0.0.1"), "listening");
  cleanUp.defer(() => new Promise((resolve) => smtp.close(resolve)));

  await site.owner.query("select postern.configure('sign_in_rate_limit', 100000)");
  const { url } = await startPostern(site, "serve", cleanUp);
  await startPostern(site, "work", cleanUp, {
    POSTERN_URL: url,
    SMTP_URL: `smtp://127.0.0.1:${(smtp.server.address() as AddressInfo).port}`,
    MAIL_FROM: "postern@example.test",
  });

  async function sample(): Promise<number> {
    await sleep(IDLE_MS);
    const email = `${randomUUID()}@example.test`;
    const arrival = once(accepted, email, { signal: AbortSignal.timeout(30_000) });
    return microseconds(() => Promise.all([send(url, post("/auth/magic-link", { email })), arrival]));
  }
  return { answer: sample, sample };
};

export async function* mail(site: Site): AsyncGenerator<Figure> {
  await using cleanUp = new AsyncDisposableStack();
  const { sample } = await magicLink(site, cleanUp);
  const times: number[] = [];
  for (let round = 0; round < MAILS; round++) times.push(await sample(round));
  yield atMost("Magic link requested to mail accepted, p95", percentile(times, 0.95) / 1000, 250, "ms");
}
