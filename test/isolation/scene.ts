import { readdirSync } from "node:fs";

// To cover new routes and root fields, add a file to ./areas that exports `operations` (see access.ts),
// and `furnish` if the victim needs rows for them. Text that intruders must not see says "confidential".
const areas = await Promise.all(
  readdirSync(new URL("areas", import.meta.url)).map((file) => import(`./areas/${file.replace(/\.ts$/, "")}.ts`)),
);
export const ACCESS = Object.assign({}, ...areas.map((area) => area.operations));

export async function furnishVictim(db) {
  const victim = await db.organization();
  const scene = {
    victim,
    samples: { organization_id: victim.id },
    secrets: ["confidential"],
    actors: { owner: victim.owner },
  };
  for (const area of areas) {
    const { samples, secrets = [], actors } = (await area.furnish?.(db, victim)) ?? {};
    Object.assign(scene.samples, samples);
    Object.assign(scene.actors, actors);
    scene.secrets.push(...secrets);
  }
  return { ...scene, customer: await victim.add("customer"), home: await db.organization() };
}
