-- What concerns the store as a whole.
local actions = {}

function actions.expire(a)
  local due = call('ZRANGE', 'eot:expiry', '-inf', now, 'BYSCORE', 'LIMIT', 0, a.limit)
  for _, entry in ipairs(due) do
    local kind, id = string.match(entry, '(%a+):(.+)')
    if kind == 'job' then remove_job(id) else remove_dataset(id) end
  end
  return #due
end

function actions.beat(a)
  call('ZREMRANGEBYSCORE', 'eot:workers', '-inf', now)
  call('ZADD', 'eot:workers', now + a.lease, a.worker)
end

function actions.leave(a)
  call('ZREM', 'eot:workers', a.worker)
end

function actions.vitals()
  return {
    call('ZCOUNT', 'eot:workers', now, '+inf'),
    call('ZCARD', 'eot:leases'),
    call('ZCARD', 'eot:postponed'),
    call('ZCARD', 'eot:followups'),
    call('ZCARD', 'eot:files:unwanted'),
    call('HGETALL', 'eot:metrics'),
  }
end

function actions.over_quota(a)
  return over_quota(a.owner, a.jobs, a.bytes, a.limits)
end

function actions.upload(a)
  write_chunks()
  for i = 2, #ARGV, 3 do call('EXPIRE', ARGV[i], a.seconds) end
end

function actions.transact(a)
  if not still_holds(a.transaction) then return 0 end
  apply(a.transaction)
  return 1
end
