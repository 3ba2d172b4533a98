import { once } from "node:events";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { vi } from "vitest";

/**
 * A real SMTP server on loopback. Set `refuse` to a function that gives a reply code for a recipient,
 * and `hold` to one that gives a promise to wait for before answering.
 */
export async function startSmtp(port = 0, options = {}) {
  const smtp = { mails: [], attempts: [], refuse: () => undefined, hold: () => undefined };
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 100,
    async onRcptTo({ address }, _session, done) {
      smtp.attempts.push(address);
      await smtp.hold(address);
      const responseCode = smtp.refuse(address);
      done(responseCode && Object.assign(new Error("Not now, or not ever"), { responseCode }));
    },
    async onData(stream, session, done) {
      const { subject, text, html, from } = await simpleParser(stream);
      const link = /https?:\/\/\S+/.exec(text)?.[0];
      const token = link && new URL(link).searchParams.get("token");
      const code = /^\d{6}$/m.exec(text)?.[0];
      smtp.mails.push({
        to: session.envelope.rcptTo[0].address,
        from: from.value[0],
        subject,
        text,
        html,
        link,
        token,
        code,
      });
      done();
    },
    ...options,
  });
  server.on("error", () => {});
  await once(server.listen(port, "127.0.0.1"), "listening");

  /** Waits for a mail to this address that has not been taken yet, and takes it. */
  function take(to, subject = /./) {
    const takeOne = () => {
      const index = smtp.mails.findIndex((mail) => mail.to === to && subject.test(mail.subject));
      if (index < 0) throw new Error(`No mail for ${to} yet`);
      return smtp.mails.splice(index, 1)[0];
    };
    return vi.waitFor(takeOne, { timeout: 30_000, interval: 10 });
  }

  const url = `smtp://127.0.0.1:${server.server.address().port}`;
  return Object.assign(smtp, { url, take, close: () => new Promise((resolve) => server.close(resolve)) });
}
