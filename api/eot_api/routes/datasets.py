"""/v1/datasets"""

from functools import partial
from typing import Annotated, BinaryIO

from fastapi import APIRouter, Query

from eot_api import examples
from eot_api.bodies import with_file
from eot_api.gateway.uploads import Uploads
from eot_api.routes.common import Caller, Cursor, Key, Limit
from eot_api.schemas import Dataset, Page, UploadParameters
from eot_api.spec import created, file_body, refusals
from eot_services.intake.repeats import idempotency_of

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


def _store(
    datasets: Uploads,
    owner: str,
    key: str | None,
    given: UploadParameters,
    file: BinaryIO,
    *,
    light: bool,
) -> Dataset:
    stated = given.model_dump_json().encode()
    return datasets.create(
        owner,
        file,
        given.read_options,
        given.name,
        filename=given.filename,
        idempotency=idempotency_of(key, router.prefix, stated, file),
        light=light,
    )


@router.post(
    "",
    status_code=201,
    responses=created() | refusals(413, 429),
    openapi_extra=file_body(examples.CSV),
)
async def create_dataset(
    call: Caller, query: Annotated[UploadParameters, Query()], key: Key = None
) -> Dataset:
    """Read a file, sent as the body or as a multipart form, and answer with what was understood.

    The format is sniffed: CSV, TSV, JSON, JSON Lines, Parquet, Arrow, npy, xlsx, or gzip of a
    text form. The parameters settle what a file leaves ambiguous.
    """
    datasets = call.gateway.datasets
    dataset = await with_file(
        call.request, query, lambda given: partial(_store, datasets, call.owner, key, given)
    )
    call.locate(f"/v1/datasets/{dataset.id}", 201)
    return dataset


@router.get("")
def list_datasets(call: Caller, limit: Limit = 50, cursor: Cursor = None) -> Page[Dataset]:
    """This key's datasets, newest first."""
    return call.gateway.datasets.page(call.owner, limit, cursor)


@router.get("/{id}")
def get_dataset(call: Caller, id: str) -> Dataset:
    """The dataset's description, without its rows."""
    return call.gateway.datasets.get(call.owner, id)


@router.delete("/{id}", status_code=204)
def delete_dataset(call: Caller, id: str) -> None:
    """Remove the dataset. Jobs and monitors made from it have their own copies."""
    call.gateway.datasets.delete(call.owner, id)
