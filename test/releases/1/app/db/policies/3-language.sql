select postern.protect('samples.terms');
select postern.register_function('app.is_even', name => 'isEven');

select postern.allow('samples.terms', 'read', format('term == %L && (%s)', name, rule), name => name)
from (values
  ('logic', $$is_published && !(label == "bob") || `page count` > 30$$),
  ('order', $$`page count` >= 20 && `page count` <= 30 && `page count` != 21$$),
  ('list', $$`page count` in [10, 30]$$),
  ('enum', $$stage == 'in_review'$$),
  ('null', $$owner_id == null$$),
  ('unknown', $$!(owner_id == auth.id)$$),
  ('array', $$tags[0] == 'news' || 'local' in tags && tags.contains('sport')$$),
  ('text', $$label.startsWith('a') || endsWith(label, 'b') || label.contains('%')$$),
  ('json', $$data.review.score >= 3 && data['a key'][0] == true$$),
  ('time', $$published_at < now() && published_at < now('15 minutes ago') || published_at == null$$),
  ('registered', $$isEven(project_id)$$),
  ('caller', $$owner_id == auth.id && owner_id == auth.user_id && auth() == owner$$),
  ('anonymous', $$auth == null && auth.is_anonymous$$),
  ('email', $$auth.email.endsWith('@globex.test')$$),
  ('mfa', $$auth.mfa$$),
  ('kind', $$auth.kind == 'human' && auth.is_staff && !auth.is_impersonated$$),
  ('organization', $$organization_id == auth.organization.id && auth.organization.slug == 'acme'$$),
  ('role', $$inTenant('acme') && hasRole('admin', 'editor')$$),
  ('permission', $$inTenant(organization_id) && hasPermission('posts.moderate')$$),
  ('lists', $$inTenant() && 'editor' in auth.roles && auth.groups.contains('desk') && 'posts.moderate' in auth.permissions$$),
  ('member', $$memberOf(organization_id) && memberOf(project.organization_id, 'posts.moderate')$$),
  ('claims', $$auth.claims.clearance >= 2$$),
  ('to_one', $$owner.banned$$),
  ('some_path', $$project.assignments.some.person.email == auth.email$$),
  ('some', $$project.assignments.some(person_id == auth.id && active)$$),
  ('none', $$project.assignments.none(person_id == this.owner_id)$$),
  ('every', $$project.assignments.every.active$$),
  ('by_column', $$owner.posts_by_reviewer.some(author_id == auth.id)$$),
  ('can', $$can(project, 'update')$$),
  ('relates', $$owner_id RELATES auth.id VIA 'MENTORS'$$),
  ('relates_far', $$auth.id RELATES owner_id VIA ['MENTORS', 'KNOWS'] DEPTH 2..3 DIRECTION OUTGOING$$)
) as rules (name, rule);
