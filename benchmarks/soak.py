"""Run tests, batches and monitors under random faults, and count what is lost, wrong or doubled.

    python benchmarks/soak.py [--jobs 10000] [--seed 1] [--separate]

The seed fixes the jobs, the faults and their delays. Exits with 1 unless every count is 0.
"""

import argparse
import contextlib
import os
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import psutil

import eotcore
from soak_work import BatchWork, MonitorWork, SingleWork, Work, make_case
from support.deployments import AllInOne, Deployment, Separate
from support.receiver import Receiver
from support.servers import QUICK_RECOVERY, until

ROUND = 40
"""Jobs sent around one fault: half alone, a quarter in a batch, a quarter to a monitor."""
ROUNDS_A_CHECK = 10
PATIENCE_SECONDS = 180
FAULTS = {
    "workers": 8,
    "freeze": 2,
    "housekeeper": 2,
    "api": 2,
    "store": 4,
    "full": 3,
    "everything": 1,
}


def strike(system: Deployment, fault: str, rng: random.Random) -> None:
    slots = rng.sample(system.all_slots(), rng.randint(1, 3))
    with contextlib.suppress(psutil.NoSuchProcess):  # It was already on its way out.
        if fault == "workers":
            for slot in slots:
                slot.kill()
        elif fault == "freeze":
            slots[0].suspend()
            time.sleep(QUICK_RECOVERY["lease_seconds"] + 0.5)
            slots[0].resume()
        elif fault == "housekeeper":
            rng.choice(system.workers).child("housekeeper").kill()
        elif fault == "full":
            fill_store(system, slots[0])
        else:
            getattr(system, f"crash_{fault}")()


def fill_store(system: Deployment, slot: psutil.Process) -> None:
    """Kill a worker in a full store, and leave it full until all accepted work is taken in."""

    def idle() -> bool:
        vitals = system.store.vitals()
        return not any([*map(vitals.counters.get, ("queued", "running")), vitals.followups])

    redis = system.store.redis
    limit = redis.config_get("maxmemory")["maxmemory"]
    redis.config_set("maxmemory", 1)
    try:
        slot.kill()
        until(idle, "accepted work to end in a full store", PATIENCE_SECONDS)
    finally:
        redis.config_set("maxmemory", limit)


def check(system: Deployment, receiver: Receiver, sent: list[Work]) -> Counter[str]:
    """Count the faults in the work's results and notices, and then delete it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    found = sum((work.check(system.other_http, deadline) for work in sent), Counter[str]())
    with contextlib.suppress(TimeoutError):  # What has not come by then counts as lost.
        until(lambda: not system.store.vitals().followups, seconds=PATIENCE_SECONDS)
        until(lambda: "eot_webhooks_pending 0" in system.http.get("/metrics").text)
    # A notice may come twice, but only under one id.
    by_id = {
        headers["webhook-id"]: notice
        for (headers, _), notice in zip(receiver.requests, receiver.notices, strict=True)
    }
    receiver.requests.clear()
    came = Counter(map(Work.subject_of, by_id.values()))
    due = Counter(subject for work in sent for subject in work.notices())
    found.update(lost=(due - came).total(), doubled=(came - due).total(), notices=due.total())
    for work in sent:
        work.delete(system.http)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=10_000, help=f"rounded up to {ROUND}s")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--separate", action="store_true", help="redis-server, 2 workers, 2 APIs")
    args = parser.parse_args()

    rng, seeds = random.Random(args.seed), count(args.seed * 10**6)
    rounds = -(-args.jobs // ROUND)
    short, long = (eotcore.estimate_cost(make_case(seed).problem).seconds for seed in (1, 4))
    settings = {**QUICK_RECOVERY, "small_job_seconds": (short + long) / 2, "shard_seconds": 0}
    faults, found = Counter[str](), Counter[str]()
    with (
        tempfile.TemporaryDirectory() as folder,
        Receiver() as receiver,
        (Separate if args.separate else AllInOne)(
            Path(folder), webhook_hosts=receiver.host, **settings
        ) as system,
        ThreadPoolExecutor(4) as clients,
    ):
        sent: list[Work] = []
        for number in range(1, rounds + 1):
            cases = [make_case(next(seeds)) for _ in range(ROUND)]
            works: list[Work] = [
                BatchWork(cases[: ROUND // 4], receiver.webhook),
                MonitorWork(cases[ROUND // 4 : ROUND // 2], receiver.webhook),
                *(SingleWork([case], receiver.webhook) for case in cases[ROUND // 2 :]),
            ]
            rng.shuffle(works)
            sending = [clients.submit(work.send, system.http) for work in works]
            time.sleep(rng.uniform(0.02, 0.4))
            (fault,) = rng.choices(list(FAULTS), list(FAULTS.values()))
            strike(system, fault, rng)
            faults[fault] += 1
            for each in sending:
                each.result()
            system.settle()
            sent += works
            if number % ROUNDS_A_CHECK == 0 or number == rounds:
                found += check(system, receiver, sent)
                sent.clear()
                print(f"{number * ROUND:,} jobs: {dict(found)}", file=sys.stderr)
        counters = system.store.vitals().counters
        left = system.store.redis.keys("eot:usage:*") + system.store.redis.keys("eot:job*")

    jobs = rounds * ROUND
    found["doubled"] += max(counters["accepted"] - jobs, counters["succeeded"] - jobs, 0)
    failures = [found["lost"], found["wrong"], found["doubled"], len(left)]
    struck = ", ".join(f"{times} {fault}" for fault, times in faults.most_common())
    cells = [f"{jobs:,}", found["notices"], struck, counters.get("retries", 0), *failures]
    print("| Jobs | Notices | Faults | Tasks retried | Lost | Wrong | Doubled | Keys left |")
    print("|---|---|---|---|---|---|---|---|")
    print("|", " | ".join(map(str, cells)), "|")
    return int(any(failures))


if __name__ == "__main__":
    raise SystemExit(main())
