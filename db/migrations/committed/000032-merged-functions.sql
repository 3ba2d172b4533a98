--! Previous: sha1:57ccbd2d89f4a153c760915ae7a695a05518f3a1
--! Hash: sha1:955f64829e03ae3a9fbb5348848bc3e957ec43a3
--! Message: merged-functions

-- What the setting supabase_claims was when the gate decided.
alter table postern_private.admissions add has_supabase_claims boolean;

drop function if exists
  postern_private.admit(text, uuid, jsonb),
  postern_private.reuse_admission(bytea, bytea, jsonb),
  postern_private.set_supabase_claims(uuid);

-- Merged into others, or into their one caller.
drop function if exists
  postern_private.audit_email(text, uuid, uuid),
  postern_private.count_mfa_guess(),
  postern_private.descendants(postern_private.nodes),
  postern_private.end_app_sessions(uuid, text),
  postern_private.hand_over_grants(uuid, uuid),
  postern_private.has_hooks(text),
  postern_private.is_below(text, text),
  postern_private.lock_emails(uuid),
  postern_private.require_code(text),
  postern_private.require_holding_grants(jsonb, uuid, postern_public.content_grants[]),
  postern_private.require_holding_workspace_roles(jsonb, uuid, uuid),
  postern_private.require_identity_request(jsonb),
  postern_private.require_recent_sign_in(),
  postern_private.require_short_name(text, text),
  postern_private.session_limit(uuid, uuid),
  postern_private.void_invitation_links(uuid);
