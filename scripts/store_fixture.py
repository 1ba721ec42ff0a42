"""Record a small store in today's format, as the commands that rebuild it, for the tests."""

import base64
import gzip
import json
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))

import eotcore  # noqa: E402
from eot_api.gateway import Gateway  # noqa: E402
from eot_api.schemas import BatchRequest, MonitorRequest, WindowRequest  # noqa: E402
from eot_services.models import LANES, Idempotency  # noqa: E402
from eot_services.settings import Settings  # noqa: E402
from eot_services.store import Store  # noqa: E402
from eot_worker.heartbeat import Holding  # noqa: E402
from eot_worker.runner import Runner  # noqa: E402
from eotcore.formats import FORMAT_VERSION  # noqa: E402
from support.receiver import SECRET  # noqa: E402
from support.series import day, days, with_default  # noqa: E402
from support.servers import MANY_SHARDS, Valkey, work_off  # noqa: E402


def watch(gateway: Gateway) -> None:
    """Under another key, a monitor one window short of its alarm, and a finished batch."""
    near, far = ({"rows": [i * 7 % 12 / 4 + by for i in range(12)]} for by in (0, 5))
    options = {"seed": 1, "replicates": 99, "reference_points": 8}
    monitor = gateway.monitors.create("bob", MonitorRequest(reference=near, options=options))
    gateway.monitors.submit_window("bob", monitor.id, WindowRequest(**far, label="Monday"))
    gateway.batches.submit(
        "bob", BatchRequest(tests=[{"samples": [near, far], "options": options}])
    )


def post_day(gateway: Gateway, monitor_id: str, number: int, *, faulty: bool) -> None:
    rows = with_default(day(number, 60)) if faulty else day(number, 60)
    window = WindowRequest(rows=rows.to_dict("records"), label=f"day {number}")
    gateway.monitors.submit_window("cat", monitor_id, window, Idempotency(str(number), "body"))


def sound_alarm(gateway: Gateway) -> str:
    """Under a third key, a learnt monitor in mid-alarm, with a window that is yet to be judged."""
    store = gateway.store
    request = MonitorRequest(
        reference={"rows": days(26, rows=60).to_dict("records")},
        window_by="day",
        memory=22,
        webhook={"url": "http://127.0.0.1:9/hook", "secret": SECRET},
    )
    gateway.monitors.create("cat", request)
    work_off(store)
    (monitor,) = gateway.monitors.page("cat", 1, None).items
    for number in range(100, 105):
        post_day(gateway, monitor.id, number, faulty=number >= 102)
    work_off(store)
    post_day(gateway, monitor.id, 105, faulty=True)
    Runner(store).run(Holding(store.tasks.claim(LANES)))
    gateway.monitors.get("cat", monitor.id)
    return monitor.id


def fill(store: Store) -> None:
    """A dataset, a finished job, one whose worker died on its second shard, and a queued one."""
    tables = [eotcore.to_table({"x": [i * 7 % 12 / 4 + by for i in range(12)]}) for by in (0, 5)]
    problem = eotcore.prepare(tables, eotcore.Options(seed=1, replicates=400, reference_points=8))
    store.open()
    watch(Gateway(store))
    store.datasets.put("ann", tables[0], name="first")
    store.jobs.submit("ann", problem, label="finished")
    work_off(store)
    alarming = sound_alarm(Gateway(store))
    store.jobs.submit("ann", problem, label="half done")
    for _ in ("fit", "shard-0"):
        Runner(store).run(Holding(store.tasks.claim(LANES)))
    task = store.tasks.claim(LANES)
    store.redis.zadd("eot:leases", {f"{task.job} {task.name}": 0})
    store.jobs.submit("ann", problem, label="queued", idempotency=Idempotency("key", "body"))
    post_day(Gateway(store), alarming, 106, faulty=True)


def commands(store: Store) -> list[list[bytes]]:
    client, found = store.redis, []
    for key in sorted(set(client.keys("eot:*")) - set(client.keys("eot:wake:*"))):
        kind = client.type(key)
        if kind == b"hash":
            found += [[b"HSET", key, *pair] for pair in client.hgetall(key).items()]
        elif kind == b"zset":
            entries = client.zrange(key, 0, -1, withscores=True)
            found += [[b"ZADD", key, b"%d" % score, member] for member, score in entries]
        elif kind == b"set":
            found.append([b"SADD", key, *client.smembers(key)])
        elif kind == b"list":
            found.append([b"RPUSH", key, *client.lrange(key, 0, -1)])
        else:
            found.append([b"SET", key, client.get(key)])
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Valkey(folder) as server:
        store = Store(Settings(redis_url=server.url, webhook_hosts=["127.0.0.1"], **MANY_SHARDS))
        fill(store)
        encoded = [[base64.b64encode(part).decode() for part in each] for each in commands(store)]
    target = TESTS / "services" / "store" / f"format-{FORMAT_VERSION}.json.gz"
    with target.open("xb") as file:  # A released format's recording is never replaced.
        file.write(gzip.compress(json.dumps(encoded).encode(), mtime=0))
    print(f"Wrote {target} ({target.stat().st_size:,} bytes).")
