"""A job's report, for the routes and the pages."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from starlette.requests import Request

from eot_api.gateway import gateway_of
from eot_api.gateway.weight import LIGHT_REPORT_ROWS
from eot_api.offload import offload_of

T = TypeVar("T")

_ONE_AT_A_TIME = threading.Lock()  # Loading many wide results at once would slow every request.


def draw_report(request: Request, owner: str, job_id: str, render: Callable[..., T]) -> T:
    """Blocks. ``render`` is ``render_report`` or ``render_body``."""
    with _ONE_AT_A_TIME:
        job, result, figures = gateway_of(request).tests.evidence(owner, job_id)
        draw = partial(render, result, figures, title=job.label)
        light = len(result.columns) + len(result.pairs) <= LIGHT_REPORT_ROWS
        return draw() if light else offload_of(request).in_child(draw)
