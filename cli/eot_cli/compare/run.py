"""One test, in this process or on a service."""

import argparse
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import eotcore
from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.compare import render, rows
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.spreadsheet import as_csv
from eot_cli.output.terminal import note, print_json
from eot_cli.sources import Loaded, Reader, SampleFile
from eot_client import Result, SampleRows
from eot_services.environment import load_limits
from eotcore import InputError
from eotcore.verdict import verdict_of
from eotcore.wording import count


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
    reader = Reader(recipe.reading, load_limits(), args.db)
    names = args.names or reader.names(args.files)
    if len(names) != len(args.files):
        raise InputError(f"--names needs one name for each of the {len(args.files)} files.")
    for output in filter(None, (args.report, args.rows)):
        files.check_writable(output, args.files)
    if args.report and args.rows and args.report.resolve() == args.rows.resolve():
        raise InputError("--report and --rows need a file each.")

    with reader:
        with Meter("Reading") as meter:
            samples = [reader.open(location, meter) for location in args.files]
            if args.url is None:
                answer = _here(args, recipe, names, [reader.load(s, meter) for s in samples], meter)
            else:
                answer = _on_service(args, recipe, names, samples, meter)
        _show(args, reader, samples, answer)
    found = verdict_of(answer.result)
    return conclude(args, drift=found == "changed", inconclusive=found == "inconclusive")


def _show(
    args: argparse.Namespace, reader: Reader, samples: list[SampleFile], answer: _Answer
) -> None:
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
            readings = [reader.read(sample, as_written=True) for sample in samples]
            files.write_text(args.rows, as_csv(rows.lines(answer.rows, readings)))
            written = sum(len(own.numbers) for own in answer.rows)
            note(f"Rows: {args.rows} ({count(written, 'row')})")


def _here(
    args: argparse.Namespace, recipe: Recipe, names: list[str], loaded: list[Loaded], meter: Meter
) -> _Answer:
    settings = load_limits()
    meter.update("Fitting")
    problem = eotcore.prepare(
        [sample.table for sample in loaded],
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
    warnings = [warning for sample in loaded for warning in sample.warnings]
    typical = [SampleRows(**dict(sample)) for sample in result.rows]
    answer = Result.model_validate(result.model_dump(mode="json"))
    return _Answer(answer, report, warnings, typical)


def _on_service(
    args: argparse.Namespace,
    recipe: Recipe,
    names: list[str],
    samples: list[SampleFile],
    meter: Meter,
) -> _Answer:
    with connect(args.url) as client:
        with ExitStack() as uploads:
            meter.update("Uploading")
            datasets = []
            for sample in samples:
                with files.blaming(sample.place):
                    upload = client.datasets.upload(sample.file, name=sample.name, **sample.reading)
                datasets.append(upload)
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
    warnings = []
    for sample, dataset in zip(samples, datasets, strict=True):
        warnings += sample.warnings
        warnings += [f"{sample.place}: {warning.message}" for warning in dataset.warnings]
    return _Answer(result, report, warnings, typical)
