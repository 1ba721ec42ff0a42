"""Assemble the processes that `eot serve`, `eot api` and `eot worker` run."""

import contextlib
import logging
import multiprocessing
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterator
from functools import partial

import redis
from pydantic import SecretStr

from eot_cli.serve.embedded import EmbeddedServer
from eot_cli.serve.listener import listen, serve_http, url_of
from eot_cli.serve.supervisor import Child, Supervisor
from eot_services.errors import SetupError, UnavailableError
from eot_services.logs import configure_logging
from eot_services.models import LANES, Lane
from eot_services.settings import Settings, unknown_variables
from eot_services.store import Store
from eot_worker.housekeeper import keep_house
from eot_worker.slot import Slot

log = logging.getLogger(__name__)

_FILES_CHECK_SECONDS = 15  # After this the service starts without its large tables.


def launch(
    settings: Settings,
    *,
    api: bool,
    workers: bool,
    visit: Callable[[str, str | None], object] | None = None,
) -> None:
    """Run until told to stop. ``visit`` is run once with the API's URL and a key."""
    configure_logging(settings)
    for name in unknown_variables():
        log.warning("not a setting, so ignored", extra={"variable": name})
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(listen(settings)) if api else None
        server = None
        if api and workers and settings.redis_url is None:
            server = EmbeddedServer(settings.data_dir, settings.embedded_memory_bytes)
            stack.enter_context(server)
            files_url = settings.files_url or SecretStr(server.files_url)
            places = {"redis_url": SecretStr(server.url), "files_url": files_url}
            settings = settings.model_copy(update=places)
        elif cause := _store_outage(settings):
            log.warning("the server at EOT_REDIS_URL is not answering yet", extra={"cause": cause})
        else:
            _check_files(settings)

        supervisor = stack.enter_context(Supervisor(settings.drain_seconds))
        if server:
            _start_embedded(supervisor, server, settings)
        if workers:
            for role, main in _worker_processes(settings):
                supervisor.start(Child(role, partial(_without, listener, main)))
        if listener:
            supervisor.start(Child("api", partial(serve_http, settings, listener)))
        if listener and visit:
            key = next((secret.get_secret_value() for secret in settings.api_keys.values()), None)
            main = partial(visit, url_of(listener), key)
            supervisor.start(Child("demo", partial(_without, listener, main), restart=False))
        supervisor.watch()
        if listener:
            listener.close()


def _store_outage(settings: Settings) -> str | None:
    """Why the store does not answer yet. Raises SetupError for one that will never do."""
    with contextlib.closing(Store(settings)) as store:
        try:
            store.open(files=False)
        except SetupError:
            raise
        except UnavailableError as error:
            if isinstance(error.__cause__, redis.AuthenticationError):
                raise SetupError("Redis refused the user or password in EOT_REDIS_URL.") from None
            return str(error.__cause__ or error)
        except redis.ResponseError as error:
            raise SetupError(f"The server at EOT_REDIS_URL cannot be used: {error}") from None
    return None


def _check_files(settings: Settings) -> None:
    """In a process of its own, since this one forks and a bucket's client would not survive it."""
    forking = multiprocessing.get_context("fork")
    answer = forking.SimpleQueue()
    check = forking.Process(target=lambda: answer.put(_files_refusal(settings)))
    with contextlib.closing(answer):
        check.start()
        check.join(_FILES_CHECK_SECONDS)
        if check.is_alive():
            check.kill()
            check.join()
            log.warning("large tables are out of reach for now", extra={"cause": "no answer"})
        if not answer.empty() and (refusal := answer.get()):
            raise SetupError(refusal)


def _files_refusal(settings: Settings) -> str | None:
    with contextlib.closing(Store(settings)) as store:
        try:
            store.files.bind()
        except SetupError as error:
            return str(error)
        except UnavailableError as error:
            log.warning("large tables are out of reach for now", extra={"cause": str(error)})
    return None


def _start_embedded(supervisor: Supervisor, server: EmbeddedServer, settings: Settings) -> None:
    child = Child("store", server.run, stop_last=True)
    supervisor.start(child)
    while not supervisor.stopping and _store_outage(settings):
        if not supervisor.alive(child):
            raise SetupError(f"The embedded server did not start. See {server.log_file}.")
        time.sleep(0.02)
    _check_files(settings)


def _worker_processes(settings: Settings) -> Iterator[tuple[str, Callable[[], object]]]:
    instance = secrets.token_hex(4)

    def slot(role: str, lanes: tuple[Lane, ...]) -> None:
        Slot(settings, f"{role}-{instance}@{os.uname().nodename}", lanes).serve()

    for number in range(1, settings.workers + 1):
        yield f"worker-{number}", partial(slot, f"worker-{number}", LANES)
    yield "small-jobs", partial(slot, "small-jobs", ("small",))
    yield "housekeeper", partial(keep_house, settings)


def _without(listener: socket.socket | None, main: Callable[[], object]) -> None:
    """Run a child that must not keep the API's port open."""
    if listener:
        listener.close()
    main()
