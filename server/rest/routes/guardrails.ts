import { count, flag, text } from "../fields.ts";
import { ORGANIZATION, type Resource, type ResultType, type RouteEntry } from "../route.ts";

const security: ResultType = { name: "Security", type: "security_rules", nullable: ["locked_down_at"] };

const lockdown: Resource = {
  name: "Lockdown",
  fields: { sessions_revoked: count },
  expressions: { sessions_revoked: "r" },
};

export const guardrailRoutes: RouteEntry[] = [
  {
    name: "securitySettings",
    method: "get",
    path: `${ORGANIZATION}/security`,
    summary: "The guardrails",
    call: "security_settings",
    returns: security,
  },
  {
    name: "updateSecuritySettings",
    method: "patch",
    path: `${ORGANIZATION}/security`,
    summary: "Change the guardrails",
    call: "update_security_settings",
    except: { confirm_lockout: flag.nullish() },
    returns: security,
  },
  {
    name: "lockDownOrganization",
    method: "post",
    path: `/superadmin${ORGANIZATION}/lockdown`,
    summary: "End the members' sessions, and block every credential in the organization",
    access: "outsider",
    call: "lock_down_organization",
    body: { reason: text },
    returns: lockdown,
  },
  {
    name: "liftLockdown",
    method: "delete",
    path: `/superadmin${ORGANIZATION}/lockdown`,
    summary: "End a lockdown",
    access: "outsider",
    call: "lift_lockdown",
  },
];
