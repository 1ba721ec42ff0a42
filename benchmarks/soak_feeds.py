"""The soak's feed monitors: the busy key's backfills, and the quiet key's one window at a time."""

import threading
import time
from collections import Counter
from dataclasses import dataclass, field

import httpx
import pandas as pd

import eotcore
from eotcore.forks import cached_property
from soak_work import Json, Subject, Work, accept, awaited, compare
from support.series import day, days

_REFERENCE_DAYS = 30
_ROWS = 60
_FEED: Json = {"window_by": "day", "period": "day", "feed": True}
_QUIET_PAUSE_SECONDS = 0.5


@dataclass
class FeedWork(Work):
    """A feed that is learnt and then backfilled. A column is empty on two days in every ten."""

    first_day: int = 0
    windows: int = 0
    jobs: list[str] = field(default_factory=list)

    @property
    def job_count(self) -> int:
        return 1 + self.windows

    @cached_property
    def reference(self) -> pd.DataFrame:
        return days(_REFERENCE_DAYS, self.first_day, rows=_ROWS)

    def window(self, number: int) -> pd.DataFrame:
        rows = day(self.first_day + _REFERENCE_DAYS + number, _ROWS)
        return rows.assign(shop=None) if number % 10 in (2, 3) else rows

    @cached_property
    def checks(self) -> list[eotcore.Check]:
        profile = eotcore.learn(self.reference, **_FEED)
        checks = []
        for number in range(self.windows):
            check, profile = profile.follow(self.window(number))
            checks.append(check)
        return checks

    def create(self, http: httpx.Client) -> None:
        body = {"reference": {"rows": self.reference.to_dict("records")}, **_FEED}
        body |= {"webhook": self.webhook} if self.webhook else {}
        self.id = accept(http, "/v1/monitors", body, f"feed {self.first_day}")

    def post(self, http: httpx.Client, number: int, wait: float = 0) -> None:
        body = {"rows": self.window(number).to_dict("records")}
        self.jobs.append(accept(http, f"/v1/monitors/{self.id}/windows?wait={wait}", body, number))

    def send(self, http: httpx.Client) -> None:
        self.create(http)
        for number in range(self.windows):
            self.post(http, number)

    def check(self, http: httpx.Client, deadline: float) -> Counter[str]:
        for job in self.jobs[-1:]:
            awaited(http, f"/v1/tests/{job}", deadline)
        history: list[Json] = []
        while items := self._page(http, len(history)):
            history += items
        expected = [
            check.model_dump(mode="json", include={"p_value", "summary", "alarm"}) | {"job": job}
            for check, job in zip(self.checks, self.jobs, strict=True)
        ]
        return compare(history, expected)

    def _page(self, http: httpx.Client, start: int) -> list[Json]:
        answer = http.get(f"/v1/monitors/{self.id}/windows", params={"cursor": start, "limit": 500})
        return list(answer.json().get("items", []))

    def notices(self) -> list[Subject]:
        turns: list[Subject] = []
        of_incidents: set[Subject] = set()
        alarming = False
        for index, check in enumerate(self.checks):
            if check.alarm != alarming:
                turns.append(
                    ("monitor.alarm" if check.alarm else "monitor.recovered", self.id, index)
                )
            alarming = check.alarm
            for incident in check.incidents:
                event = "opened" if incident.state == "open" else incident.state
                if incident.alarm:
                    of_incidents.add((f"incident.{event}", self.id, incident.id))
        return [*turns, *of_incidents]

    def delete(self, http: httpx.Client) -> None:
        http.delete(f"/v1/monitors/{self.id}")


class QuietKey(threading.Thread):
    """Posts a feed's windows one by one, and times each from its request to its verdict."""

    def __init__(self, http: httpx.Client) -> None:
        super().__init__(daemon=True)
        self._http = http
        self._stopping = threading.Event()
        self.feed = FeedWork([], {})
        self.feed.create(http)
        self.spans: list[tuple[float, float]] = []

    def run(self) -> None:
        while not self._stopping.wait(_QUIET_PAUSE_SECONDS):
            started = time.monotonic()
            self.feed.windows += 1
            self.feed.post(self._http, len(self.feed.jobs), wait=60)
            while not self._judged():
                time.sleep(0.05)
            self.spans.append((started, time.monotonic()))

    def _judged(self) -> bool:
        try:
            return bool(self._http.get(f"/v1/tests/{self.feed.jobs[-1]}").json().get("finished_at"))
        except httpx.TransportError:
            return False

    def stop(self, seconds: float) -> None:
        self._stopping.set()
        self.join(seconds)

    def waits(self, outside: list[tuple[float, float]]) -> list[float]:
        """The seconds that each verdict took, if it overlapped none of these spans of time."""
        return [
            end - start
            for start, end in self.spans
            if not any(start < until and since < end for since, until in outside)
        ]
