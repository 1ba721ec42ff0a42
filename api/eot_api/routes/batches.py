"""/v1/batches"""

import asyncio
from contextlib import suppress

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool

from eot_api import examples
from eot_api.routes.common import Call, Caller, Cursor, Key, Limit, Wait
from eot_api.schemas import Batch, BatchRequest, Page
from eot_api.spec import accepted, json_body, refusals
from eot_services.errors import UnavailableError

router = APIRouter(prefix="/v1/batches", tags=["batches"])


async def _after_wait(call: Call, batch_id: str, seconds: float) -> Batch:
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with call.watcher.listen(batch_id) as changed:
        while True:
            changed.clear()
            batch = await run_in_threadpool(call.gateway.batches.get, call.owner, batch_id)
            if batch.finished_at or clock() >= deadline or call.watcher.closing:
                return batch
            with suppress(TimeoutError):
                async with asyncio.timeout_at(deadline):
                    await changed.wait()


@router.post(
    "",
    status_code=202,
    responses=accepted(Batch) | refusals(413, 429),
    openapi_extra=json_body(BatchRequest, examples.BATCHES),
)
async def create_batch(call: Caller, wait: Wait = 0, key: Key = None) -> Batch:
    """Queue many tests. An invalid one becomes a failed item, and the others run."""
    batch = await call.with_body(BatchRequest, key, call.gateway.batches.submit)
    if wait and not batch.finished_at:
        with suppress(UnavailableError):  # The batch is stored, so this is no refusal.
            batch = await _after_wait(call, batch.id, wait)
    call.locate(f"/v1/batches/{batch.id}", 200 if batch.finished_at else 202)
    return batch


@router.get("")
def list_batches(call: Caller, limit: Limit = 50, cursor: Cursor = None) -> Page[Batch]:
    """This key's batches, newest first, without their items."""
    return call.gateway.batches.page(call.owner, limit, cursor)


@router.get("/{id}")
async def get_batch(call: Caller, id: str, wait: Wait = 0) -> Batch:
    """The batch, with adjusted p-values once all its tests have ended."""
    return await _after_wait(call, id, wait)


@router.post("/{id}/cancel")
def cancel_batch(call: Caller, id: str) -> Batch:
    """Stop the tests that have not ended, and adjust over those that succeeded."""
    return call.gateway.batches.cancel(call.owner, id)


@router.delete("/{id}", status_code=204)
def delete_batch(call: Caller, id: str) -> None:
    """Remove the batch and its jobs."""
    call.gateway.batches.delete(call.owner, id)
