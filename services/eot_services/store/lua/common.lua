-- Prepended to every script. Times are microseconds on the server's clock.
-- The keys are listed in the package's __init__.py.
local call = redis.call
local meta = call('HMGET', 'eot:meta', 'format', 'upgrading')
local format, upgrading = tonumber(meta[1]), tonumber(meta[2])
if format and format > FORMAT_VERSION then return redis.error_reply('NEWER_FORMAT') end
if SCRIPT ~= 'upgrade' and (upgrading or format and format < FORMAT_VERSION) then
  return redis.error_reply('OLDER_FORMAT')
end
local clock = call('TIME')
local now = clock[1] * 1000000 + clock[2]

local function job_key(id, part)
  return 'eot:job:' .. id .. (part and ':' .. part or '')
end

local function count(name, by)
  call('HINCRBY', 'eot:metrics', name, by)
end

local function charge(owner, jobs, bytes)
  local key = 'eot:usage:' .. owner
  -- Adding 0 turns Lua's -0, which Redis does not take for an integer, into 0.
  local jobs_left = call('HINCRBY', key, 'jobs', jobs + 0)
  local bytes_left = call('HINCRBY', key, 'bytes', bytes + 0)
  if jobs_left == 0 and bytes_left == 0 then call('DEL', key) end
end

-- The name of the limit that so much more would pass, if any.
local function over_quota(owner, jobs, bytes, limits)
  local used = call('HMGET', 'eot:usage:' .. owner, 'jobs', 'bytes')
  if jobs > 0 and (used[1] or 0) + jobs > limits.jobs then return 'too_many_jobs' end
  if (used[2] or 0) + bytes > limits.bytes then return 'too_many_bytes' end
end

-- Scores rise strictly, so that one serves as a page's cursor.
local function append(index, id)
  local last = call('ZRANGE', index, -1, -1, 'WITHSCORES')[2]
  call('ZADD', index, math.max(now, (last or 0) + 1), id)
end

-- Write the keys, fields and values that follow the first argument.
local function write_chunks()
  for i = 2, #ARGV, 3 do call('HSET', ARGV[i], ARGV[i + 1], ARGV[i + 2]) end
end

-- Add an upload's last chunks and move its keys into place. False if earlier ones have been lost.
local function adopt(upload, places)
  local fields = 0
  for _, key in ipairs(upload.keys) do fields = fields + call('HLEN', key) end
  if fields ~= upload.fields then return false end
  write_chunks()
  for i, key in ipairs(upload.keys) do
    call('RENAME', key, places[i])
    call('PERSIST', places[i])
  end
  return true
end

local function still_holds(transaction)
  for _, expected in ipairs(transaction.expected) do
    if tostring(call(unpack(expected[2])) or '') ~= expected[1] then return false end
  end
  return true
end

local function apply(transaction)
  for _, command in ipairs(transaction.writes) do call(unpack(command)) end
end

local function status_key(owner, status)
  return 'eot:status:' .. owner .. ':' .. status
end

local function index_status(id, owner, status)
  call('ZADD', status_key(owner, status), call('ZSCORE', 'eot:jobs:' .. owner, id), id)
end

-- Jobs that belong to no monitor are listed a second time, so that windows do not crowd them out.
local function index_test(id, owner)
  local context = call('HGET', job_key(id), 'context')
  if not (context and cjson.decode(context).monitor) then
    call('ZADD', 'eot:tests:' .. owner, call('ZSCORE', 'eot:jobs:' .. owner, id), id)
  end
end

-- The only way a job's status changes. `was` is nil for a new job.
local function set_status(id, owner, was, status)
  if was then
    call('ZREM', status_key(owner, was), id)
    count(was, -1)
  end
  call('HSET', job_key(id), 'status', status)
  index_status(id, owner, status)
  count(status, 1)
end

-- A table goes, and stops counting, once its dataset has left it `owner` and no job uses it.
local function collect(table_key)
  local owner, bytes, jobs, in_files =
    unpack(call('HMGET', table_key, 'owner', 'bytes', 'jobs', 'in_files'))
  if owner and tonumber(jobs or 0) == 0 then
    charge(owner, 0, -bytes)
    if in_files then
      count('file_bytes', -bytes)
      call('ZADD', 'eot:files:unwanted', now, table_key)
    end
    call('UNLINK', table_key)
  end
end

local function announce(id)
  call('PUBLISH', 'eot:changes', id)
end

-- Make a task claimable; `push` is LPUSH to put it before the job's others.
local function offer(id, task, push)
  local owner, lane, rank = unpack(call('HMGET', job_key(id), 'owner', 'lane', 'rank'))
  call(push, job_key(id, 'todo'), task)
  call('ZADD', 'eot:ready:' .. lane .. ':' .. owner, rank, id)
  call('ZADD', 'eot:ready:' .. lane, 'NX', now, owner)
  count('waiting:' .. lane, 1)
end

local function withdraw(id, owner, lane)
  local jobs = 'eot:ready:' .. lane .. ':' .. owner
  call('ZREM', jobs, id)
  if call('EXISTS', jobs) == 0 then call('ZREM', 'eot:ready:' .. lane, owner) end
end

local function holds(lease)
  return call('HGET', job_key(lease.job, 'leases'), lease.task) == lease.token
end

local function release(id, task)
  call('HDEL', job_key(id, 'leases'), task)
  call('ZREM', 'eot:leases', id .. ' ' .. task)
  call('ZREM', 'eot:postponed', id .. ' ' .. task)
end

-- Take back all of a job's tasks, claimed or not.
local function halt(id)
  for _, task in ipairs(call('HKEYS', job_key(id, 'leases'))) do release(id, task) end
  local waiting = call('LLEN', job_key(id, 'todo'))
  if waiting > 0 then
    local owner, lane = unpack(call('HMGET', job_key(id), 'owner', 'lane'))
    count('waiting:' .. lane, -waiting)
    withdraw(id, owner, lane)
    call('UNLINK', job_key(id, 'todo'))
  end
end

-- The only way a job ends. `policy` has the retention and the duration histogram's bounds.
local function finish(id, status, kept_bytes, policy)
  local key = job_key(id)
  local owner, was, bytes, created, context, tables =
    unpack(call('HMGET', key, 'owner', 'status', 'bytes', 'created', 'context', 'tables'))
  if was ~= 'queued' and was ~= 'running' then return end

  halt(id)
  call('UNLINK', job_key(id, 'work'))
  for table_key in string.gmatch(tables or '', '%S+') do
    call('HINCRBY', table_key, 'jobs', -1)
    collect(table_key)
  end
  if status ~= 'succeeded' then call('UNLINK', job_key(id, 'output')) end
  local idempotency, ends_now = unpack(call('HMGET', key, 'idempotency', 'key_ends_with_job'))
  if idempotency and ends_now then
    call('DEL', idempotency)
    call('HDEL', key, 'idempotency')
  end

  local expires = now + policy.retention
  call('HSET', key, 'finished', now, 'expires', expires, 'bytes', kept_bytes)
  call('ZADD', 'eot:expiry', expires, 'job:' .. id)
  charge(owner, -1, kept_bytes - bytes)
  set_status(id, owner, was, status)
  if status == 'succeeded' then
    local bucket = 1
    while policy.buckets[bucket] and now - created > policy.buckets[bucket] * 1000000 do
      bucket = bucket + 1
    end
    count('duration:' .. (policy.buckets[bucket] or '+Inf'), 1)
    count('duration_ms', math.floor((now - created) / 1000))
  end
  if context then
    call('ZADD', 'eot:followups', now, id)
    call('PUBLISH', 'eot:followups', id)
  end
  announce(id)
end

-- Remove an ended job. Its record lingers, unseen, until its follow-up has run.
local function remove_job(id)
  local key = job_key(id)
  local owner, status, bytes, idempotency, removed =
    unpack(call('HMGET', key, 'owner', 'status', 'bytes', 'idempotency', 'removed'))
  call('ZREM', 'eot:expiry', 'job:' .. id)
  if owner and not removed then
    charge(owner, 0, -bytes)
    call('ZREM', 'eot:jobs:' .. owner, id)
    call('ZREM', 'eot:tests:' .. owner, id)
    call('ZREM', status_key(owner, status), id)
    call('UNLINK', job_key(id, 'output'))
    if idempotency then call('DEL', idempotency) end
  end
  if call('ZSCORE', 'eot:followups', id) then
    call('HSET', key, 'removed', 1)
  else
    call('UNLINK', key)
  end
end

local function remove_dataset(id)
  local key = 'eot:dataset:' .. id
  local owner, bytes, table_key = unpack(call('HMGET', key, 'owner', 'bytes', 'table'))
  call('ZREM', 'eot:expiry', 'dataset:' .. id)
  if not owner then return end
  call('ZREM', 'eot:datasets:' .. owner, id)
  call('UNLINK', key)
  table_key = table_key or key .. ':data' -- Format 1 did not name it.
  call('HSET', table_key, 'owner', owner, 'bytes', bytes)
  collect(table_key)
end
