-- The sending side of the outbox. Times here are seconds on the caller's clock.
local actions = {}

local QUEUES = 'eot:webhook-queues'

local function reschedule(queue)
  local due = call('ZRANGE', 'eot:webhooks:' .. queue, 0, 0, 'WITHSCORES')[2]
  if due then call('ZADD', QUEUES, due, queue) else call('ZREM', QUEUES, queue) end
end

-- `busy` counts the caller's attempts under way, by queue and by owner.
function actions.take(a)
  local taken = {}
  for _, queue in ipairs(call('ZRANGE', QUEUES, '-inf', a.now, 'BYSCORE')) do
    local key, owner = 'eot:webhooks:' .. queue, string.match(queue, '[^:]*')
    local room = math.min(a.room - #taken, a.per_owner - (a.busy[owner] or 0),
      a.per_queue - (a.busy[queue] or 0))
    if room > 0 then
      for _, id in ipairs(call('ZRANGE', key, '-inf', a.now, 'BYSCORE', 'LIMIT', 0, room)) do
        local notice = 'eot:webhook:' .. id
        local target, body = unpack(call('HMGET', notice, 'target', 'body'))
        if body then
          call('ZADD', key, a.lapse, id)
          a.busy[owner] = (a.busy[owner] or 0) + 1
          table.insert(taken, {id, queue, target, body, call('HINCRBY', notice, 'attempts', 1)})
        else
          call('ZREM', key, id)
        end
      end
      reschedule(queue)
    end
  end
  return taken
end

function actions.retry(a)
  call('ZADD', 'eot:webhooks:' .. a.queue, 'XX', a.due, a.id)
  reschedule(a.queue)
end

function actions.remove(a)
  call('UNLINK', 'eot:webhook:' .. a.id)
  call('ZREM', 'eot:webhooks:' .. a.queue, a.id)
  reschedule(a.queue)
end

function actions.pending()
  local total = 0
  for _, queue in ipairs(call('ZRANGE', QUEUES, 0, -1)) do
    total = total + call('ZCARD', 'eot:webhooks:' .. queue)
  end
  return total
end
