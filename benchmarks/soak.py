"""Run tests, batches and monitors under random faults, and count what is lost, wrong or doubled.

    python benchmarks/soak.py [--jobs 10000] [--minutes M] [--seed 1] [--separate]

A busy key sends all that, with large tables in a bucket. A quiet key feeds one monitor meanwhile,
and its verdicts are timed. The seed fixes the busy key's jobs, the faults and their delays. Exits
with 1 unless every count is 0.
"""

import argparse
import contextlib
import math
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import httpx
import psutil

import eotcore
from soak_feeds import FeedWork, QuietKey
from soak_work import (
    LARGE_TABLE_BYTES,
    BatchWork,
    Json,
    LargeWork,
    MonitorWork,
    SingleWork,
    Work,
    make_case,
    make_large_case,
)
from support.bucket import Bucket
from support.deployments import AllInOne, Deployment, Separate
from support.jobs import Case
from support.receiver import Receiver
from support.servers import QUICK_RECOVERY, until

ROUND = 40
"""Jobs sent around one fault. Single tests make up what the other kinds of work leave."""
BATCH_TESTS = 8
MONITOR_WINDOWS = 8
FEED_WINDOWS = 9
LARGE_TESTS = 2
BUCKET_OUTAGE_SECONDS = 3
ROUNDS_A_CHECK = 10
PATIENCE_SECONDS = 180
FAULTS = {
    "workers": 8,
    "freeze": 2,
    "housekeeper": 2,
    "api": 2,
    "store": 4,
    "full": 3,
    "bucket": 4,
    "everything": 1,
}


def strike(system: Deployment, bucket: Bucket, fault: str, rng: random.Random) -> None:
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
        elif fault == "bucket":
            bucket.stop()
            time.sleep(BUCKET_OUTAGE_SECONDS)
            bucket.start()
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
    delete_jobs(system.http)
    return found


def delete_jobs(http: httpx.Client) -> None:
    while jobs := http.get("/v1/tests", params={"limit": 100}).json()["items"]:
        for job in jobs:
            http.delete(f"/v1/tests/{job['id']}")


def plan_round(number: int, seeds: Iterator[int], webhook: Json) -> list[Work]:
    def cases(many: int) -> list[Case]:
        return [make_case(next(seeds)) for _ in range(many)]

    works: list[Work] = [
        BatchWork(cases(BATCH_TESTS), webhook),
        MonitorWork(cases(MONITOR_WINDOWS), webhook),
        FeedWork([], webhook, first_day=number, windows=FEED_WINDOWS),
        *(LargeWork([make_large_case(next(seeds))], webhook) for _ in range(LARGE_TESTS)),
    ]
    singles = ROUND - sum(work.job_count for work in works)
    return [*works, *(SingleWork([case], webhook) for case in cases(singles))]


@dataclass
class Tally:
    """What the busy key has sent, what struck it, and what its checks found."""

    jobs: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    found: Counter[str] = field(default_factory=Counter)
    disruptions: list[tuple[float, float]] = field(default_factory=list)
    """From each fault that struck a process or Redis until the lost tasks could run again."""


def run_busy_key(
    system: Deployment, bucket: Bucket, receiver: Receiver, args: argparse.Namespace
) -> Tally:
    rng = random.Random(args.seed)
    seeds = count(args.seed * 10**6)
    deadline = time.monotonic() + 60 * args.minutes
    tally = Tally()
    sent: list[Work] = []
    with ThreadPoolExecutor(4) as clients:
        for number in count(1):
            works = plan_round(number, seeds, receiver.webhook)
            rng.shuffle(works)
            sending = [clients.submit(work.send, system.http) for work in works]
            time.sleep(rng.uniform(0.02, 0.4))
            (fault,) = rng.choices(list(FAULTS), list(FAULTS.values()))
            struck = time.monotonic()
            strike(system, bucket, fault, rng)
            system.settle()
            if fault != "bucket":
                tally.disruptions.append((struck, time.monotonic() + sum(QUICK_RECOVERY.values())))
            for each in sending:
                each.result()
            tally.faults[fault] += 1
            tally.jobs += ROUND
            sent += works
            last = tally.jobs >= args.jobs or time.monotonic() >= deadline
            if number % ROUNDS_A_CHECK == 0 or last:
                tally.found += check(system, receiver, sent)
                sent.clear()
                print(f"{tally.jobs:,} jobs: {dict(tally.found)}", file=sys.stderr)
            if last:
                break
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=10_000, help=f"rounded up to {ROUND}s")
    parser.add_argument("--minutes", type=float, default=math.inf, help="send for no longer")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--separate", action="store_true", help="redis-server, 2 workers, 2 APIs")
    args = parser.parse_args()

    short, long = (eotcore.estimate_cost(make_case(seed).problem).seconds for seed in (1, 4))
    with (
        tempfile.TemporaryDirectory() as folder,
        Receiver() as receiver,
        Bucket() as bucket,
        (Separate if args.separate else AllInOne)(
            Path(folder),
            **QUICK_RECOVERY,
            small_job_seconds=(short + long) / 2,
            shard_seconds=0,
            webhook_hosts=receiver.host,
            files_url=bucket.url,
            large_table_bytes=LARGE_TABLE_BYTES,
            api_keys="busy:busy-secret,quiet:quiet-secret",
        ) as system,
        httpx.Client(
            base_url=system.other_http.base_url, timeout=90, trust_env=False
        ) as quiet_http,
    ):
        for http in (system.http, system.other_http):
            http.headers["Authorization"] = "Bearer busy-secret"
        quiet_http.headers["Authorization"] = "Bearer quiet-secret"
        quiet = QuietKey(quiet_http)
        quiet.start()
        tally = run_busy_key(system, bucket, receiver, args)
        quiet.stop(PATIENCE_SECONDS)
        tally.found += quiet.feed.check(quiet_http, time.monotonic() + PATIENCE_SECONDS)
        tally.jobs += quiet.feed.job_count
        quiet.feed.delete(quiet_http)
        delete_jobs(quiet_http)
        with contextlib.suppress(TimeoutError):  # What is still there then counts as left.
            until(lambda: not leftovers(system, bucket), seconds=PATIENCE_SECONDS)
        left = leftovers(system, bucket)
        counters = system.store.vitals().counters
    return report(tally, quiet, counters, left)


def leftovers(system: Deployment, bucket: Bucket) -> int:
    """The keys and files that are still there, though everything has been deleted."""
    patterns = ("eot:usage:*", "eot:job*", "eot:monitor*", "eot:table:*")
    keys = [key for pattern in patterns for key in system.store.redis.keys(pattern)]
    return len(keys) + sum("table_" in path for path in bucket.paths())


def report(tally: Tally, quiet: QuietKey, counters: dict[str, int], left: int) -> int:
    """Print the results, and return the exit code."""
    found = tally.found
    found["doubled"] += max(max(counters["accepted"], counters["succeeded"]) - tally.jobs, 0)
    failures = [found["lost"], found["wrong"], found["doubled"], left]
    struck = ", ".join(f"{times} {fault}" for fault, times in tally.faults.most_common())
    cells = [f"{tally.jobs:,}", found["notices"], struck, counters.get("retries", 0), *failures]
    print("| Jobs | Notices | Faults | Tasks retried | Lost | Wrong | Doubled | Left over |")
    print("|---|---|---|---|---|---|---|---|")
    print("|", " | ".join(map(str, cells)), "|")
    print("\n| The quiet key's verdicts | Count | Median | Slowest |")
    print("|---|---|---|---|")
    for name, outside in (("While no process or Redis was down", tally.disruptions), ("All", [])):
        if waits := quiet.waits(outside):
            print(f"| {name} | {len(waits):,} | {median(waits):.2f} s | {max(waits):.2f} s |")
    return int(any(failures))


if __name__ == "__main__":
    raise SystemExit(main())
