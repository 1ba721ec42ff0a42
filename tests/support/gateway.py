"""The API in this process on a real store, where jobs stay queued until the test runs them."""

import numpy as np
from fastapi.testclient import TestClient

from eot_api.app import create_app
from eot_services.models import LANES
from eot_services.settings import Settings
from eot_worker.heartbeat import Holding
from eot_worker.runner import Runner
from support.servers import work_off

QUICK = {"seed": 1, "replicates": 99}
KEYS = {"ann": "ann-secret", "bob": "bob-secret"}
ANN, BOB = ({"Authorization": f"Bearer {secret}"} for secret in KEYS.values())


class Api(TestClient):
    def __init__(self, redis_url, **settings):
        app = create_app(Settings(redis_url=redis_url, **settings))
        super().__init__(app, base_url="http://127.0.0.1")
        self.store = app.state.gateway.store
        self.store.open()

    def work(self):
        """Run every job and job-end hook."""
        work_off(self.store)

    def claim_all(self):
        """For each queued job's id, a function that runs it, without its hooks."""
        tasks = iter(lambda: self.store.tasks.claim(LANES), None)
        run = Runner(self.store).run
        return {task.job: lambda task=task: run(Holding(task)) for task in tasks}

    def made(self, path, body, **request):
        response = self.post(path, json=body, **request)
        assert response.status_code in (200, 201, 202), response.text
        return response.json()

    def monitor(self, body, **request):
        """The path of a new monitor. One that is learnt needs a worker, so all jobs are run."""
        made = self.made("/v1/monitors?wait=0", body, **request)
        if "monitor" in made:
            self.work()
        return f"/v1/monitors/{made.get('monitor', made['id'])}"

    def read(self, path, **params):
        response = self.get(path, params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def every(self, path, **params):
        """All items, page by page."""
        page = self.read(path, **params)
        items = page["items"]
        while page["next_cursor"]:
            page = self.read(path, cursor=page["next_cursor"], **params)
            items += page["items"]
        return items

    def keys(self, pattern="eot:*"):
        return {key.decode() for key in self.store.redis.scan_iter(pattern)}


def rows(seed, shift=0.0, count=30):
    """Two normal columns, the second one shifted."""
    return np.random.default_rng(seed).normal([0, shift], size=(count, 2)).tolist()


def pair(shift=0.0, seed=0, **more):
    samples = [{"rows": rows(seed)}, {"rows": rows(seed + 1000, shift)}]
    return {"samples": samples, "options": QUICK, **more}


def refusal(response, status, code=None):
    """The problem document, checked for the form that every error has."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["type"] == f"urn:eot:problem:{problem['code']}"
    assert problem["title"] and problem["detail"]
    assert code in (None, problem["code"]), problem
    if status in (429, 503):
        assert int(response.headers["Retry-After"]) >= 1
    return problem
