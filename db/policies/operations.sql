grant execute on function
  postern_private.renew_job_leases,
  postern_private.list_expiring_tables,
  postern_private.remove_expired_rows,
  postern_private.forget_admissions,
  postern_private.remove_exhausted_jobs
to postern_worker;

grant execute on function postern_private.queue_status to postern_gateway, postern_worker;
