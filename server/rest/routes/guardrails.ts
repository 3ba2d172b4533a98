import { count, flag, text, texts, time } from "../fields.ts";
import { ORGANIZATION, type Resource, type Route, type Shape } from "../route.ts";

const settings: Shape = {
  allowed_ip_ranges: texts,
  allowed_email_domains: texts,
  max_session_duration_secs: count,
  session_idle_timeout_secs: count,
  max_concurrent_sessions: count,
  require_mfa: flag,
};

const security: Resource = { name: "Security", fields: { ...settings, locked_down_at: time.nullable() } };

const lockdown: Resource = {
  name: "Lockdown",
  fields: { sessions_revoked: count },
  expressions: { sessions_revoked: "r" },
};

export const guardrailRoutes: Route[] = [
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
    body: {
      ...Object.fromEntries(Object.entries(settings).map(([name, type]) => [name, type.optional()])),
      confirm_lockout: flag.nullish(),
    },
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
