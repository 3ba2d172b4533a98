import type { Html } from "../../ui/html.ts";

/** One way to sign in, for the sign-in page and /auth/providers. */
export interface Offer {
  /** As open_session and the sign-in policy name it. */
  method: string;
  label: string;
  /** Where a browser starts it. */
  url: string;
  /** What the page shows, if not a link with the label. */
  content?: Html;
}
