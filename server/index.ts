import "./polyfills.ts";

export { PosternError } from "./errors.ts";
export { type Postern, type PosternOptions, postern } from "./middleware.ts";
export { type AsPrincipal, bindOrm } from "./orms/bind-orm.ts";
export { bindPrisma } from "./orms/bind-prisma.ts";
export { refusalOf } from "./orms/refusals.ts";
export { type PrincipalOptions, withPrincipal } from "./with-principal.ts";
