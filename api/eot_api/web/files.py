"""A form's files as datasets."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from eot_api.bodies import room_on_disk
from eot_api.gateway import gateway_of
from eot_api.offload import offload_of
from eot_api.schemas import Dataset
from eot_api.web import forms
from eotcore import InputError

MOST_FILES = 20


@asynccontextmanager
async def form_with_files(request: Request, most: int) -> AsyncIterator[FormData]:
    with room_on_disk():
        form = await request.form(max_files=most)
    try:
        yield form
    finally:
        await form.close()


async def store_files(request: Request, owner: str, form: FormData, advice: str) -> list[Dataset]:
    """All of the form's files, or none of them. ``advice`` is for too few or too many."""
    datasets = gateway_of(request).datasets
    files = [f for f in form.getlist("file") if isinstance(f, UploadFile) and f.filename]
    if not 1 <= len(files) <= MOST_FILES:
        raise InputError(advice)
    options = forms.read_options(form)
    stored: list[Dataset] = []
    for file in files:
        name = (file.filename or "")[-200:]
        try:
            work = partial(datasets.create, owner, options=options, name=name)
            stored.append(await offload_of(request).run(work, file))
        except Exception as error:
            for dataset in stored:
                await run_in_threadpool(datasets.delete, owner, dataset.id)
            if isinstance(error, InputError) and name not in str(error):
                error.args = (f"{name}: {error}",)
            raise
    return stored
