"""Run many small jobs while killing processes at random, and count lost and wrong results.

    python benchmarks/soak.py [--jobs 1000] [--seed 1] [--separate]

The seed fixes the jobs, the faults and their delays. Exits with 1 unless both counts are 0.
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
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import httpx
import psutil

import eotcore
from support.deployments import AllInOne, Deployment, Separate
from support.jobs import Case
from support.servers import QUICK_RECOVERY, until

ROUND = 20
FAULTS = {"workers": 8, "freeze": 2, "housekeeper": 1, "api": 2, "store": 4, "everything": 1}


def make_case(seed: int) -> Case:
    """Every fourth is long enough to be sharded."""
    return Case(seed=seed, rows=60, replicates=99 if seed % 4 else 999)


def accept(http: httpx.Client, case: Case) -> str:
    """Submit as a careful client does: again, under one key, until there is a 202."""

    def attempt() -> str | None:
        with contextlib.suppress(httpx.TransportError):
            key = {"Idempotency-Key": str(case.seed)}
            response = http.post("/v1/tests", json=case.body, headers=key)
            if response.status_code != 503:
                return str(response.raise_for_status().json()["id"])
        time.sleep(0.05)
        return None

    return str(until(attempt, "a job to be accepted"))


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
        else:
            getattr(system, f"crash_{fault}")()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--separate", action="store_true", help="redis-server, 2 workers, 2 APIs")
    args = parser.parse_args()

    rng = random.Random(args.seed)
    cases = [make_case(args.seed * 10**6 + number) for number in range(args.jobs)]
    short, long = (eotcore.estimate_cost(make_case(seed).problem).seconds for seed in (1, 4))
    settings = {**QUICK_RECOVERY, "small_job_seconds": (short + long) / 2, "shard_seconds": 0}
    faults: Counter[str] = Counter()
    ids: list[str] = []
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        (Separate if args.separate else AllInOne)(Path(folder), **settings) as system,
        ThreadPoolExecutor(4) as clients,
    ):
        for start in range(0, len(cases), ROUND):
            accepted = clients.map(lambda c: accept(system.http, c), cases[start : start + ROUND])
            time.sleep(rng.uniform(0.02, 0.2))
            (fault,) = rng.choices(list(FAULTS), list(FAULTS.values()))
            strike(system, fault, rng)
            faults[fault] += 1
            ids += accepted
            system.settle()

        deadline = time.monotonic() + 60
        jobs = []
        for job_id in ids:
            wait = max(0, round(deadline - time.monotonic()))
            jobs.append(system.other_http.get(f"/v1/tests/{job_id}?wait={wait}").json())
        counters = system.store.vitals().counters

    pairs = zip(jobs, cases, strict=True)
    ended = [(job, case) for job, case in pairs if job["status"] == "succeeded"]
    lost = len(cases) - len(ended)
    wrong = sum(job["result"] != case.json for job, case in ended)
    doubled = counters["accepted"] - len(cases)
    print("| Jobs | Faults | Tasks retried | Lost | Wrong | Doubled | Seconds |")
    print("|---|---|---|---|---|---|---|")
    struck = ", ".join(f"{count} {fault}" for fault, count in faults.most_common())
    print(
        f"| {len(cases):,} | {struck} | {counters.get('retries', 0)} | {lost} | {wrong} "
        f"| {doubled} | {time.monotonic() - started:.0f} |"
    )
    return int(bool(lost or wrong or doubled))


if __name__ == "__main__":
    raise SystemExit(main())
