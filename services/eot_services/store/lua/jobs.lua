-- What a key's owner does to jobs.
local actions = {}

local function enter(owner, job)
  -- Jobs of one key run in the order in which they would end if each started now: a short job
  -- passes a long one, and none is passed for ever.
  call('HSET', job_key(job.id), 'format', FORMAT_VERSION, 'owner', owner, 'created', now,
    'rank', now + job.estimate, 'bytes', job.bytes, 'done', 0, 'retries', 0, unpack(job.fields))
  for _, table_key in ipairs(job.tables) do call('HINCRBY', table_key, 'jobs', 1) end
  append('eot:jobs:' .. owner, job.id)
  index_test(job.id, owner)
  set_status(job.id, owner, nil, 'queued')
  charge(owner, 1, job.bytes)
  count('accepted', 1)
  offer(job.id, job.task, 'RPUSH')
end

-- Store all the jobs and apply the transaction, or do neither. Returns the first job too.
function actions.submit(a)
  if not still_holds(a.transaction) then return {'overtaken', {}} end
  local bytes, places = 0, {}
  for i, job in ipairs(a.jobs) do
    bytes, places[i] = bytes + job.bytes, job_key(job.id, 'work')
    for _, table_key in ipairs(job.tables) do
      if call('EXISTS', table_key) == 0 then return {'table_gone', {}} end
    end
  end
  local refusal = over_quota(a.owner, #a.jobs, bytes, a.limits)
  if refusal or not adopt(a.upload, places) then return {refusal or 'upload_lost', {}} end
  for _, job in ipairs(a.jobs) do enter(a.owner, job) end
  apply(a.transaction)
  return {'created', a.jobs[1] and call('HGETALL', job_key(a.jobs[1].id)) or {}}
end

function actions.cancel(a)
  local owner, removed = unpack(call('HMGET', job_key(a.id), 'owner', 'removed'))
  if owner ~= a.owner or removed then return {} end
  finish(a.id, 'canceled', 0, a.policy)
  local job = call('HGETALL', job_key(a.id))
  if a.remove then remove_job(a.id) end
  return job
end

-- Put back the record of a window's job that succeeded and has since expired or been deleted.
function actions.restore(a)
  local key, expires = job_key(a.id), now + a.retention
  if not call('ZSCORE', 'eot:jobs:' .. a.owner, a.id) then
    call('UNLINK', key)
    call('HSET', key, 'format', FORMAT_VERSION, 'owner', a.owner, 'status', 'succeeded',
      'label', a.label, 'context', a.context, 'created', a.created, 'started', a.created,
      'finished', a.created, 'expires', expires, 'bytes', 0, 'done', 0, 'total', 0, 'shards', 1,
      'retries', 0)
    append('eot:jobs:' .. a.owner, a.id)
    index_status(a.id, a.owner, 'succeeded')
    call('ZADD', 'eot:expiry', expires, 'job:' .. a.id)
  end
  return call('HGETALL', key)
end
