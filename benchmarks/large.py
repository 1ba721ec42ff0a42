"""Large Parquet files through `eot serve` and `eot compare`, at the default limits.

    python benchmarks/large.py [ROWS ...]

Prints a table of docs/performance.md. Ten million rows need 6 GB of temporary disk.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np
import polars as pl
import psutil

from eot_client import Client
from study import head, row
from support.servers import Service

COLUMNS = 10


def write(path: Path, rows: int, seed: int) -> Path:
    values = np.random.default_rng(seed).normal(size=(COLUMNS, rows))
    values[0] += 10 * seed / rows**0.5  # so that the findings are worked out too
    pl.DataFrame({f"c{k}": line for k, line in enumerate(values)}).write_parquet(path)
    return path


@contextlib.contextmanager
def peaks(pid: int) -> Iterator[dict[int, int]]:
    """The highest resident bytes of each process in a tree, as Linux records them."""
    found: dict[int, int] = {}
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.2):
            with contextlib.suppress(psutil.Error, OSError, IndexError):
                for process in [parent := psutil.Process(pid), *parent.children(recursive=True)]:
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    found[process.pid] = 1024 * int(status.split("VmHWM:")[1].split()[0])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield found
    finally:
        ended.set()
        watcher.join()


def _seconds(job: dict[str, str]) -> float:
    start, end = (datetime.fromisoformat(job[f"{at}_at"]) for at in ("created", "finished"))
    return (end - start).total_seconds()


def served(files: list[Path], workers: int) -> tuple[dict[str, float], float]:
    """Its measures, with the better time of two jobs, and the statistic."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=workers) as service,
        Client(service.url) as client,
        peaks(service.popen.pid) as memory,
    ):
        started = time.perf_counter()
        datasets = [client.datasets.upload(file) for file in files]
        uploaded = time.perf_counter()
        jobs = [client.submit(*datasets, seed=1)]
        statistic = client.wait(jobs[0]).statistic
        jobs.append(client.submit(*datasets, seed=1))
        client.wait(jobs[1])
        seconds = min(_seconds(service.http.get(f"/v1/tests/{job.id}").json()) for job in jobs)
        redis = service.store.redis.info("memory")["used_memory_peak"]
    measures = {"upload": uploaded - started, "job": seconds}
    return measures | {"process": max(memory.values()), "redis": redis}, statistic


def local(files: list[Path]) -> tuple[dict[str, float], float]:
    command = [sys.executable, "-m", "eot_cli", "compare", *files, "--seed", "1", "--json"]
    started = time.perf_counter()
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run,
        peaks(run.pid) as memory,
    ):
        statistic = json.loads(run.communicate()[0])["statistic"]
        seconds = time.perf_counter() - started
    return {"time": seconds, "process": max(memory.values())}, statistic


def measure(rows: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        files = [write(Path(folder) / f"{seed}.parquet", rows, seed) for seed in (0, 1)]
        size = sum(file.stat().st_size for file in files)
        (one, two, here), statistics = zip(
            served(files, 1), served(files, 2), local(files), strict=True
        )
    if len(set(statistics)) > 1:
        raise RuntimeError(f"one seed gave several results: {statistics}")
    return {
        "Both files": f"{size / 1e6:,.0f} MB",
        "Uploading them": f"{min(one['upload'], two['upload']):.1f} s",
        "From 202 to result, one worker": f"{one['job']:.1f} s",
        "With two workers": f"{two['job']:.1f} s ({one['job'] / two['job']:.2f}× faster)",
        "The service's largest process": f"{max(one['process'], two['process']) / 1e9:.2f} GB",
        "Redis at its fullest": f"{max(one['redis'], two['redis']) / 1e6:.0f} MB",
        "`eot compare`, with reading": f"{here['time']:.1f} s",
        "Its largest process": f"{here['process'] / 1e9:.2f} GB",
    }


def main() -> None:
    sizes = list(map(int, sys.argv[1:])) or [1_000_000, 10_000_000]
    found = list(map(measure, sizes))
    print(head("Rows a sample", *(f"{rows:,}" for rows in sizes)))
    for name in found[0]:
        print(row(name, *(own[name] for own in found)))


if __name__ == "__main__":
    main()
