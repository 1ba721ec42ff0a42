local actions = {}

local function start_clock(id, retention)
  call('HSET', 'eot:dataset:' .. id, 'expires', now + retention)
  call('ZADD', 'eot:expiry', now + retention, 'dataset:' .. id)
end

function actions.put(a)
  local key = 'eot:dataset:' .. a.id
  local refusal = call('EXISTS', key) == 1 and 'exists' or over_quota(a.owner, 0, a.bytes, a.limits)
  if refusal or not adopt(a.upload, key .. ':data') then
    call('UNLINK', a.upload.key)
    return {refusal or 'upload_lost', {}}
  end
  call('HSET', key, 'owner', a.owner, 'record', a.record, 'bytes', a.bytes, 'created', now)
  charge(a.owner, 0, a.bytes)
  if a.holder then
    call('SADD', key .. ':pins', a.holder)
  else
    append('eot:datasets:' .. a.owner, a.id)
    start_clock(a.id, a.retention)
  end
  return {'created', call('HGETALL', key)}
end

function actions.delete(a)
  local key = 'eot:dataset:' .. a.id
  if call('HGET', key, 'owner') ~= a.owner then return 'missing' end
  if call('EXISTS', key .. ':pins') == 1 then return 'pinned' end
  remove_dataset(a.id)
  return 'done'
end

function actions.pin(a)
  local key = 'eot:dataset:' .. a.id
  if call('HGET', key, 'owner') ~= a.owner then return 'missing' end
  call('SADD', key .. ':pins', a.holder)
  call('HDEL', key, 'expires')
  call('ZREM', 'eot:expiry', 'dataset:' .. a.id)
  return 'done'
end

function actions.unpin(a)
  local key = 'eot:dataset:' .. a.id
  if call('HGET', key, 'owner') ~= a.owner then return end
  if call('SREM', key .. ':pins', a.holder) == 0 or call('EXISTS', key .. ':pins') == 1 then
    return
  end
  if call('ZSCORE', 'eot:datasets:' .. a.owner, a.id) then
    start_clock(a.id, a.retention)
  else
    remove_dataset(a.id)
  end
end
