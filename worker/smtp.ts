import { createTransport } from "nodemailer";
import type { Deliver } from "./options.ts";

/** Without MAIL_FROM, mail comes from no-reply at the public host, under the brand's name. */
export function smtpDelivery(smtpUrl: string, from: string | undefined, publicUrl: string): Deliver {
  const { hostname } = new URL(publicUrl);
  const address = `no-reply@${/[a-z]$/.test(hostname) ? hostname : "localhost"}`;
  // The defaults wait for minutes, while the link runs out.
  const transport = createTransport({
    url: smtpUrl,
    connectionTimeout: 10_000,
    greetingTimeout: 15_000,
    socketTimeout: 30_000,
  });
  return async ({ to, senderName, subject, text, html }) => {
    await transport.sendMail({
      from: from ?? { name: senderName, address },
      // As an object, so that nothing in the address is read as a list or a name.
      to: { name: "", address: to },
      subject,
      text,
      html,
      headers: { "Auto-Submitted": "auto-generated" },
    });
  };
}
