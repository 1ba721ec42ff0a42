"""What every request passes first: a proxy's prefix, the Host and Origin checks, a size cap."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from eot_api import proxy
from eot_api.access import check_host, check_origin
from eot_api.problems import ApiError, respond
from eot_services.settings import Settings

_MULTIPART_FRAMING = 64 * 1024


class Guard:
    """Stands in for Starlette's own host and body-limit middleware, which answer in plain text."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self.settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        received = Headers(scope=scope)
        scope = proxy.unwrap(self.settings, scope)
        headers = Headers(scope=scope)

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                answer.setdefault("X-Content-Type-Options", "nosniff")
                if "location" in answer:
                    answer["Location"] = proxy.outward(self.settings, answer["location"])
                if scope["path"].startswith("/v1/"):
                    answer.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            check_host(self.settings, received)  # A page on a proxy's machine can forge the other.
            check_host(self.settings, headers)
            check_origin(self.settings, scope["method"], headers)
        except ApiError as error:
            return await respond(error)(scope, receive, send_marked)
        limits = self.settings.limits
        names = ["max_bytes", *([limits.streamed_bytes] if self.settings.files_url else [])]
        limit, name = max((getattr(limits, name), name) for name in names)
        refusal = (
            f"The body is over the upload limit of {limit:,} bytes. Send Parquet or gzip, or "
            f"raise EOT_LIMITS__{name.upper()}.{files_advice(self.settings)}"
        )
        most = max(limit + _MULTIPART_FRAMING, self.settings.max_json_bytes)
        if scope["path"] == "/v1/datasets":
            most = limit + _MULTIPART_FRAMING
        await self.app(scope, capped(receive, headers, most, refusal), send_marked)


def files_advice(settings: Settings) -> str:
    """To follow the refusal of a file that may be too large only because it has to go to Redis."""
    advice = " For large CSV or Parquet files, set EOT_FILES_URL to a shared folder or a bucket."
    return "" if settings.files_url else advice


def capped(receive: Receive, headers: Headers, limit: int, refusal: str) -> Receive:
    """A ``receive`` that raises a 413 past ``limit`` bytes, at once if the length is declared."""
    declared = headers.get("content-length", "")
    too_long = declared.isdecimal() and (len(declared) > 18 or int(declared) > limit)
    size = 0

    async def receive_capped() -> Message:
        nonlocal size
        if not too_long:
            message = await receive()
            size += len(message.get("body", b""))
            if size <= limit:
                return message
        raise ApiError(413, "too_large", refusal)

    return receive_capped
