-- The steps of an upgrade. The field `upgrading` holds the old format until all are done.
local actions = {}

function actions.begin()
  if upgrading then return upgrading end
  if format == FORMAT_VERSION then return end
  call('HSET', 'eot:meta', 'format', FORMAT_VERSION, 'upgrading', format or 1)
  return format or 1
end

function actions.complete()
  call('HDEL', 'eot:meta', 'upgrading')
end

-- Fits and blocks are caches. Format 1 dropped a job's input once it had the fit: such a job goes
-- on from there.
function actions.restart(a)
  for _, id in ipairs(a.ids) do
    local work = job_key(id, 'work')
    if call('HEXISTS', work, 'problem') + call('HEXISTS', work, 'raw') > 0
      and call('HEXISTS', work, 'fit') + call('HEXISTS', job_key(id), 'round') > 0 then
      halt(id)
      for _, field in ipairs(call('HKEYS', work)) do
        local blob = string.match(field, '[^/]*')
        if blob ~= 'problem' and blob ~= 'raw' then call('HDEL', work, field) end
      end
      call('HSET', job_key(id), 'done', 0, 'shards_done', 0)
      call('HDEL', job_key(id), 'round', 'fitted')
      offer(id, 'fit', 'RPUSH')
    end
  end
end

-- To format 2.

function actions.index_by_status(a)
  for _, id in ipairs(a.ids) do
    local owner, status = unpack(call('HMGET', job_key(id), 'owner', 'status'))
    if owner then index_status(id, owner, status) end
  end
end

-- A batch used to be submitted test by test. One that is not sealed was never accepted.
function actions.drop_unsealed(a)
  local header = call('HGET', a.key, 'header')
  if header and cjson.decode(header).sealed == false then call('UNLINK', a.key) end
end

-- All notices used to wait in one queue.
function actions.queue_webhooks()
  if call('EXISTS', 'eot:webhooks') == 1 then
    call('RENAME', 'eot:webhooks', 'eot:webhooks::earlier')
    call('ZADD', 'eot:webhook-queues', 0, ':earlier')
  end
end

-- To format 3.

-- A window's idempotency key used to go with its job. Now its monitor keeps it too.
local function keep_window_key(id)
  local context, idempotency, fingerprint =
    unpack(call('HMGET', job_key(id), 'context', 'idempotency', 'fingerprint'))
  local monitor_id = context and idempotency and cjson.decode(context).monitor
  if monitor_id and call('HEXISTS', 'eot:monitor:' .. monitor_id .. ':jobs', id) == 1 then
    local digest = string.match(idempotency, '%x+$')
    call('HSET', 'eot:monitor:' .. monitor_id .. ':keys', digest, id .. ' ' .. fingerprint, id, digest)
  end
end

function actions.sort_out_windows(a)
  for _, id in ipairs(a.ids) do
    local owner = call('HGET', job_key(id), 'owner')
    if owner then
      index_test(id, owner)
      keep_window_key(id)
    end
  end
end

-- A slower process must not repeat a step once another has completed the upgrade.
if not upgrading and given.action ~= 'begin' then return end
