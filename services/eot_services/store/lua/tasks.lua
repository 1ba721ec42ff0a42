-- What workers do to jobs. Whatever writes on a task's behalf checks its lease first.
local actions = {}

-- Keys take turns, so one key's backlog does not hold up another's job.
function actions.claim(a)
  for _, lane in ipairs(a.lanes) do
    local owner = call('ZRANGE', 'eot:ready:' .. lane, 0, 0)[1]
    if owner then
      local id = call('ZRANGE', 'eot:ready:' .. lane .. ':' .. owner, 0, 0)[1]
      local key = job_key(id)
      local task = call('LPOP', job_key(id, 'todo'))
      append('eot:ready:' .. lane, owner)
      if call('EXISTS', job_key(id, 'todo')) == 0 then withdraw(id, owner, lane) end
      count('waiting:' .. lane, -1)
      call('HSET', job_key(id, 'leases'), task, a.token)
      call('ZADD', 'eot:leases', now + a.lease, id .. ' ' .. task)
      if call('HSETNX', key, 'started', now) == 1 then
        set_status(id, owner, 'queued', 'running')
        announce(id)
      end
      return {id, task, lane, unpack(call('HMGET', key, 'created', 'blocks', 'stride'))}
    end
  end
end

function actions.renew(a)
  if not holds(a.held) then return 0 end
  call('ZADD', 'eot:leases', now + a.lease, a.held.job .. ' ' .. a.held.task)
  return 1
end

function actions.move_to_large(a)
  if not holds(a.held) then return 0 end
  release(a.held.job, a.held.task)
  call('HSET', job_key(a.held.job), 'lane', 'large')
  offer(a.held.job, a.held.task, 'RPUSH')
  return 1
end

-- Set a task aside for a while. It stays among its job's leases, with a token that no worker has,
-- so that it goes when the job ends. With `max_attempts` the try counts, and each one doubles the
-- delay. Returns the delay, or nothing if the lease was lost or that was the last attempt.
function actions.postpone(a)
  if not holds(a.held) then return end
  local id, task, delay = a.held.job, a.held.task, a.delay
  if a.max_attempts then
    local attempts = call('HINCRBY', job_key(id), 'unreadable:' .. task, 1)
    if attempts >= a.max_attempts then return end
    delay = delay * 2 ^ math.min(attempts - 1, 6)
  end
  release(id, task)
  call('HSET', job_key(id, 'leases'), task, 'postponed')
  call('ZADD', 'eot:postponed', now + delay, id .. ' ' .. task)
  return delay
end

-- Offer again the postponed tasks that are due. Returns their jobs and lanes.
function actions.resume()
  local resumed = {}
  for _, due in ipairs(call('ZRANGE', 'eot:postponed', '-inf', now, 'BYSCORE', 'LIMIT', 0, 500)) do
    local id, task = string.match(due, '(%S+) (%S+)')
    release(id, task)
    offer(id, task, 'RPUSH')
    table.insert(resumed, {id, call('HGET', job_key(id), 'lane')})
  end
  return resumed
end

function actions.write(a)
  if not holds(a.held) then return 0 end
  write_chunks()
  return 1
end

function actions.report_progress(a)
  if not holds(a.held) then return end
  call('HSET', job_key(a.held.job), 'fitted', a.share)
  announce(a.held.job)
end

-- A round of a fit and its chunks' shares are of no use once the next is stored, or the fit.
local function drop_round(id)
  local work, number = job_key(id, 'work'), call('HGET', job_key(id), 'round')
  for _, field in ipairs(number and call('HKEYS', work) or {}) do
    if string.match(field, '^round%-(%d+)') == number then call('HDEL', work, field) end
  end
end

local function begin_round(id, round)
  drop_round(id)
  call('HSET', job_key(id), 'round', round.number, 'chunks_left', round.chunks,
    'fitted', round.start, 'chunk_worth', (round['end'] - round.start) / round.chunks)
  for chunk = 0, round.chunks - 1 do offer(id, 'chunk-' .. round.number .. '-' .. chunk, 'RPUSH') end
  return math.min(round.chunks, call('ZCARD', 'eot:workers'))
end

local function end_chunk(id)
  local key = job_key(id)
  local number, fitted, worth = unpack(call('HMGET', key, 'round', 'fitted', 'chunk_worth'))
  call('HSET', key, 'fitted', fitted + worth)
  announce(id)
  if call('HINCRBY', key, 'chunks_left', -1) > 0 then return 0 end
  offer(id, 'fit-' .. number, 'RPUSH')
  return 1
end

-- Returns how many workers this has made work for, or -1 if the lease was lost.
function actions.commit(a)
  if not holds(a.held) then return -1 end
  local id, key = a.held.job, job_key(a.held.job)
  write_chunks()
  release(id, a.held.task)
  count('tasks', 1)

  if a.result then
    call('HSET', key, 'result', a.result, 'done', call('HGET', key, 'total'))
    finish(id, 'succeeded', a.bytes, a.policy)
    return 0
  elseif a.error then
    call('HSET', key, 'error', a.error)
    finish(id, 'failed', 0, a.policy)
    return 0
  elseif a.round then
    return begin_round(id, a.round)
  elseif string.match(a.held.task, '^chunk') then
    return end_chunk(id)
  elseif a.shard_sizes then
    local shards = #a.shard_sizes
    drop_round(id)
    call('HSET', job_key(id, 'work'), 'shard_sizes', cjson.encode(a.shard_sizes))
    call('HSET', key, 'shards', shards, 'blocks', a.blocks, 'total', a.total, 'fitted', 1)
    for shard = 0, shards - 1 do offer(id, 'shard-' .. shard, 'RPUSH') end
    if shards == 0 then offer(id, 'summary', 'RPUSH') end
    return math.min(shards, call('ZCARD', 'eot:workers'))
  end

  local sizes = cjson.decode(call('HGET', job_key(id, 'work'), 'shard_sizes'))
  call('HINCRBY', key, 'done', sizes[string.match(a.held.task, '%d+') + 1])
  announce(id)
  if call('HINCRBY', key, 'shards_done', 1) < tonumber(call('HGET', key, 'shards')) then
    return 0
  end
  offer(id, 'summary', 'RPUSH')
  return 1
end

-- Offer again the tasks whose lease has lapsed, or fail their jobs.
function actions.reclaim(a)
  local lapsed = {}
  for _, lease in ipairs(call('ZRANGE', 'eot:leases', '-inf', now, 'BYSCORE', 'LIMIT', 0, 500)) do
    local id, task = string.match(lease, '(%S+) (%S+)')
    local held = call('HEXISTS', job_key(id, 'leases'), task) == 1
    release(id, task)
    if held then
      local attempts = call('HINCRBY', job_key(id), 'attempts:' .. task, 1)
      if attempts >= a.max_attempts then
        call('HSET', job_key(id), 'error', a.error)
        finish(id, 'failed', 0, a.policy)
      else
        call('HINCRBY', job_key(id), 'retries', 1)
        count('retries', 1)
        offer(id, task, 'LPUSH')
      end
      table.insert(lapsed, {id, task, call('HGET', job_key(id), 'lane'), attempts})
    end
  end
  return lapsed
end
