import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import Mustache from "mustache";
import type { Deliver, OutgoingMail } from "./options.ts";

export interface Inbox {
  url: string;
  deliver: Deliver;
  close(): void;
}

const KEPT = 50;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
{{^mails}}<meta http-equiv="refresh" content="2">{{/mails}}
<title>Local inbox</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  body { max-width: 42rem; margin: 3rem auto; padding: 0 1rem }
  article { margin: 1.5rem 0; padding: 1rem 1.5rem; border: 1px solid #8886; border-radius: 12px }
  h2 { margin: 0; font-size: 1.125rem }
  .text { white-space: pre-wrap; overflow-wrap: anywhere }
</style>
<main>
  <h1>Local inbox</h1>
  <p>Mail lands here while SMTP_URL is not set. The newest is first; reload to see more.</p>
  {{#mails}}
  <article>
    <h2>{{subject}}</h2>
    <small>To {{to}}, {{received_at}}</small>
    <p class="text">{{#pieces}}{{#link}}<a href="{{link}}">{{link}}</a>{{/link}}{{words}}{{/pieces}}</p>
  </article>
  {{/mails}}
  {{^mails}}<p><strong>No mail yet.</strong></p>{{/mails}}
</main>
</html>`;

function withLinks(mail: OutgoingMail): object {
  const pieces = mail.text.trim().split(/(https?:\/\/\S+)/);
  return { ...mail, pieces: pieces.map((piece, index) => (index % 2 ? { link: piece } : { words: piece })) };
}

/**
 * Shows mail on a page instead of sending it. Whoever reads it can sign in as anyone, so it keeps the
 * mail in memory, on a loopback port of its own that no proxy in front of the server reaches.
 */
export async function startInbox(): Promise<Inbox> {
  let mails: (OutgoingMail & { received_at: string })[] = [];
  const server = createServer((request, response) => {
    // Another name for this address is a web page that has rebound its domain.
    if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(request.headers.host ?? ""))
      return void response.writeHead(403).end();
    const wantsJson = request.headers.accept?.includes("application/json");
    response.writeHead(200, {
      "Content-Type": `${wantsJson ? "application/json" : "text/html"}; charset=utf-8`,
      "Cache-Control": "no-store",
      "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
    });
    if (wantsJson) response.end(JSON.stringify(mails.map(({ senderName: _, ...mail }) => mail)));
    else response.end(Mustache.render(PAGE, { mails: mails.map(withLinks) }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/inbox`,
    async deliver(mail) {
      mails = [{ ...mail, received_at: new Date().toISOString() }, ...mails].slice(0, KEPT);
    },
    close() {
      server.close().closeAllConnections();
    },
  };
}
