export { lookUpTxt } from "./dns.ts";
export { type Inbox, startInbox } from "./inbox.ts";
export { installQueue } from "./queue.ts";
export { startWorker } from "./run.ts";
export { smtpDelivery } from "./smtp.ts";
export { BUILT_IN_LANGUAGES, findTemplateProblem } from "./templates.ts";
