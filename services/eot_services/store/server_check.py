"""Refusing a Redis that would lose jobs, or would fail a script half way."""

import json

import redis

from eot_services.errors import SetupError
from eot_services.store.connection import available

ACL_RULES = "~eot:* &eot:* +@all -@dangerous +info"
"""Enough for the service's user."""

# What the store and Celery send, each with arguments that make it well formed. K is a key.
COMMANDS = """
    PING, TIME, MULTI, EXEC, SCAN 0, EVAL x 0, EVALSHA x 0, SCRIPT LOAD x,
    GET K, SET K 1, DEL K, UNLINK K, EXISTS K, RENAME K K, EXPIRE K 1, PEXPIREAT K 1, PERSIST K,
    HGET K f, HMGET K f, HGETALL K, HKEYS K, HLEN K, HEXISTS K f,
    HSET K f 1, HSETNX K f 1, HINCRBY K f 1, HDEL K f,
    LLEN K, LPUSH K 1, RPUSH K 1, LPOP K, BRPOP K 1,
    ZADD K 1 m, ZREM K m, ZREMRANGEBYSCORE K 0 1, ZSCORE K m, ZCARD K, ZCOUNT K 0 1,
    ZRANGE K 0 1, ZRANGEBYSCORE K 0 1, ZREVRANGEBYSCORE K 1 0,
    PUBLISH eot:changes m, SUBSCRIBE eot:changes
"""
# It asks without running anything, and needs no right to the ACL command.
_FIRST_DENIED = """#!lua flags=no-writes,allow-stale
for _, command in ipairs(cjson.decode(ARGV[1])) do
  local known, allowed = pcall(redis.acl_check_cmd, unpack(command))
  if not (known and allowed) then return table.concat(command, ' ', 1, math.min(#command, 2)) end
end
"""
_CLUSTER = (
    "Redis runs in {} mode, which cannot hold a job's state in one atomic step. "
    "Set EOT_REDIS_URL to a single primary with `cluster-enabled no`."
)


def check_server(client: redis.Redis) -> None:
    """Raise SetupError with the remedy, or UnavailableError if the server cannot be asked yet."""
    try:
        with available():
            _check_configuration(client)
            commands = [line.replace(" K", " eot:probe").split() for line in COMMANDS.split(",")]
            script = client.register_script(_FIRST_DENIED)
            denied = script(args=[json.dumps(commands)])
    except redis.exceptions.NoPermissionError as error:
        raise _forbidden(f"is refused ({error})") from None
    except redis.ResponseError as error:
        if "cluster mode" in str(error):  # The URL selects a database.
            raise SetupError(_CLUSTER.format("cluster")) from None
        raise
    if denied:
        raise _forbidden(f"may not run `{denied.decode()}`")


def _check_configuration(client: redis.Redis) -> None:
    server = client.info()
    if int(str(server["redis_version"]).split(".")[0]) < 7:
        raise SetupError(f"Redis {server['redis_version']} is too old: use 7 or later.")
    mode = server.get("redis_mode") or server.get("server_mode")  # The second is Valkey's word.
    if mode in ("cluster", "sentinel"):
        raise SetupError(_CLUSTER.format(mode))
    if server.get("maxmemory") and server.get("maxmemory_policy") != "noeviction":
        raise SetupError(
            "Redis would drop jobs when it is full. Set its maxmemory-policy to noeviction."
        )


def _forbidden(what: str) -> SetupError:
    return SetupError(
        f"The Redis user in EOT_REDIS_URL {what}. "
        f"Give it the rights that the service needs: ACL SETUSER name {ACL_RULES}"
    )
