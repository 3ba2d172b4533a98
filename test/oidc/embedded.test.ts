import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as openid from "openid-client";
import { expect, onTestFinished, test } from "vitest";
import { runCommand, startCommand } from "../support/command.ts";
import { CALLBACK, oidcSteps } from "../support/oidc.ts";
import { data } from "../support/v1.ts";

test("an app signs someone in and refreshes on the embedded database", { timeout: 240_000 }, async () => {
  const folder = mkdtempSync(join(tmpdir(), "postern-oidc-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const env = { POSTERN_DATA_DIR: folder };
  const server = await startCommand(["start"], { env });
  const owner = await server.signIn("owner@example.test");
  const create = `select postern.create_organization('Acme', 'acme', postern.user_id('owner@example.test'))`;
  const [id] = /[0-9a-f-]{8}-[0-9a-f]{4}-7[0-9a-f-]{21}/.exec(
    (await runCommand(["sql"], { env, input: create })).stdout,
  );
  const client = { app_name: "Wiki", app_type: "spa", redirect_uris: [CALLBACK] };
  const app = await oidcSteps(server).connect(await data(owner.post(`/v1/organizations/${id}/oauth-clients`, client)));

  const { refresh_token } = await app.signIn(owner, "openid email offline_access");

  expect((await openid.refreshTokenGrant(app.config, refresh_token)).claims().email).toBe("owner@example.test");
});
