"""The two ways to run the service, behind one interface for breaking them."""

import contextlib
import time

from eot_services.settings import Settings
from eot_services.store import Store
from support.servers import Api, RedisServer, Role, Service, answers, until


def freeze_mid_task(system, slots, job_id):
    """Run these workers in short bursts, and leave them suspended once each holds a later shard."""

    def caught():
        for slot in slots:
            slot.resume()
        time.sleep(0.01)
        for slot in slots:
            slot.suspend()
        time.sleep(0.02)
        held = system.store.redis.hlen(f"eot:job:{job_id}:leases")
        return held == len(slots) and system.log("task done", job=job_id, task="shard-0")

    until(caught, "each worker to hold a task", seconds=30)
    return slots


class Deployment:
    """Has two general worker processes. Submit through ``http``, read through ``other_http``."""

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._start(stack)
            self.store = Store(Settings(redis_url=self.redis_url))
            stack.callback(self.store.close)
            self.settle()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def settle(self):
        """Wait until the API and both workers are back."""
        until(lambda: answers(self.redis_url), "the store")
        until(lambda: self.store.vitals().workers >= 2, "the workers")
        until(lambda: self.http.get("/readyz").is_success, "the API")

    def log(self, event=None, **fields):
        return [entry for role in self.workers for entry in role.log(event, **fields)]

    def slots(self):
        return [
            role.child(f"worker-{number + 1}")
            for role in self.workers
            for number in range(role.settings["workers"])
        ]

    def all_slots(self):
        return self.slots() + [role.child("small-jobs") for role in self.workers]

    def freeze_mid_task(self, job_id):
        return freeze_mid_task(self, self.slots(), job_id)


class AllInOne(Deployment):
    """`eot serve` with its embedded server."""

    def __init__(self, folder, **settings):
        self.service = Service(folder, workers=2, **settings)
        self.workers = [self.service]

    def _start(self, stack):
        stack.enter_context(self.service)
        self.redis_url = self.service.redis_url
        self.http = self.other_http = self.service.http

    def crash_api(self):
        api = self.service.child("api")
        api.kill()
        until(lambda: self.service.child("api") != api, "a new API process")

    def crash_store(self):
        store = self.service.child("store")
        store.kill()
        until(lambda: self.service.child("store") != store, "a new server")

    def crash_everything(self):
        self.service.kill()
        self.service.start()


class Separate(Deployment):
    """The system's redis-server, two `eot worker` and two `eot api` commands."""

    def __init__(self, folder, **settings):
        self.redis = RedisServer(folder / "redis")
        self.redis_url = settings["redis_url"] = self.redis.url
        self.workers = [Role("worker", folder / f"worker-{n}", **settings) for n in (1, 2)]
        self.apis = [Api(folder / f"api-{n}", **settings) for n in (1, 2)]

    def _start(self, stack):
        for process in (self.redis, *self.workers, *self.apis):
            stack.push(process)
        self._start_all()
        self.http, self.other_http = (api.http for api in self.apis)

    def _start_all(self):
        for process in [p.spawn() for p in (self.redis, *self.workers, *self.apis)]:
            process.wait_ready()

    def crash_api(self):
        self.apis[0].kill()
        self.apis[0].start()

    def crash_store(self):
        self.redis.kill()
        self.redis.start()

    def crash_everything(self):
        for process in (self.redis, *self.workers, *self.apis):
            process.kill()
        self._start_all()
