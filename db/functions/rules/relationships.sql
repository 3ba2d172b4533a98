select postern.define_permission('relationships.manage', 'See, add and remove the relationships that rules follow.');

-- An edge grants access, so each is recorded, whoever writes it. Those that go with their organization are not.
create or replace function postern_private.audit_relationship() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if tg_op <> 'INSERT' and exists (select from postern_public.organizations o where o.id = old.organization_id) then
    perform postern_private.audit(
      'relationship.deleted',
      old.source_id,
      before => jsonb_build_object('type', old.type, 'target_id', old.target_id),
      organization_id => old.organization_id
    );
  end if;

  if tg_op <> 'DELETE' then
    perform postern_private.audit(
      'relationship.created',
      new.source_id,
      after => jsonb_build_object('type', new.type, 'target_id', new.target_id),
      organization_id => new.organization_id
    );
  end if;
  return null;
end $$;

create or replace trigger audit_relationship
after insert or update or delete on postern_public.relationships
for each row execute function postern_private.audit_relationship();
