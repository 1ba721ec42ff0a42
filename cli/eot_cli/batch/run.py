"""Running a manifest on a service, and writing its results."""

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.batch import render
from eot_cli.batch.manifest import Entry, Test, read_manifest
from eot_cli.batch.rows import Row
from eot_cli.batch.submission import Submission, find_files
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_client import Batch, Client, NotFoundError
from eotcore.verdict import powerless

_STDOUT = "-"


def run(args: argparse.Namespace) -> Exit:
    defaults = settings_of(args)
    alpha = Recipe.parse(defaults).options.alpha
    entries = read_manifest(args.manifest, defaults)
    output, form, journal_path = _destinations(args, entries)
    with Meter("Reading"):
        entries, uploads = find_files(entries)

    with connect(args.url) as client:
        submission = Submission(client, entries, uploads, journal_path, args.correction, alpha)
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

    text = render.as_csv(rows) if form == "csv" else render.as_json_lines(rows)
    if output is None:
        print(text, end="", flush=True)
    else:
        files.write_text(output, text)
    render.summarise(rows, batch, output)
    failures = [row.failure for row in rows if row.failure is not None]
    verdicts = {row.item.verdict for row in rows}
    # A service of version 0.1 says only of the whole batch that its replicates were too few.
    inconclusive = "inconclusive" in verdicts or bool(batch and powerless(batch.warnings))
    drift = "changed" in verdicts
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


def _wait(client: Client, batch: Batch, meter: Meter) -> Batch:
    def show(state: Batch) -> None:
        meter.update("Testing", state.counts.total - state.counts.pending, state.counts.total)

    return client.batches.wait(batch, progress=show)


def _with_results(client: Client, rows: list[Row], meter: Meter) -> list[Row]:
    """The rows with their whole results, as far as the service still has the jobs."""
    filled = []
    for done, row in enumerate(rows):
        meter.update("Fetching results", done, len(rows))
        with suppress(NotFoundError):
            if row.item.job is not None:
                row = replace(row, result=client.job(row.item.job).result)
        filled.append(row)
    return filled
