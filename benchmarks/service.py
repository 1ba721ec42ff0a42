"""What the service adds to the library, measured over HTTP against `eot serve`. Prints Markdown.

    python benchmarks/service.py [--quick] [latency] [load] [scaling]

--quick shrinks everything, to check that the script runs; its figures mean nothing.
"""

import argparse
import contextlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import httpx
import numpy as np
import psutil

import eotcore
from support.jobs import TINY, Case, finished, submit
from support.servers import Service

Rows = Iterator[tuple[str, str]]
JSON = {"Content-Type": "application/json"}


@contextlib.contextmanager
def serve(workers: int) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=workers) as service:
        for job_id in [submit(service.http, TINY) for _ in range(10)]:
            finished(service.http, job_id)
        yield service


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def between(job: dict[str, Any], first: str, second: str) -> float:
    start, end = (datetime.fromisoformat(job[f"{name}_at"]) for name in (first, second))
    return (end - start).total_seconds()


def everyday() -> tuple[np.ndarray, bytes]:
    """200 rows a sample, 5 columns, default options."""
    samples = np.random.default_rng(1).normal(size=(2, 200, 5))
    body = {"samples": [{"rows": x.tolist()} for x in samples], "options": {"seed": 1}}
    return samples, json.dumps(body).encode()


def round_trip(http: httpx.Client, body: bytes) -> None:
    job = http.post("/v1/tests?wait=60", content=body, headers=JSON).json()
    if job["status"] != "succeeded":
        raise RuntimeError(job)


def latency(quick: bool) -> Rows:
    samples, body = everyday()
    library, service_times = [], []
    with serve(2) as service:
        for _ in range(15 if quick else 200):
            library.append(timed(lambda: eotcore.compare(*samples, seed=1)))
            service_times.append(timed(lambda: round_trip(service.http, body)))
    alone, through = 1000 * median(library), 1000 * median(service_times)
    yield "200 rows, d = 5: library call (median)", f"{alone:.1f} ms"
    yield "The same from POST to result", f"{through:.1f} ms ({through - alone:+.1f} ms)"


def load(quick: bool) -> Rows:
    _, body = everyday()
    jobs = 20 if quick else 1000
    with serve(2) as service, ThreadPoolExecutor(8) as clients:
        before = service.store.redis.info()
        seconds = timed(
            lambda: list(clients.map(lambda _: round_trip(service.http, body), range(jobs)))
        )
        after = service.store.redis.info()

    def per_job(*names: str) -> float:
        return float(sum(after[name] - before[name] for name in names) / jobs)

    traffic = per_job("total_net_input_bytes", "total_net_output_bytes")
    processor = per_job("used_cpu_sys", "used_cpu_user")
    yield "Such jobs a second: 8 clients, 2 workers", f"{jobs / seconds:.1f}"
    yield (
        "Redis commands a job, with those in scripts",
        f"{per_job('total_commands_processed'):.0f}",
    )
    yield "Redis traffic a job", f"{traffic / 1000:.0f} kB"
    yield "Redis memory a finished job", f"{per_job('used_memory') / 1000:.0f} kB"
    yield "Redis processor time a job", f"{1000 * processor:.2f} ms"


def scaling(quick: bool) -> Rows:
    case = Case(rows=2000, replicates=3000 if quick else 60_000)
    seconds, results = [], []
    for workers in (1, 2):
        with serve(workers) as service:
            job = finished(service.http, submit(service.http, case))
            seconds.append(between(job, "created", "finished"))
            results.append(job["result"])
            loads = len(service.log("fit loaded", job=job["id"]))
    if results[0] != results[1]:
        raise RuntimeError("one worker and two gave different results")
    shards = job["progress"]["shards"]
    yield f"{case.replicates:,} replicates in {shards} shards: 1 worker", f"{seconds[0]:.1f} s"
    yield "The same on 2 workers", f"{seconds[1]:.1f} s ({seconds[0] / seconds[1]:.2f}×)"
    yield "Times the second worker loaded its fit", str(loads)


def main() -> None:
    parts = {part.__name__: part for part in (latency, load, scaling)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--quick", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    print(
        f"{psutil.cpu_count()} cores, shared by the client, the API, the workers and the store.\n"
    )
    print("| Measure | Value |\n|---|---|")
    for name in args.parts or parts:
        for measure, value in parts[name](args.quick):
            print(f"| {measure} | {value} |", flush=True)


if __name__ == "__main__":
    main()
