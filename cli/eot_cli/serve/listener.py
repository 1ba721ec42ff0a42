"""The API's socket and its uvicorn process."""

import errno
import gc
import ipaddress
import logging
import socket

from eot_services.errors import SetupError
from eot_services.settings import Settings

log = logging.getLogger(__name__)


def listen(settings: Settings) -> socket.socket:
    """Bound by the supervisor, so that connections wait while the API process restarts."""
    place = f"{settings.host} port {settings.port}"
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        exposed = not ipaddress.ip_address(address[0]).is_loopback
        if exposed and not (settings.api_keys or settings.allow_unauthenticated):
            raise SetupError(
                f"Without API keys, anyone who reaches {settings.host} could read all data. Set "
                "EOT_API_KEYS=name:secret, or pass --allow-unauthenticated."
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            remedy = "Stop what is using it, or choose another with --port."
            raise SetupError(f"{place} is in use. {remedy}") from None
        raise SetupError(
            f"Cannot listen on {place}: {error.strerror}. Check --host and --port."
        ) from None
    # Inherited by connections. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where a client on this machine finds the API."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve_http(settings: Settings, listener: socket.socket) -> None:
    """Answer requests until SIGTERM."""
    # Imported after the fork: the file readers' threads must not exist in the supervisor.
    import uvicorn

    from eot_api.app import create_app

    app = create_app(settings)
    gc.freeze()  # A full collection stops every request, so spare it the imported modules.

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                log.info("listening", extra={"url": url_of(listener)})

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.watcher.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # The application reads them, from EOT_TRUSTED_PROXIES only.
        timeout_keep_alive=30,
        timeout_graceful_shutdown=int(settings.drain_seconds),
    )
    Server(config).run([listener])
