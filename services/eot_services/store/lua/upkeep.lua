local actions = {}

function actions.expire(a)
  local due = call('ZRANGE', 'eot:expiry', '-inf', now, 'BYSCORE', 'LIMIT', 0, a.limit)
  for _, entry in ipairs(due) do
    local kind, id = string.match(entry, '(%a+):(.+)')
    if kind == 'job' then remove_job(id) else remove_dataset(id) end
  end
  return #due
end

-- A follow-up that is taken and not completed comes due again after a lease.
function actions.take_followup(a)
  while true do
    local id = call('ZRANGE', 'eot:followups', '-inf', now, 'BYSCORE', 'LIMIT', 0, 1)[1]
    if not id then return end
    local job = call('HGETALL', job_key(id))
    if #job > 0 then
      call('ZADD', 'eot:followups', now + a.lease, id)
      return {id, job}
    end
    call('ZREM', 'eot:followups', id)
  end
end

function actions.complete_followup(a)
  call('ZREM', 'eot:followups', a.id)
  if call('HEXISTS', job_key(a.id), 'removed') == 1 then remove_job(a.id) end
end

function actions.beat(a)
  call('ZREMRANGEBYSCORE', 'eot:workers', '-inf', now)
  call('ZADD', 'eot:workers', now + a.lease, a.worker)
end

function actions.health()
  return {
    call('ZCOUNT', 'eot:workers', now, '+inf'),
    call('ZCARD', 'eot:leases'),
    call('ZCARD', 'eot:followups'),
    call('HGETALL', 'eot:metrics'),
  }
end

function actions.over_quota(a)
  return over_quota(a.owner, a.jobs, a.bytes, a.limits)
end

function actions.stamp()
  call('HSET', 'eot:meta', 'format', FORMAT_VERSION)
end
