import { uniqueName } from "./cluster.ts";

export const PASSWORD = "correct horse battery";

export const newAddress = () => `${uniqueName("person")}@example.test`;

/** An answer's status and error code, as one string. */
export const outcome = ({ status, body }) => [status, body?.error?.code].filter(Boolean).join(" ");

export function passwordSteps(db, server) {
  const login = (email, password = PASSWORD, extra = {}) => server.post("/auth/login", { email, password, ...extra });
  const holder = ({ body }) => server.as({ token: body.access_token });

  /** Gives a password to a new user, or to the one passed. */
  async function withPassword(person = undefined, password = PASSWORD) {
    const user = person ?? (await db.user());
    const answer = await server.as({ token: user.token }).post("/auth/password", { new_password: password });
    if (answer.status !== 204) throw new Error(answer.text);
    return user;
  }

  async function byMagicLink(email, extra = {}) {
    await server.post("/auth/magic-link", { email, ...extra });
    const { token } = await server.smtp.take(email, /^Sign in/);
    return server.post("/auth/magic-link/verify", { token });
  }

  return { login, holder, withPassword, byMagicLink };
}
