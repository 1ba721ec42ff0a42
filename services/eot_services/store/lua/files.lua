-- Which files exist. A table is recorded before its first file is written, and until its last one
-- has been removed.
local actions = {}

local function folder()
  return call('HGET', 'eot:meta', 'files')
end

-- Whether the store may be given another place for files than it has had.
function actions.movable()
  return not folder() or tonumber(call('HGET', 'eot:metrics', 'file_bytes') or 0) == 0
    and call('EXISTS', 'eot:files:writing', 'eot:files:unwanted') == 0
    and call('ZCOUNT', 'eot:workers', now, '+inf') == 0
end

function actions.folder()
  return folder()
end

-- Go from the folder `was` to `new`; either may be absent. Returns the folder that then holds.
function actions.bind(a)
  if folder() == (a.was or false) and actions.movable() then
    if a.new then call('HSET', 'eot:meta', 'files', a.new) else call('HDEL', 'eot:meta', 'files') end
  end
  return folder()
end

function actions.begin(a)
  if folder() ~= a.folder then return 0 end
  return call('ZADD', 'eot:files:writing', now + a.lease, a.table)
end

function actions.renew(a)
  call('ZADD', 'eot:files:writing', 'XX', now + a.lease, a.table)
end

-- The writer has stopped. Returns 1 if no dataset took its table.
function actions.finish(a)
  if call('EXISTS', a.table) == 1 then return 0 end
  call('ZREM', 'eot:files:writing', a.table)
  call('ZADD', 'eot:files:unwanted', now, a.table)
  return 1
end

-- A table whose files are to go, and a token. It comes up again unless `removed` follows.
function actions.take(a)
  for _, key in ipairs(call('ZRANGE', 'eot:files:writing', '-inf', now, 'BYSCORE')) do
    call('ZREM', 'eot:files:writing', key)
    call('ZADD', 'eot:files:unwanted', now, key)
  end
  local key = call('ZRANGE', 'eot:files:unwanted', '-inf', now, 'BYSCORE', 'LIMIT', 0, 1)[1]
  if not key then return end
  call('ZADD', 'eot:files:unwanted', now + a.lease, key)
  return {key, call('ZSCORE', 'eot:files:unwanted', key)}
end

-- The token no longer holds if a writer that was thought dead has finished meanwhile.
function actions.removed(a)
  if call('ZSCORE', 'eot:files:unwanted', a.table) == a.token then
    call('ZREM', 'eot:files:unwanted', a.table)
  end
end
