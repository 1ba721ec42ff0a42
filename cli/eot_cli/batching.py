"""Running a manifest on a service, in a way that can be interrupted and resumed."""

import argparse
import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from eot_cli import files, ledger
from eot_cli.arguments import Plan, connect, settings_of
from eot_cli.journal import Journal
from eot_cli.manifest import Entry, Test, read_manifest
from eot_cli.outcome import Exit, conclude
from eot_cli.terminal import Meter, note
from eot_client import Batch, Client, DatasetId, InvalidInputError, NotFoundError
from eot_client.resources import Failure
from eot_client.session import present, to_json
from eotcore import InputError
from eotcore.explain.verdict import powerless
from eotcore.wording import count

_STDOUT = "-"


@dataclass(frozen=True)
class _Upload:
    """A file and how to read it. The key is the same for the same bytes read the same way."""

    key: str
    path: Path
    reading: dict[str, Any]


def run(args: argparse.Namespace) -> Exit:
    defaults = settings_of(args)
    alpha = Plan.parse(defaults).options.alpha
    entries = read_manifest(args.manifest, defaults)
    output, form, journal_path = _destinations(args, entries)
    with Meter("Reading"):
        entries, uploads = _find_files(entries)

    with connect(args.url) as client:
        submission = _Submission(client, entries, uploads, journal_path, args.correction, alpha)
        try:
            batch = submission.resume(restart=args.restart) or submission.send(args.manifest)
            with Meter("Testing", delay=0.3) as meter:
                batch = batch and _wait(client, batch, meter)
                rows = submission.rows(batch)
                if form == "jsonl":
                    rows = _with_results(client, rows, meter)
        except KeyboardInterrupt:
            note("Interrupted. Run the same command again to resume; nothing is sent twice.")
            return Exit.INTERRUPTED

    text = ledger.as_csv(rows) if form == "csv" else ledger.as_json_lines(rows)
    if output is None:
        print(text, end="", flush=True)
    else:
        files.write_text(output, text)
    ledger.summarise(rows, batch, output)
    failures = [row.failure for row in rows if row.failure is not None]
    inconclusive = batch is not None and (
        powerless(batch.warnings) or any(powerless(item.warnings) for item in batch.items)
    )
    drift = any(row.item.reject for row in rows)
    return conclude(args, drift=drift, inconclusive=inconclusive, failures=failures)


def _destinations(args: argparse.Namespace, entries: list[Entry]) -> tuple[Path | None, str, Path]:
    """The output (None for standard output), its format, and the journal."""
    lines = (args.output or "").lower().endswith((".jsonl", ".ndjson", ".json"))
    form = args.output_format or ("jsonl" if lines else "csv")
    output = Path(f"{args.manifest.stem}.results.{form}")
    if args.output not in (None, _STDOUT):
        output = Path(args.output)
    journal = output.parent / f".{args.manifest.name}.eot-batch"
    tests = [entry.test for entry in entries if isinstance(entry.test, Test)]
    inputs = [args.manifest, *(path for test in tests for path in test.paths)]
    files.check_writable(journal if args.output == _STDOUT else output, inputs)
    return None if args.output == _STDOUT else output, form, journal


def _digest(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else to_json(value)).hexdigest()


def _find_files(entries: list[Entry]) -> tuple[list[Entry], list[list[_Upload]]]:
    """Each entry's uploads. An entry whose file cannot be opened becomes a faulty one."""
    content = cache(lambda path: _digest(files.read_bytes(path)))
    checked, uploads = [], []
    for entry in entries:
        own = []
        if isinstance(entry.test, Test):
            reading = entry.test.plan.given_reading
            try:
                own = [
                    _Upload(_digest([content(p), reading]), p, reading) for p in entry.test.paths
                ]
            except InputError as error:
                entry = replace(entry, test=error)
        checked.append(entry)
        uploads.append(own)
    return checked, uploads


def _wait(client: Client, batch: Batch, meter: Meter) -> Batch:
    def show(state: Batch) -> None:
        meter.update("Testing", state.counts.total - state.counts.pending, state.counts.total)

    return client.batches.wait(batch, progress=show)


def _with_results(client: Client, rows: list[ledger.Row], meter: Meter) -> list[ledger.Row]:
    """The rows with their whole results, as far as the service still has the jobs."""
    filled = []
    for done, row in enumerate(rows):
        meter.update("Fetching results", done, len(rows))
        with suppress(NotFoundError):
            if row.item.job is not None:
                row = replace(row, result=client.job(row.item.job).result)
        filled.append(row)
    return filled


class _Submission:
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

    def rows(self, batch: Batch | None) -> list[ledger.Row]:
        """A row for every entry, in the manifest's order."""
        items = iter(batch.items if batch else ())
        rows = []
        for index, entry in enumerate(self._entries):
            if (fault := self._fault(index)) is not None:
                rows.append(ledger.refused(entry.name, fault))
            else:
                rows.append(ledger.Row(entry.name, next(items)))
        return rows

    def _upload(self, upload: _Upload) -> None:
        journal = self._journal
        data = files.read_bytes(upload.path)
        try:
            dataset = self._client.datasets.upload(
                data,
                name=files.file_name(upload.path),
                idempotency_key=f"{journal.token}-{upload.key}",
                **upload.reading,
            )
        except InvalidInputError as error:
            message = f"{files.file_name(upload.path)}: {error}"
            journal.refused[upload.key] = Failure(code=error.code or "refused", message=message)
        else:
            journal.datasets[upload.key] = dataset.id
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
                plan = entry.test.plan
                requests.append(
                    present(
                        label=entry.name[:200],
                        samples=[DatasetId(id=datasets[upload.key]) for upload in own],
                        names=entry.test.names,
                        columns=plan.columns,
                        group_by=plan.group_by,
                        null_model=plan.null_model,
                        options=plan.given_options,
                    )
                )
        return requests
