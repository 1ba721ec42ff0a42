"""The Celery side of the queue. A message only wakes a worker, which then asks the store."""

import logging
import ssl
from urllib.parse import parse_qsl, urlencode, urlsplit

# Celery would import these three while sending its first message, which a caller waits for.
import celery.app.amqp
import celery.backends.base  # noqa: F401
import kombu.transport.redis  # noqa: F401
from celery import Celery
from kombu.entity import Queue
from kombu.exceptions import KombuError
from redis import Redis, RedisError

from eot_services.models import LANES, Lane

log = logging.getLogger(__name__)

WORK_TASK = "eot.work"
# An idle worker takes a message at once, so messages left waiting mean that all are busy, and
# a busy worker asks the store for more by itself.
_MOST_WAITING = 64


def queue_name(lane: Lane) -> str:
    return f"eot:wake:{lane}"


def _broker_url(redis_url: str) -> str:
    """redis-py's URL as kombu spells it."""
    url = urlsplit(redis_url)
    if url.scheme != "unix":
        return redis_url
    query = {"virtual_host" if k == "db" else k: v for k, v in parse_qsl(url.query)}
    return f"redis+socket://{url.netloc}{url.path}?{urlencode(query)}"


def create_celery(redis_url: str) -> Celery:
    """An app that leaves recovery to the store's leases and the supervisor."""
    app = Celery("eot", set_as_current=False, fixups=[])
    # Declaring a queue writes a binding, which a full Redis refuses. None is needed.
    queues = [Queue(queue_name(x), no_declare=True) for x in LANES]  # type: ignore[no-untyped-call]
    app.conf.update(
        broker_read_url=_broker_url(redis_url),
        broker_write_url=_broker_url(redis_url),
        broker_connection_retry=False,
        broker_connection_retry_on_startup=False,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "max_retries": 0,
            "socket_connect_timeout": 2,
            "socket_timeout": 5,
        },
        task_queues=queues,
        task_default_queue=queue_name(LANES[0]),
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
    )
    if redis_url.startswith("rediss:") and "ssl_" not in urlsplit(redis_url).query:
        # Left alone, kombu would not verify the certificate, while redis-py does.
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app


class Broker:
    """Wakes workers."""

    def __init__(self, redis_url: str, redis: Redis) -> None:
        self.app = create_celery(redis_url)
        self._redis = redis

    def wake(self, lane: Lane, job_id: str, tasks: int = 1) -> None:
        """Wake a worker for each task. A failure only delays them until a worker next looks."""
        queue = queue_name(lane)
        try:
            for _ in range(min(tasks, _MOST_WAITING - self._redis.llen(queue))):
                self._send(queue, lane, job_id)
        except (KombuError, RedisError, OSError) as error:
            log.warning("could not wake a worker", extra={"job": job_id, "cause": str(error)})

    def _send(self, queue: str, *arguments: str) -> None:
        with self.app.producer_or_acquire() as producer:
            try:
                self.app.send_task(
                    WORK_TASK, arguments, queue=queue, producer=producer, ignore_result=True
                )
            except (KombuError, RedisError):
                producer.connection.collect()  # After a failover it leads to a replica.
                raise

    def close(self) -> None:
        self.app.close()
