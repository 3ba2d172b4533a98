import "./polyfills.ts";

export { PosternError } from "./errors.ts";
export { type Postern, type PosternOptions, postern } from "./middleware.ts";
export { type PrincipalOptions, withPrincipal } from "./with-principal.ts";
