grant execute on function postern_private.renew_job_leases to postern_worker;
grant execute on function postern_private.queue_status to postern_gateway, postern_worker;
