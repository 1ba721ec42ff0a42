-- What a key's owner does to jobs.
local actions = {}

function actions.submit(a)
  local id = a.idempotency and call('GET', a.idempotency) or a.id
  local owner, removed = unpack(call('HMGET', job_key(id), 'owner', 'removed'))
  local refusal = removed and 'being_deleted' or owner and 'exists'
    or over_quota(a.owner, 1, a.bytes, a.limits)
  if refusal or not adopt(a.upload, job_key(id, 'work')) then
    call('UNLINK', a.upload.key)
    return {refusal or 'upload_lost', call('HGETALL', job_key(id)), id}
  end

  -- Jobs of one key run in the order in which they would end if each started now: a short job
  -- passes a long one, and none is passed for ever.
  call('HSET', job_key(id), 'format', FORMAT_VERSION, 'owner', a.owner, 'status', 'queued',
    'created', now, 'rank', now + a.estimate, 'bytes', a.bytes, 'done', 0, 'retries', 0,
    unpack(a.fields))
  if a.shard_sizes then call('HSET', job_key(id, 'work'), 'shard_sizes', a.shard_sizes) end
  if a.idempotency then
    call('SET', a.idempotency, id)
    call('HSET', job_key(id), 'idempotency', a.idempotency)
  end
  append('eot:jobs:' .. a.owner, id)
  charge(a.owner, 1, a.bytes)
  count('accepted', 1)
  count('queued', 1)
  offer(id, a.task, 'RPUSH')
  return {'created', call('HGETALL', job_key(id)), id}
end

function actions.cancel(a)
  local owner, removed = unpack(call('HMGET', job_key(a.id), 'owner', 'removed'))
  if owner ~= a.owner or removed then return {} end
  finish(a.id, 'canceled', 0, a.policy)
  local job = call('HGETALL', job_key(a.id))
  if a.remove then remove_job(a.id) end
  return job
end
