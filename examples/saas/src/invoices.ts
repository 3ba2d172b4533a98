import { PrismaPg } from "@prisma/adapter-pg";
import pg from "pg";
import { bindPrisma } from "postern";
import { PrismaClient } from "./generated/client.ts";

export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
export const asUser = bindPrisma(pool, (gated) => new PrismaClient({ adapter: new PrismaPg(gated) }));

export const listInvoices = (token: string, teamId: string) =>
  asUser(token, (prisma) => prisma.invoice.findMany({ include: { author: true } }), { organizationId: teamId });
