select postern.protect('"Team"', tenant_column => 'id');
select postern.allow('"Team"', 'read', 'true');

select postern.protect('"TeamMember"', tenant_column => 'teamId');
select postern.allow('"TeamMember"', 'read', 'true');

select postern.protect('"User"');
select postern.allow('"User"', 'read', 'id == auth.id || TeamMember.some(inTenant(teamId))', name => 'teammates');
select postern.allow('"User"', 'update', 'id == auth.id');
select postern.deny_field('"User"', 'passwordHash', 'read', 'true');
-- Whoever founds a team can add anyone to it, and so read their row. Hide each column that must stay private.
select postern.accept_finding('unbound_role', 'teammates on public."User"', 'A profile holds nothing private.');

select postern.protect('"Invoice"', tenant_column => 'teamId');
select postern.default_from('"Invoice"', 'authorId', 'auth.id', force => true);
select postern.allow('"Invoice"', 'all', 'authorId == auth.id');
select postern.allow('"Invoice"', 'read', 'hasRole("owner")');

-- Prisma's own table stays out of the API.
alter table if exists _prisma_migrations enable row level security;
