"""What the service adds to the library, measured over HTTP against `eot serve`. Prints Markdown.

    python benchmarks/service.py [--quick] [latency] [load] [scaling] [million]

--quick shrinks everything, to check that the script runs; its figures mean nothing.
"""

import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
import threading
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
import polars as pl
import psutil

import eotcore
from support.jobs import TINY, Case, fetch, finished, submit
from support.servers import Service, until

Rows = Iterator[tuple[str, str]]
JSON = {"Content-Type": "application/json"}


@contextlib.contextmanager
def serve(workers: int) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=workers) as service:
        for job_id in [submit(service.http, TINY) for _ in range(10)]:
            finished(service.http, job_id)
        yield service


@contextlib.contextmanager
def sampling(measure: Callable[[], float], pause: float) -> Iterator[list[float]]:
    values: list[float] = []
    stop = threading.Event()

    def sample() -> None:
        values.append(measure())
        while not stop.wait(pause):
            values.append(measure())

    with ThreadPoolExecutor(1) as pool:
        sampler = pool.submit(sample)
        try:
            yield values
        finally:
            stop.set()
        sampler.result()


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


def parquet(rows: int, seed: int) -> bytes:
    file = io.BytesIO()
    pl.DataFrame(np.random.default_rng(seed).normal(size=(rows, 10))).write_parquet(file)
    return file.getvalue()


def million(quick: bool) -> Rows:
    rows = 50_000 if quick else 1_000_000
    files = [parquet(rows, seed) for seed in (1, 2)]
    with serve(1) as service, httpx.Client(base_url=service.url, trust_env=False) as prober:
        http = service.http
        processes = {role: service.child(role) for role in ("api", "worker-1", "store")}
        peaks = dict.fromkeys(processes, 0)

        def memory() -> float:
            now = {role: process.memory_info().rss for role, process in processes.items()}
            peaks.update({role: max(peaks[role], now[role]) for role in now})
            return float(sum(now.values()))

        with sampling(memory, 0.02) as together:
            started = time.perf_counter()
            with sampling(lambda: timed(lambda: prober.get("/healthz")), 0.02) as probes:
                uploads = [http.post("/v1/datasets", content=file) for file in files]
                uploaded = time.perf_counter()
                samples = [{"dataset": each.raise_for_status().json()["id"]} for each in uploads]
                posted = http.post("/v1/tests", json={"samples": samples, "options": {"seed": 1}})
                accepted = time.perf_counter()
            huge = posted.raise_for_status().json()["id"]
            until(lambda: fetch(http, huge)["status"] != "queued", "the job to start")
            small = finished(http, submit(http, TINY))
            job = finished(http, huge)
            ended = time.perf_counter()

        body = {"samples": samples, "options": {"preset": "paper"}}
        asked = time.perf_counter()
        refusal = http.post("/v1/tests", json=body)
        refused = time.perf_counter() - asked

    size = sum(map(len, files)) / 1e6
    yield f"{rows:,} rows a sample, d = 10: upload ({size:.0f} MB)", f"{uploaded - started:.1f} s"
    yield "Its POST: load, check, encode, store", f"{accepted - uploaded:.1f} s"
    yield f"From 202 to result ({job['progress']['shards']} shards)", f"{ended - accepted:.1f} s"
    each = ", ".join(f"{role} {peak / 1e9:.2f}" for role, peak in peaks.items())
    yield "Peak memory", f"{max(together) / 1e9:.2f} GB together ({each})"
    yield (
        "`/healthz` during the upload and the POST",
        f"median {1000 * median(probes):.0f} ms, worst {1000 * max(probes):.0f} ms",
    )
    wait = 1000 * between(small, "created", "started")
    yield "A small job behind it starts, with 1 worker, after", f"{wait:.0f} ms"
    yield '`preset: "paper"` on those rows', f"{refusal.status_code} after {refused:.1f} s"


def main() -> None:
    parts = {part.__name__: part for part in (latency, load, scaling, million)}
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
