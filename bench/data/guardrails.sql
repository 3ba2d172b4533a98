-- Gives the gate every check to make, in every organization, and lets the callers pass them all.

insert into postern_private.guardrails (
  organization_id,
  allowed_ip_ranges,
  allowed_email_domains,
  max_session_duration_secs,
  session_idle_timeout_secs,
  max_concurrent_sessions
)
select o.id, '{192.0.2.0/24,127.0.0.0/8}', '{example.test}', 86400, 3600, 1000 from bench.organizations o
on conflict do nothing;

insert into postern_private.sign_in_policies
select o.id, '{magic_link,passkey}', 12, false, false, false, false from bench.organizations o
on conflict do nothing;

insert into postern_private.mfa_requirements (organization_id, require_mfa, role_ids)
select o.id, true, '{}' from bench.organizations o
on conflict do nothing;

insert into postern_private.mfa_sessions (session_id, factor)
select s.id, 'totp' from postern_private.sessions s
on conflict do nothing;

insert into postern_public.terms (version, body, is_current)
values ('1', 'Be kind.', true)
on conflict do nothing;

insert into postern_public.terms_acceptances (principal_id, terms_id)
select u.id, t.id from bench.users u, postern_public.terms t
on conflict do nothing;

analyze postern_private.guardrails,
  postern_private.sign_in_policies,
  postern_private.mfa_requirements,
  postern_private.mfa_sessions,
  postern_public.terms,
  postern_public.terms_acceptances;
