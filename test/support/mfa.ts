import { createHmac } from "node:crypto";

/** RFC 6238, written out here so that the server's library is checked against something else. */
export function totpCode(secret, stepsAhead = 0) {
  const bits = [...secret].map((letter) =>
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(letter).toString(2).padStart(5, "0"),
  );
  const key = Buffer.from(
    bits
      .join("")
      .match(/.{8}/g)
      .map((byte) => Number.parseInt(byte, 2)),
  );
  const step = Buffer.alloc(8);
  step.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 30_000) + stepsAhead));
  const mac = createHmac("sha1", key).update(step).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

/** Gives the client's holder an authenticator app. That uses up the current code, so sign in with the next. */
export async function enrolTotp(client) {
  const { secret } = (await client.post("/auth/mfa/totp", {})).body;
  const code = totpCode(secret);
  const { recovery_codes } = (await client.post("/auth/mfa/totp/confirm", { code })).body;
  return { secret, code, recoveryCodes: recovery_codes };
}
