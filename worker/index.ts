export { installQueue } from "./queue.ts";
export { findTemplateProblem } from "./templates.ts";
