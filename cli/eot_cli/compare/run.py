"""One test, in this process or on a service."""

import argparse
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import IO

import eotcore
from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.compare import render, rows
from eot_cli.compare.tables import table_of
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.spreadsheet import as_csv
from eot_cli.output.terminal import note, print_json
from eot_client import Result, SampleRows
from eot_services.environment import load_limits
from eot_services.limits import Limits
from eot_services.reading import Flow, Reading, read_file
from eotcore import InputError
from eotcore.verdict import verdict_of
from eotcore.wording import count

_Sources = list[tuple[str, IO[bytes]]]


@dataclass
class _Answer:
    result: Result
    report: str | None
    reading_warnings: list[str]
    rows: list[SampleRows]


def run(args: argparse.Namespace) -> Exit:
    recipe = Recipe.parse(settings_of(args))
    if len(args.files) == 1 and recipe.group_by is None and recipe.null_model is None:
        raise InputError("Give a second file, or --group-by COLUMN, or --null-model.")
    if args.files.count(files.STDIN) > 1:
        raise InputError("Only one file can come from standard input.")
    names = args.names or files.sample_names(args.files)
    if len(names) != len(args.files):
        raise InputError(f"--names needs one name for each of the {len(args.files)} files.")
    for output in filter(None, (args.report, args.rows)):
        files.check_writable(output, args.files)
    if args.report and args.rows and args.report.resolve() == args.rows.resolve():
        raise InputError("--report and --rows need a file each.")

    with ExitStack() as stack:
        sources = [(path, stack.enter_context(files.opened(path))) for path in args.files]
        with Meter("Reading") as meter:
            ask = _here if args.url is None else _on_service
            answer = ask(args, recipe, names, sources, meter)
        _show(args, recipe, sources, answer)
    found = verdict_of(answer.result)
    return conclude(args, drift=found == "changed", inconclusive=found == "inconclusive")


def _show(args: argparse.Namespace, recipe: Recipe, sources: _Sources, answer: _Answer) -> None:
    for warning in answer.reading_warnings:
        note(warning, "yellow")
    try:
        if args.json:
            print_json(answer.result.model_dump(mode="json"))
        else:
            render.show(answer.result, everything=args.all)
    finally:  # A reader such as `head` may close the pipe early.
        if answer.report is not None:
            files.write_text(args.report, answer.report)
            note(f"Report: {args.report}")
        if args.rows:
            settings = load_limits()
            readings = [_read(*source, recipe, settings, as_written=True) for source in sources]
            files.write_text(args.rows, as_csv(rows.lines(answer.rows, readings)))
            written = sum(len(own.numbers) for own in answer.rows)
            note(f"Rows: {args.rows} ({count(written, 'row')})")


def _read(
    path: str, file: IO[bytes], recipe: Recipe, settings: Limits, *, as_written: bool = False
) -> Reading | Flow:
    with files.blaming(path):
        return read_file(
            file,
            options=recipe.reading,
            limits=settings.limits,
            large_bytes=settings.large_table_bytes,
            filename=files.file_name(path),
            as_written=as_written,
        )


def _here(
    args: argparse.Namespace, recipe: Recipe, names: list[str], sources: _Sources, meter: Meter
) -> _Answer:
    settings = load_limits()
    readings = [_read(*source, recipe, settings) for source in sources]
    tables = []
    for path, reading in zip(args.files, readings, strict=True):
        with files.blaming(path):
            tables.append(table_of(reading))
    meter.update("Fitting")
    problem = eotcore.prepare(
        tables,
        recipe.options,
        names=names,
        columns=recipe.columns,
        group_by=recipe.group_by,
        null_model=recipe.null_model,
        max_groups=settings.limits.max_groups,
        max_cells=settings.limits.max_cells,
    )
    eotcore.check_cost(
        problem,
        max_seconds=settings.max_job_seconds,
        max_memory_bytes=settings.max_job_memory_bytes,
    )
    result = eotcore.run(problem, partial(meter.update, "Replicates"), fitting=meter.fitting)
    report = None
    if args.report:
        from eot_services.report import render_report  # Loads matplotlib.

        meter.update("Drawing the report")
        report = render_report(result, result.figures)
    warnings = [
        f"{path}: {warning.message}"
        for path, reading in zip(args.files, readings, strict=True)
        for warning in reading.warnings
    ]
    typical = [SampleRows(**dict(sample)) for sample in result.rows]
    answer = Result.model_validate(result.model_dump(mode="json"))
    return _Answer(answer, report, warnings, typical)


def _on_service(
    args: argparse.Namespace, recipe: Recipe, names: list[str], sources: _Sources, meter: Meter
) -> _Answer:
    with connect(args.url) as client:
        with ExitStack() as uploads:
            meter.update("Uploading")
            datasets = []
            for path, file in sources:
                with files.blaming(path):
                    name = files.file_name(path)
                    datasets.append(client.datasets.upload(file, name=name, **recipe.given_reading))
                uploads.callback(client.datasets.discard, datasets[-1])
            job = client.submit(
                *datasets,
                names=names,
                columns=recipe.columns,
                group_by=recipe.group_by,
                null_model=recipe.null_model,
                label=" vs ".join(names)[:200],
                **recipe.given_options,
            )
        result = client.wait(job, progress=meter.follow, cancel_on_interrupt=True)
        typical = client.rows(job) if args.rows else []
        report = None
        if args.report:
            meter.update("Drawing the report")
            report = client.report(job)
    warnings = [
        f"{path}: {warning.message}"
        for path, dataset in zip(args.files, datasets, strict=True)
        for warning in dataset.warnings
    ]
    return _Answer(result, report, warnings, typical)
