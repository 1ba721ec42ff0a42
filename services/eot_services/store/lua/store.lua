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

-- What a transaction can do to jobs. A step that offers a task returns its job and lane.
local steps = {}

function steps.succeed(a)
  count('tasks', 1)
  finish(a.job, 'succeeded', a.bytes, a.policy)
end

function steps.cancel(a)
  finish(a.job, 'canceled', 0, a.policy)
end

-- A parked task is neither leased nor claimable until it is unparked.
function steps.park(a)
  release(a.job, a.task)
  call('HSET', job_key(a.job), 'parked', a.task)
end

function steps.unpark(a)
  local task, status, lane = unpack(call('HMGET', job_key(a.job), 'parked', 'status', 'lane'))
  if not task or status ~= 'running' then return end
  call('HDEL', job_key(a.job), 'parked')
  offer(a.job, task, 'RPUSH')
  return {a.job, lane}
end

-- Returns what the steps offered, or nothing if the transaction no longer holds.
function actions.transact(a)
  if not still_holds(a.transaction) then return end
  apply(a.transaction)
  local offered = {}
  for _, step in ipairs(a.transaction.steps) do
    local job_and_lane = steps[step.name](step)
    if job_and_lane then table.insert(offered, job_and_lane) end
  end
  return offered
end
