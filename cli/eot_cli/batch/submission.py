"""Getting a manifest's files and tests to a service, in a way that can be resumed."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

from eot_cli import files
from eot_cli.batch.journal import Journal
from eot_cli.batch.manifest import Entry, Test
from eot_cli.batch.rows import Row, refused
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_cli.sources import Reader, SampleFile
from eot_client import Batch, Client, DatasetId, InvalidInputError, NotFoundError
from eot_client.resources import Failure
from eot_client.session import present, to_json
from eot_services.environment import load_limits
from eot_services.reading import ReadOptions
from eotcore import InputError
from eotcore.wording import count


@dataclass(frozen=True)
class _Upload:
    """A file and how to read it. The key is the same for the same bytes read the same way."""

    key: str
    path: Path
    options: ReadOptions


def _digest(value: Any) -> str:
    return hashlib.sha256(to_json(value)).hexdigest()


@contextmanager
def _opened(path: Path, options: ReadOptions) -> Iterator[SampleFile]:
    with Reader(options, load_limits()) as reader:
        yield reader.open(str(path))


def _upload_of(path: Path, options: ReadOptions) -> _Upload:
    with _opened(path, options) as sample:
        sample.file.seek(0)
        content = hashlib.file_digest(cast(BufferedReader, sample.file), "sha256").hexdigest()
    return _Upload(_digest([content, sample.reading]), path, options)


def find_files(entries: list[Entry]) -> tuple[list[Entry], list[list[_Upload]]]:
    """Each entry's uploads. An entry whose file cannot be opened becomes a faulty one."""
    upload_of = cache(_upload_of)
    checked, uploads = [], []
    for entry in entries:
        own = []
        if isinstance(entry.test, Test):
            try:
                own = [upload_of(path, entry.test.recipe.reading) for path in entry.test.paths]
            except InputError as error:
                entry = replace(entry, test=error)
        checked.append(entry)
        uploads.append(own)
    return checked, uploads


class Submission:
    """Gets the entries to the service exactly once, however often it is started."""

    def __init__(
        self,
        client: Client,
        entries: list[Entry],
        uploads: list[list[_Upload]],
        journal_path: Path,
        correction: str,
        alpha: float,
    ) -> None:
        self._client = client
        self._entries = entries
        self._uploads = uploads
        self._path = journal_path
        self._correction = correction
        self._alpha = alpha
        self._journal = Journal(fingerprint="")
        by_content = self._requests({upload.key: upload.key for own in uploads for upload in own})
        self._journal.fingerprint = _digest([client.url, correction, alpha, by_content])

    def resume(self, *, restart: bool) -> Batch | None:
        """Take over an earlier run of the same tests, and return its batch if it got that far."""
        earlier = Journal.load(self._path)
        if earlier is None:
            return None
        if restart or earlier.fingerprint != self._journal.fingerprint:
            if not restart:
                note("The tests, files or service differ from the last run's: starting afresh.")
            self._discard(earlier)
            return None
        try:
            batch = None if earlier.batch is None else self._client.batches.get(earlier.batch)
            for dataset in earlier.datasets.values() if batch is None else ():
                self._client.datasets.get(dataset)
        except NotFoundError:
            note("The service no longer has the last run: starting afresh.")
            self._discard(earlier)
            return None
        self._journal = earlier
        if batch is None:
            if earlier.datasets:
                note(f"Resuming, with {count(len(earlier.datasets), 'file')} already uploaded.")
            return None
        self._discard(earlier)
        done = batch.counts.total - batch.counts.pending
        note(
            f"These tests already ran, as {batch.id}; --restart runs them again."
            if batch.ended
            else f"Resuming {batch.id}: {done:,} of {count(batch.counts.total, 'test')} done."
        )
        return batch

    def send(self, manifest: Path) -> Batch | None:
        """Upload what is missing and submit. None if no entry is fit to submit."""
        journal = self._journal
        journal.save(self._path)
        distinct = {upload.key: upload for own in self._uploads for upload in own}
        with Meter("Uploading", delay=0.3) as meter:
            for done, upload in enumerate(distinct.values()):
                meter.update("Uploading", done, len(distinct))
                if upload.key not in journal.datasets and upload.key not in journal.refused:
                    self._upload(upload)
            tests = self._requests(journal.datasets)
            if not tests:
                self._abandon()
                return None
            meter.update("Submitting")
            try:
                batch = self._client.batches.submit(
                    tests,
                    correction=self._correction,
                    alpha=self._alpha,
                    label=files.file_name(manifest)[:200],
                    idempotency_key=journal.token,
                )
            except InvalidInputError:
                self._abandon()
                raise
        journal.batch = batch.id
        journal.save(self._path)
        sent = f"{count(len(tests), 'test')} on {count(len(journal.datasets), 'file')}"
        note(f"Submitted {sent} as {batch.id}.")
        self._discard(journal)
        return batch

    def rows(self, batch: Batch | None) -> list[Row]:
        """A row for every entry, in the manifest's order."""
        items = iter(batch.items if batch else ())
        rows = []
        for index, entry in enumerate(self._entries):
            if (fault := self._fault(index)) is not None:
                rows.append(refused(entry.name, fault))
            else:
                rows.append(Row(entry.name, next(items)))
        return rows

    def _upload(self, upload: _Upload) -> None:
        journal = self._journal
        try:
            with _opened(upload.path, upload.options) as sample:
                dataset = self._client.datasets.upload(
                    sample.file,
                    name=sample.name,
                    idempotency_key=f"{journal.token}-{upload.key}",
                    **sample.reading,
                )
        except InvalidInputError as error:
            message = f"{files.file_name(upload.path)}: {error}"
            journal.refused[upload.key] = Failure(code=error.code or "refused", message=message)
        else:
            journal.datasets[upload.key] = dataset.id
            for message in sample.warnings:
                note(message, "yellow")
            for warning in dataset.warnings:
                note(f"{upload.path}: {warning.message}", "yellow")
        journal.save(self._path)

    def _abandon(self) -> None:
        self._discard(self._journal)
        self._path.unlink(missing_ok=True)

    def _discard(self, journal: Journal) -> None:
        for dataset in journal.datasets.values():
            self._client.datasets.discard(dataset)
        if journal.datasets:
            journal.datasets = {}
            journal.save(self._path)

    def _fault(self, index: int) -> Failure | None:
        test = self._entries[index].test
        if isinstance(test, InputError):
            return Failure(code=test.code, message=str(test))
        refusals = (self._journal.refused.get(upload.key) for upload in self._uploads[index])
        return next(filter(None, refusals), None)

    def _requests(self, datasets: dict[str, str]) -> list[dict[str, Any]]:
        requests = []
        for index, (entry, own) in enumerate(zip(self._entries, self._uploads, strict=True)):
            if isinstance(entry.test, Test) and self._fault(index) is None:
                recipe = entry.test.recipe
                requests.append(
                    present(
                        label=entry.name[:200],
                        samples=[DatasetId(id=datasets[upload.key]) for upload in own],
                        names=entry.test.names,
                        columns=recipe.columns,
                        group_by=recipe.group_by,
                        null_model=recipe.null_model,
                        options=recipe.given_options,
                    )
                )
        return requests
