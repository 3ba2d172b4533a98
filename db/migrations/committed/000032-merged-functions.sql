--! Previous: sha1:330b549c86a84aaa2a58ab00a094a8bbde84a523
--! Hash: sha1:fba7f8a869ec021a77216aff01dfcdad403163e8
--! Message: merged-functions

-- What the setting supabase_claims was when the gate decided.
alter table postern_private.admissions add has_supabase_claims boolean;

drop function if exists
  postern_private.admit(text, uuid, jsonb),
  postern_private.reuse_admission(bytea, bytea, jsonb),
  postern_private.set_supabase_claims(uuid);
