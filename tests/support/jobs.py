"""Seeded test requests, and the results that an undisturbed run gives for them."""

import json
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from http.client import HTTPConnection

import numpy as np

import eotcore


@dataclass(frozen=True)
class Case:
    seed: int = 1
    rows: int = 40
    replicates: int = 99
    calibration: str = "bootstrap"

    @property
    def samples(self):
        first, second = np.random.default_rng(self.seed).normal(size=(2, self.rows, 2))
        return first, second + 0.1

    @property
    def options(self):
        return {"seed": self.seed, "replicates": self.replicates, "calibration": self.calibration}

    @property
    def body(self):
        return {"samples": [{"rows": x.tolist()} for x in self.samples], "options": self.options}

    @property
    def problem(self):
        tables = [eotcore.to_table(x) for x in self.samples]
        return eotcore.prepare(tables, eotcore.parse_options(self.options))

    @property
    def result(self):
        return _result(self)

    @property
    def json(self):
        return self.result.model_dump(mode="json")


@cache
def _result(case):
    return eotcore.compare(*case.samples, **case.options)


TINY = Case()
LONG = Case(rows=200, replicates=8000)
"""Long enough to be caught part of the way through."""
ENDLESS = Case(rows=1000, replicates=1_000_000)


def orders(rows=300):
    """Two mixed tables with gaps. In the second, every sixth price is a default."""
    rng = np.random.default_rng(0)
    first, second = (
        {
            "price": rng.normal(100, 20, rows).round(2),
            "weight": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(5, 1, rows)),
            "shop": rng.choice(["north", "south", "web"], rows).tolist(),
        }
        for _ in range(2)
    )
    second["price"][5::6] = 99.5
    return first, second


def submit(http, case):
    response = http.post("/v1/tests", json=case.body)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def fetch(http, job_id, wait=0):
    response = http.get(f"/v1/tests/{job_id}", params={"wait": wait})
    assert response.status_code == 200, response.text
    return response.json()


def finished(http, job_id):
    job = fetch(http, job_id, wait=60)
    assert job["status"] == "succeeded", job
    return job


def start_waiting(http, job_id):
    """Leave a long poll open. Returns a function that reads its answer."""
    connection = HTTPConnection(http.base_url.host, http.base_url.port, timeout=90)
    connection.request("GET", f"/v1/tests/{job_id}?wait=60")
    for _ in range(3):
        fetch(http, job_id)  # Sent later, so by now the long poll has been taken in.

    def answer():
        with closing(connection):
            return json.load(connection.getresponse())

    return answer
