--! Previous: sha1:6a2119e1d9bb0f9545ee7f741e84cf7a39a41f06
--! Hash: sha1:2f25ad33adc27b9ce9fc866260fe5b741db531b8
--! Message: unproved-acts

-- What was set up under an account while its first address was unproved. The entity of a membership is its organization.
create table postern_private.unproved_acts (
  principal_id uuid not null references postern_public.principals on delete cascade,
  kind text not null
    check (kind in ('registration', 'profile', 'claims', 'membership', 'api_key', 'oauth_client', 'oauth_secret')),
  entity_id uuid not null,
  primary key (principal_id, kind, entity_id)
);

alter table postern_private.unproved_acts enable row level security;

create index on postern_private.imposed_memberships (principal_id);

-- For the accounts that are unproved today, the audit log has the facts.
with unproved as materialized (
  select e.principal_id as id from postern_public.emails e where e.is_primary and e.verified_at is null
),
entries as (
  select l.action, l.actor_id, l.actor_kind, l.organization_id, l.entity_id
  from postern_public.audit_log l
  where exists (select from unproved)
    and l.action in (
      'principal.created', 'principal.updated', 'membership.created',
      'api_key.created', 'oauth_client.created', 'oauth_client.secret_rotated'
    )
)
insert into postern_private.unproved_acts (principal_id, kind, entity_id)
select u.id, 'registration', u.id
from entries l
join unproved u on u.id::text = l.entity_id
where l.action = 'principal.created'
union
select u.id, 'membership', l.organization_id
from entries l
join unproved u on u.id::text = l.entity_id
where l.action = 'membership.created' and l.actor_kind <> 'system'
union
select u.id, kinds.kind, l.entity_id::uuid
from entries l
join unproved u on u.id = l.actor_id
join (values
  ('principal.updated', 'profile'),
  ('api_key.created', 'api_key'),
  ('oauth_client.created', 'oauth_client'),
  ('oauth_client.secret_rotated', 'oauth_secret')
) as kinds (action, kind) on kinds.action = l.action;
