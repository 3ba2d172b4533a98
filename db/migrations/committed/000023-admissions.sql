--! Previous: sha1:d2cd7ee27c52d0c9b0769b2e7990865a9771c51c
--! Hash: sha1:c309d25da49cf1733f90e24a6c68c97f77e1ce6c
--! Message: admissions

-- What the gate last decided for a credential. Unlogged, as losing a row only costs deciding again.
create unlogged table postern_private.admissions (
  credential_hash bytea not null,
  -- A hash of the rest of what the gate was asked: the organization, and the request's address and purpose.
  question bytea not null,
  principal_id uuid not null,
  -- The context, ready to be sealed but for its closing brace. Each use adds its own request there.
  lines text not null,
  -- The ids that the decision rests on, and their marks as they were before it was made.
  subject_ids uuid[] not null,
  marks bigint not null,
  expires_at timestamptz not null
);

create index on postern_private.admissions (credential_hash, question);

-- Each change to something that the gate reads leaves a new random mark on the principal, session or organization
-- that it concerns. The nil id stands for the platform.
create table postern_private.change_marks (
  subject_id uuid not null,
  mark bigint not null default uuid_hash_extended(gen_random_uuid(), 0),
  primary key (subject_id, mark)
);

alter table postern_private.admissions enable row level security;
alter table postern_private.change_marks enable row level security;
