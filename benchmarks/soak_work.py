"""What the soak sends, and how each kind is held against the library's results."""

import contextlib
import io
import json
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import httpx
import numpy as np

import eotcore
from eotcore.forks import cached_property
from support.jobs import Case
from support.servers import until

Json = dict[str, Any]
Subject = tuple[str, str, int | None]
"""What a notice is about: its type, the resource's id and, a window's or incident's number."""

LARGE_TABLE_BYTES = 10_000
"""The service keeps a table of more than this in the bucket."""


def make_case(seed: int) -> Case:
    """Every fourth is long enough to be sharded."""
    return Case(seed=seed, rows=60, replicates=99 if seed % 4 else 999)


def make_large_case(seed: int) -> Case:
    """Each of its samples is over ``LARGE_TABLE_BYTES``."""
    return Case(seed=seed, rows=1000, replicates=99)


def accept(http: httpx.Client, path: str, body: Json | bytes, key: int | str) -> str:
    """Submit as a careful client does: again, under one key, until it is accepted."""
    content = body if isinstance(body, bytes) else json.dumps(body)

    def attempt() -> str | None:
        with contextlib.suppress(httpx.TransportError):
            response = http.post(path, content=content, headers={"Idempotency-Key": str(key)})
            if response.status_code != 503:
                return str(response.raise_for_status().json()["id"])
        time.sleep(0.05)
        return None

    return str(until(attempt, f"{path} to be accepted", 300))


def awaited(http: httpx.Client, path: str, deadline: float) -> Json:
    wait = max(0, round(min(deadline - time.monotonic(), 60)))
    return dict(http.get(path, params={"wait": wait}).json())


def compare(entries: Sequence[Json], expected: Sequence[Json]) -> Counter[str]:
    """Each entry must have succeeded, and have the expected values."""
    ended = [
        pair for pair in zip(entries, expected, strict=False) if pair[0]["status"] == "succeeded"
    ]
    return Counter(
        lost=len(expected) - len(ended),
        wrong=sum(entry | values != entry for entry, values in ended),
        doubled=max(0, len(entries) - len(expected)),
    )


@dataclass
class Work(ABC):
    cases: Sequence[Case]
    webhook: Json
    id: str = ""

    @property
    def job_count(self) -> int:
        """The jobs that the service is to run for it."""
        return len(self.cases)

    @abstractmethod
    def send(self, http: httpx.Client) -> None: ...

    @abstractmethod
    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        """How many results are lost, wrong and doubled."""

    @abstractmethod
    def notices(self) -> list[Subject]:
        """Those that must have come."""

    @abstractmethod
    def delete(self, http: httpx.Client) -> None:
        """Remove what it has made, apart from jobs."""

    @staticmethod
    def subject_of(notice: Json) -> Subject:
        data = notice["data"]
        if "incident" in data:
            return notice["type"], data["monitor"], data["incident"]["id"]
        if "window" in data:
            return notice["type"], data["monitor"], data["window"]["index"]
        return notice["type"], data["id"], None


class SingleWork(Work):
    def send(self, http: httpx.Client) -> None:
        (case,) = self.cases
        self.id = accept(http, "/v1/tests", case.body | {"webhook": self.webhook}, case.seed)

    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        job = awaited(http, f"/v1/tests/{self.id}", deadline)
        return compare([job], [{"result": self.cases[0].json}])

    def notices(self) -> list[Subject]:
        return [("test.succeeded", self.id, None)]

    def delete(self, http: httpx.Client) -> None:
        """A test leaves nothing but its job."""


@dataclass
class LargeWork(SingleWork):
    """A test of two uploaded tables, which are kept in the bucket."""

    datasets: list[str] = field(default_factory=list)

    def send(self, http: httpx.Client) -> None:
        (case,) = self.cases
        for number, sample in enumerate(case.samples):
            file = io.BytesIO()
            np.savetxt(file, sample, fmt="%.17g", delimiter=",")
            key = f"{case.seed} {number}"
            self.datasets.append(accept(http, "/v1/datasets?filename=t.csv", file.getvalue(), key))
        samples = [{"dataset": dataset} for dataset in self.datasets]
        body = case.body | {"samples": samples, "webhook": self.webhook}
        self.id = accept(http, "/v1/tests", body, case.seed)

    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        job = awaited(http, f"/v1/tests/{self.id}", deadline)
        expected = {name: self.cases[0].json[name] for name in ("p_value", "effect_size")}
        return compare([job | (job.get("result") or {})], [expected])

    def delete(self, http: httpx.Client) -> None:
        for dataset in self.datasets:
            http.delete(f"/v1/datasets/{dataset}")


class BatchWork(Work):
    def send(self, http: httpx.Client) -> None:
        body = {"tests": [case.body for case in self.cases], "webhook": self.webhook}
        self.id = accept(http, "/v1/batches", body, self.cases[0].seed)

    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        batch = awaited(http, f"/v1/batches/{self.id}", deadline)
        raw = [case.result.p_value for case in self.cases]
        expected = [
            {"p_value": p, "adjusted_p_value": adjusted, "effect_size": case.json["effect_size"]}
            for case, p, adjusted in zip(self.cases, raw, eotcore.adjust(raw, "holm"), strict=True)
        ]
        found = compare(batch.get("items", []), expected)
        found["doubled"] += max(0, batch.get("counts", {}).get("succeeded", 0) - len(raw))
        return found

    def notices(self) -> list[Subject]:
        return [("batch.finished", self.id, None)]

    def delete(self, http: httpx.Client) -> None:
        http.delete(f"/v1/batches/{self.id}")


@dataclass
class MonitorWork(Work):
    """Its windows drift for three and rest for two, so that its alarm goes on and off."""

    jobs: list[str] = field(default_factory=list)

    @property
    def windows(self) -> list[Any]:
        return [case.samples[1] + 2 * (n % 5 < 3) for n, case in enumerate(self.cases)]

    @cached_property
    def expected(self) -> list[Json]:
        first = self.cases[0]
        streak = 0
        entries = []
        for job, window in zip(self.jobs, self.windows, strict=True):
            result = eotcore.compare(first.samples[0], window, **first.options)
            streak = streak + 1 if result.reject else 0
            values = result.model_dump(mode="json", include={"p_value", "effect_size"})
            entries.append(values | {"job": job, "streak": streak, "alarm": streak >= 2})
        return entries

    def send(self, http: httpx.Client) -> None:
        first = self.cases[0]
        body = {"reference": first.body["samples"][0], "options": first.options}
        self.id = accept(http, "/v1/monitors", body | {"webhook": self.webhook}, first.seed)
        for number, window in enumerate(self.windows):
            path = f"/v1/monitors/{self.id}/windows"
            self.jobs.append(accept(http, path, {"rows": window.tolist()}, number))

    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        for job in self.jobs:
            awaited(http, f"/v1/tests/{job}", deadline)
        history = http.get(f"/v1/monitors/{self.id}/windows").json()
        return compare(history.get("items", []), self.expected)

    def notices(self) -> list[Subject]:
        alarms = [entry["alarm"] for entry in self.expected]
        return [
            ("monitor.alarm" if alarm else "monitor.recovered", self.id, index)
            for index, (before, alarm) in enumerate(zip([False, *alarms], alarms, strict=False))
            if alarm != before
        ]

    def delete(self, http: httpx.Client) -> None:
        http.delete(f"/v1/monitors/{self.id}")
