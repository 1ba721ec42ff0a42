local actions = {}

-- A follow-up that is taken and not completed comes due again after a lease.
function actions.take(a)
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

function actions.complete(a)
  call('ZREM', 'eot:followups', a.id)
  if call('HEXISTS', job_key(a.id), 'removed') == 1 then remove_job(a.id) end
end
