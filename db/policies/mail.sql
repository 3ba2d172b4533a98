grant execute on function postern_private.app_mail_languages to postern_gateway;
grant execute on function postern_private.prepare_mail, postern_private.record_mail_outcome to postern_worker;

-- These refuse all but superadmins.
grant execute on function postern_public.mail_deliveries, postern_public.retry_mail to postern_app;

-- The worker runs the whole job queue, and nobody else sees it.
grant usage on schema postern_jobs to postern_worker;
grant select, insert, update, delete on all tables in schema postern_jobs to postern_worker;
grant usage on all sequences in schema postern_jobs to postern_worker;
grant execute on all functions in schema postern_jobs to postern_worker;

do $$
declare
  queue_table text;
begin
  for queue_table in select t.tablename from pg_tables t where t.schemaname = 'postern_jobs' loop
    execute format('alter table postern_jobs.%I enable row level security', queue_table);
    execute format('create policy run_queue on postern_jobs.%I to postern_worker using (true)', queue_table);
  end loop;
end $$;
