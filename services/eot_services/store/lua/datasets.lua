local actions = {}

-- Take over the rows, in Redis or in files. False if some may have been lost.
local function adopt_rows(a)
  if a.upload then return adopt(a.upload, {a.table}) end
  if call('ZREM', 'eot:files:writing', a.table) == 0 then return false end
  call('HSET', a.table, 'in_files', 1)
  count('file_bytes', a.bytes)
  return true
end

function actions.put(a)
  local key = 'eot:dataset:' .. a.id
  local refusal = call('EXISTS', key) == 1 and 'exists' or over_quota(a.owner, 0, a.bytes, a.limits)
  if refusal or not adopt_rows(a) then return {refusal or 'upload_lost', {}} end
  call('HSET', key, 'format', FORMAT_VERSION, 'owner', a.owner, 'record', a.record,
    'table', a.table, 'bytes', a.bytes, 'created', now)
  charge(a.owner, 0, a.bytes)
  call('HSET', key, 'expires', now + a.retention)
  call('ZADD', 'eot:expiry', now + a.retention, 'dataset:' .. a.id)
  if a.listed then append('eot:datasets:' .. a.owner, a.id) end
  return {'created', call('HGETALL', key)}
end

function actions.delete(a)
  if call('HGET', 'eot:dataset:' .. a.id, 'owner') ~= a.owner then return 0 end
  if a.listed and not call('ZSCORE', 'eot:datasets:' .. a.owner, a.id) then return 0 end
  remove_dataset(a.id)
  return 1
end
