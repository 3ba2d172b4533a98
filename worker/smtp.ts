import { setTimeout as sleep } from "node:timers/promises";
import type { Transporter } from "nodemailer";
import type { Deliver } from "./options.ts";

const SLOTS_PER_RECIPIENT = 2;
const WAIT_FOR_SLOT_MS = 2000;

async function connect(smtpUrl: string): Promise<Transporter> {
  // Loaded here, since most commands send no mail.
  const { createTransport } = await import("nodemailer");
  // The defaults wait for minutes, while the link runs out.
  return createTransport({ url: smtpUrl, connectionTimeout: 10_000, greetingTimeout: 15_000, socketTimeout: 30_000 });
}

/** Connects and logs in, and sends nothing. */
export async function verifySmtp(smtpUrl: string): Promise<void> {
  const transport = await connect(smtpUrl);
  await transport.verify();
}

/** A refusal of our login or of our sender says nothing about this mail, which should outlast the mistake. */
function markIfFinal(error: Error & { responseCode?: number; command?: string }): never {
  const { responseCode = 0, command = "" } = error;
  const needsLogin = responseCode === 530;
  throw Object.assign(error, { isFinal: responseCode >= 500 && !needsLogin && ["RCPT TO", "DATA"].includes(command) });
}

/** Keeps an address on which the server is slow from taking every slot of the worker. */
function fairly(deliver: Deliver): Deliver {
  const underWay = new Map<Promise<void>, string>();
  return async (mail) => {
    const deadline = performance.now() + WAIT_FOR_SLOT_MS;
    while ([...underWay.values()].filter((to) => to === mail.to).length >= SLOTS_PER_RECIPIENT) {
      if (performance.now() > deadline) throw new Error("The server is still busy with earlier mail to this address.");
      await sleep(20);
    }
    const sending = deliver(mail);
    underWay.set(sending, mail.to);
    await sending.finally(() => underWay.delete(sending));
  };
}

/** Without MAIL_FROM, mail comes from no-reply at the public host, under the brand's name. */
export async function smtpDelivery(smtpUrl: string, from: string | undefined, publicUrl: string): Promise<Deliver> {
  const { hostname } = new URL(publicUrl);
  const address = `no-reply@${/[a-z]$/.test(hostname) ? hostname : "localhost"}`;
  const transport = await connect(smtpUrl);
  return fairly(async ({ to, senderName, subject, text, html }) => {
    const message = {
      from: from ?? { name: senderName, address },
      // As an object, so that nothing in the address is read as a list or a name.
      to: { name: "", address: to },
      subject,
      text,
      html,
      headers: { "Auto-Submitted": "auto-generated" },
    };
    await transport.sendMail(message).catch(markIfFinal);
  });
}
