-- Postern's functions, views, triggers, grants and policies, in the order in which they load. A file may call earlier
-- ones while it loads. `postern migrate` runs this after the migrations, in its transaction, and so can psql:
--
--   psql --single-transaction --set ON_ERROR_STOP=1 --file db/load.sql

set local search_path = pg_catalog, pg_temp;
set local check_function_bodies = off;

\ir functions/context/errors.sql
\ir functions/context/crypto.sql
\ir functions/context/seal.sql
\ir functions/context/accessors.sql
\ir functions/context/settings.sql
\ir functions/context/admissions.sql
\ir functions/context/app-files.sql
\ir functions/context/change-marks.sql
\ir functions/context/gate.sql
\ir functions/context/installation.sql
\ir functions/context/locks.sql
\ir functions/context/rate-limits.sql

\ir functions/audit/immutability.sql
\ir functions/audit/app-tables.sql
\ir functions/audit/partitions.sql
\ir functions/audit/record.sql
\ir functions/audit/refused-sign-ins.sql
\ir functions/audit/retention.sql
\ir functions/audit/sealing.sql
\ir functions/audit/verification.sql

\ir functions/identity/addresses.sql
\ir functions/identity/erasure.sql
\ir functions/identity/errors.sql
\ir functions/identity/exported-tables.sql
\ir functions/identity/import.sql
\ir functions/identity/personal-export.sql
\ir functions/identity/principals.sql
\ir functions/identity/punycode.sql
\ir functions/identity/terms.sql
\ir functions/identity/unproved-acts.sql

\ir functions/mail/deliveries.sql
\ir functions/mail/queue.sql
\ir functions/mail/tokens.sql

\ir functions/sessions/limits.sql
\ir functions/sessions/methods.sql
\ir functions/sessions/mfa.sql
\ir functions/sessions/access-tokens.sql
\ir functions/sessions/credentials.sql
\ir functions/sessions/devices.sql
\ir functions/sessions/open.sql
\ir functions/sessions/refresh.sql
\ir functions/sessions/sign-out.sql
\ir functions/sessions/signing-keys.sql
\ir functions/sessions/try-gate.sql

\ir functions/guardrails/activity.sql
\ir functions/guardrails/checks.sql
\ir functions/guardrails/lockdown.sql
\ir functions/guardrails/settings.sql

\ir functions/tenancy/errors.sql
\ir functions/tenancy/rights/caller-rights.sql
\ir functions/tenancy/rights/visibility.sql
\ir functions/tenancy/input.sql
\ir functions/tenancy/rights/member-rights.sql
\ir functions/tenancy/rights/templates.sql
\ir functions/tenancy/rights/catalogue.sql
\ir functions/tenancy/rights/roles.sql
\ir functions/tenancy/rights/groups.sql
\ir functions/tenancy/rights/escalation.sql
\ir functions/tenancy/authorize.sql
\ir functions/tenancy/computed-columns.sql
\ir functions/tenancy/me.sql
\ir functions/tenancy/organizations/organizations.sql
\ir functions/tenancy/organizations/profile.sql
\ir functions/tenancy/organizations/lifecycle.sql
\ir functions/tenancy/organizations/exit.sql
\ir functions/tenancy/organizations/domains.sql
\ir functions/tenancy/organizations/branding.sql
\ir functions/tenancy/organizations/context.sql
\ir functions/tenancy/members/members.sql
\ir functions/tenancy/members/managers.sql
\ir functions/tenancy/members/invariants.sql
\ir functions/tenancy/members/service-accounts.sql
\ir functions/tenancy/members/api-keys.sql
\ir functions/tenancy/joining/joining.sql
\ir functions/tenancy/joining/invitations.sql
\ir functions/tenancy/joining/invitations-received.sql
\ir functions/tenancy/joining/invitation-pages.sql
\ir functions/tenancy/joining/access-requests.sql
\ir functions/tenancy/joining/open-management.sql
\ir functions/tenancy/lint.sql
\ir functions/tenancy/platform/superadmins.sql
\ir functions/tenancy/platform/users.sql

\ir functions/sign-in/policy.sql
\ir functions/sign-in/mailed-links.sql
\ir functions/sign-in/sign-up.sql
\ir functions/sign-in/magic-link.sql
\ir functions/sign-in/account/profile.sql
\ir functions/sign-in/account/emails.sql
\ir functions/sign-in/account/disowning.sql
\ir functions/sign-in/account/ways-in.sql
\ir functions/sign-in/passwords/rules.sql
\ir functions/sign-in/passwords/register.sql
\ir functions/sign-in/passwords/check.sql
\ir functions/sign-in/passwords/change.sql
\ir functions/sign-in/mfa/factors.sql
\ir functions/sign-in/mfa/totp.sql
\ir functions/sign-in/mfa/passkeys.sql
\ir functions/sign-in/mfa/recovery.sql
\ir functions/sign-in/mfa/requirement.sql
\ir functions/sign-in/providers/providers.sql
\ir functions/sign-in/providers/sign-in.sql
\ir functions/sign-in/providers/links.sql
\ir functions/sign-in/providers/outside-issuers.sql
\ir functions/sign-in/providers/outside-tokens.sql
\ir functions/sign-in/share-links/sending.sql
\ir functions/sign-in/share-links/guests.sql

\ir functions/rules/errors.sql
\ir functions/rules/vocabulary.sql
\ir functions/rules/define.sql
\ir functions/rules/functions.sql
\ir functions/rules/changes.sql
\ir functions/rules/claims.sql
\ir functions/rules/relationships.sql
\ir functions/rules/parse/tokens.sql
\ir functions/rules/parse/tree.sql
\ir functions/rules/parse/policy-nodes.sql
\ir functions/rules/compile/types.sql
\ir functions/rules/compile/names.sql
\ir functions/rules/compile/tree.sql
\ir functions/rules/compile/paths.sql
\ir functions/rules/compile/comparisons.sql
\ir functions/rules/compile/terms.sql
\ir functions/rules/compile/relations.sql
\ir functions/rules/compile/tenants.sql
\ir functions/rules/compile/delegation.sql
\ir functions/rules/compile/ids.sql
\ir functions/rules/compile/policy-nodes.sql
\ir functions/rules/compile/sharing.sql
\ir functions/rules/runtime/caller.sql
\ir functions/rules/runtime/json.sql
\ir functions/rules/runtime/visitors.sql
\ir functions/rules/install/install.sql
\ir functions/rules/install/digests.sql
\ir functions/rules/install/policies.sql
\ir functions/rules/install/grants.sql
\ir functions/rules/install/triggers.sql
\ir functions/rules/install/fields.sql
\ir functions/rules/install/masked-view.sql
\ir functions/rules/install/lookups.sql
\ir functions/rules/install/readable.sql
\ir functions/rules/install/references.sql
\ir functions/rules/install/descendants.sql
\ir functions/rules/install/app-files.sql
\ir functions/rules/install/suspend.sql
\ir functions/rules/install/upgrade.sql
\ir functions/rules/inspect/judge-rows.sql
\ir functions/rules/inspect/judge-verdicts.sql
\ir functions/rules/inspect/inspectors.sql
\ir functions/rules/inspect/can.sql
\ir functions/rules/inspect/remedies.sql
\ir functions/rules/inspect/rule-verdicts.sql
\ir functions/rules/inspect/explain.sql
\ir functions/rules/inspect/explorer.sql
\ir functions/rules/lint/reach.sql
\ir functions/rules/lint/code.sql
\ir functions/rules/lint/expressions.sql
\ir functions/rules/lint/rule-parts.sql
\ir functions/rules/lint/founders.sql
\ir functions/rules/lint/never-true.sql
\ir functions/rules/lint/owner-rights.sql
\ir functions/rules/lint/strangers.sql
\ir functions/rules/lint/policies.sql
\ir functions/rules/lint/policy-grants.sql
\ir functions/rules/lint/privileges.sql
\ir functions/rules/lint/references.sql
\ir functions/rules/lint/report.sql
\ir functions/rules/lint/rules.sql
\ir functions/rules/lint/speed.sql

\ir functions/adoption/keys.sql
\ir functions/adoption/reading.sql
\ir functions/adoption/writing.sql
\ir functions/adoption/adopt-checks.sql
\ir functions/adoption/adopt.sql
\ir functions/adoption/callers.sql
\ir functions/adoption/follow.sql
\ir functions/adoption/hooks.sql
\ir functions/adoption/lint.sql
\ir functions/adoption/members-pull.sql
\ir functions/adoption/members-push.sql
\ir functions/adoption/members-roles.sql
\ir functions/adoption/organizations.sql
\ir functions/adoption/supabase.sql
\ir functions/adoption/users-pull.sql
\ir functions/adoption/users-push.sql

\ir functions/content/catalogue.sql
\ir functions/content/paths.sql
\ir functions/content/fields.sql
\ir functions/content/workspaces.sql
\ir functions/content/workspace-access.sql
\ir functions/content/homes.sql
\ir functions/content/roles-file.sql
\ir functions/content/conditions/forms.sql
\ir functions/content/conditions/compile.sql
\ir functions/content/conditions/run.sql
\ir functions/content/grants/input.sql
\ir functions/content/grants/grants.sql
\ir functions/content/grants/holdings.sql
\ir functions/content/grants/resolution.sql
\ir functions/content/grants/escalation.sql
\ir functions/content/tree/read.sql
\ir functions/content/tree/write-checks.sql
\ir functions/content/tree/write.sql
\ir functions/content/tree/relate.sql
\ir functions/content/tree/tools.sql

\ir functions/impersonation/gate.sql
\ir functions/impersonation/sessions.sql
\ir functions/impersonation/trail.sql

\ir functions/vault/integrations.sql
\ir functions/vault/rotation.sql

\ir functions/oidc/vocabulary.sql
\ir functions/oidc/authorize.sql
\ir functions/oidc/client-authentication.sql
\ir functions/oidc/clients.sql
\ir functions/oidc/consents.sql
\ir functions/oidc/end-session.sql
\ir functions/oidc/grants.sql
\ir functions/oidc/introspection.sql
\ir functions/oidc/redirects.sql
\ir functions/oidc/token.sql
\ir functions/oidc/userinfo.sql

\ir functions/operations/clean-up.sql
\ir functions/operations/queue.sql

-- Nothing is granted but what the files below say.
select postern_private.pin_string_syntax(), postern_private.reset_privileges();

\ir policies/adoption.sql
\ir policies/audit.sql
\ir policies/content.sql
\ir policies/context.sql
\ir policies/erasure.sql
\ir policies/guardrails.sql
\ir policies/identity.sql
\ir policies/impersonation.sql
\ir policies/mail.sql
\ir policies/oidc.sql
\ir policies/operations.sql
\ir policies/rules.sql
\ir policies/sessions.sql
\ir policies/sign-in-factors.sql
\ir policies/sign-in-providers.sql
\ir policies/sign-in-share-links.sql
\ir policies/sign-in.sql
\ir policies/tenancy.sql
\ir policies/vault.sql
