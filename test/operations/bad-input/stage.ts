import { ACCESS, furnishVictim } from "../../isolation/scene.ts";
import { fileDatabase } from "../../support/database.ts";
import { fileDns } from "../../support/dns.ts";
import { PASSWORD } from "../../support/passwords.ts";
import { fileServer } from "../../support/server.ts";

const SIGN_IN_SAMPLES = { password: PASSWORD, new_password: PASSWORD, token: "0".repeat(96), refresh_token: "psr_x" };

/** A server, and a furnished organization whose owner gets past the access checks, to where input is used. */
export async function openStage() {
  const db = await fileDatabase({ appDir: "examples/blog" });
  const server = await fileServer(db, (await fileDns()).env);
  await db.sql("select postern.configure(name, 100000) from postern_private.settings where name like '%rate_limit'");
  let scene = null;

  /** Input that happens to be sound can end the organization or the session. */
  const isStanding = async () =>
    (await server.as(scene.victim.owner).get(`/v1/organizations/${scene.victim.id}/members`)).status === 200;

  /** Gives the client for the operation of this name, and sound values for its arguments. */
  async function enter(name) {
    if (!scene || !(await isStanding())) scene = await furnishVictim(db);
    await db.sql("delete from postern_private.rate_limits");
    const access = ACCESS[name];
    const elsewhere = await access?.elsewhere?.(db, scene.actors);
    return {
      client: server.as(elsewhere?.actor ?? scene.actors[access?.by ?? "owner"]),
      samples: {
        ...SIGN_IN_SAMPLES,
        ...scene.samples,
        ...access?.args?.(scene.samples, scene.victim),
        ...elsewhere?.samples,
      },
    };
  }

  const lastError = () => server.logs.findLast(({ msg }) => msg === "request failed")?.err.message.slice(0, 200);
  return { db, server, enter, lastError };
}
