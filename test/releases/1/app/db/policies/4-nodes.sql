select postern.protect(name::regclass), postern.add_policy(name::regclass, 'read', node::jsonb)
from (values
  ('samples.direct_owner', '{"AuthzDirectOwner": {"entity_field": "owner_id"}}'),
  ('samples.direct_owner_any', '{"AuthzDirectOwnerAny": {"entity_fields": ["owner_id", "organization_id"]}}'),
  ('samples.membership', '{"AuthzMembership": {"membership_type": 3}}'),
  ('samples.entity_membership', '{"AuthzEntityMembership": {
    "entity_field": "organization_id", "membership_type": 2, "permission": "posts.moderate"}}'),
  ('samples.related_entity_membership', '{"AuthzRelatedEntityMembership": {
    "entity_field": "project_id", "membership_type": "organization", "is_owner": true,
    "obj_schema": "app", "obj_table": "projects", "obj_field": "organization_id"}}'),
  ('samples.peer_ownership', '{"AuthzPeerOwnership": {"owner_field": "owner_id", "membership_type": 2}}'),
  ('samples.related_peer_ownership', '{"AuthzRelatedPeerOwnership": {
    "entity_field": "project_id", "membership_type": 2, "obj_schema": "app", "obj_table": "posts", "obj_field": "author_id"}}'),
  ('samples.org_hierarchy', '{"AuthzOrgHierarchy": {"anchor_field": "owner_id", "entity_field": "organization_id"}}'),
  ('samples.temporal', '{"AuthzTemporal": {"valid_until_field": "published_at"}}'),
  ('samples.publishable', '{"AuthzPublishable": {}}'),
  ('samples.member_list', '{"AuthzMemberList": {"array_field": "reader_ids"}}'),
  ('samples.related_member_list', '{"AuthzRelatedMemberList": {
    "owned_schema": "app", "owned_table": "projects", "owned_table_key": "member_ids",
    "owned_table_ref_key": "id", "this_object_key": "project_id"}}'),
  ('samples.allow_all', '{"AuthzAllowAll": {}}'),
  ('samples.deny_all', '{"AuthzDenyAll": {}}'),
  ('samples.composite', '{"AuthzComposite": {"BoolExpr": {"boolop": "OR_EXPR", "args": [
    {"AuthzDirectOwner": {"entity_field": "owner_id"}},
    {"BoolExpr": {"boolop": "NOT_EXPR", "args": [{"AuthzMemberList": {"array_field": "reader_ids"}}]}}]}}}')
) as nodes (name, node);

select postern.add_policy('samples.composite', 'read', '{"AuthzTemporal": {"valid_from_field": "published_at"}}', permissive => false);
