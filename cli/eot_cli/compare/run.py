"""One test, in this process or on a service."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial

import eotcore
from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.compare import render, rows
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.spreadsheet import as_csv
from eot_cli.output.terminal import note, print_json
from eot_client import Result, SampleRows
from eot_services.settings import load_settings
from eotcore import InputError
from eotcore.verdict import verdict_of
from eotcore.wording import count

_Read = Callable[[str], bytes]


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

    read: _Read = cache(files.read_bytes) if args.rows else files.read_bytes  # A pipe reads once.
    with Meter("Reading") as meter:
        answer = (_here if args.url is None else _on_service)(args, recipe, names, read, meter)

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
            _write_rows(args, recipe, read, answer.rows)
    found = verdict_of(answer.result)
    return conclude(args, drift=found == "changed", inconclusive=found == "inconclusive")


def _write_rows(
    args: argparse.Namespace, recipe: Recipe, read: _Read, typical: list[SampleRows]
) -> None:
    limits = load_settings().limits
    tables = [
        files.read_data(read(path), path, recipe.reading, limits, as_written=True).table
        for path in args.files
    ]
    files.write_text(args.rows, as_csv(rows.lines(typical, tables)))
    note(f"Rows: {args.rows} ({count(sum(len(own.numbers) for own in typical), 'row')})")


def _here(
    args: argparse.Namespace, recipe: Recipe, names: list[str], read: _Read, meter: Meter
) -> _Answer:
    settings = load_settings()
    readings = [
        files.read_data(read(path), path, recipe.reading, settings.limits) for path in args.files
    ]
    meter.update("Fitting")
    problem = eotcore.prepare(
        [reading.table for reading in readings],
        recipe.options,
        names=names,
        columns=recipe.columns,
        group_by=recipe.group_by,
        null_model=recipe.null_model,
        max_groups=settings.limits.max_groups,
    )
    eotcore.check_cost(
        problem,
        max_seconds=settings.max_job_seconds,
        max_memory_bytes=settings.max_job_memory_bytes,
    )
    result = eotcore.run(problem, partial(meter.update, "Replicates"))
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
    args: argparse.Namespace, recipe: Recipe, names: list[str], read: _Read, meter: Meter
) -> _Answer:
    with connect(args.url) as client:
        with ExitStack() as uploads:
            meter.update("Uploading")
            datasets = []
            for path in args.files:
                data = read(path)
                with files.blaming(path):
                    name = files.file_name(path)
                    datasets.append(client.datasets.upload(data, name=name, **recipe.given_reading))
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
