select postern.adopt_users('"User"', email_column => 'email', name_column => 'name', password_column => 'passwordHash');
select postern.adopt_organizations('"Team"', name_column => 'name');
select postern.adopt_members('"TeamMember"', role_column => 'role', roles => '{"OWNER": "owner", "MEMBER": "member"}');
