"""One answer, worked out in this process."""

import argparse

import eotcore
from eot_cli import files
from eot_cli.arguments import Recipe, settings_of
from eot_cli.flags import split_list
from eot_cli.output.exits import Exit
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note, print_json
from eot_cli.power import render
from eot_cli.sources import Reader
from eot_services.environment import load_limits
from eotcore import InputError
from eotcore.wording import quote


def sizes(text: str) -> list[tuple[str, float]]:
    """Comma-separated COLUMN=NUMBER."""
    found = []
    for item in split_list(text):
        name, _, size = item.rpartition("=")
        try:
            found.append((name, float(size if name else "")))
        except ValueError:
            raise argparse.ArgumentTypeError(f"{item!r} is not COLUMN=NUMBER") from None
    return found


def run(args: argparse.Namespace) -> Exit:
    recipe = Recipe.parse(settings_of(args))
    paths = [path for path in (args.file, args.pilot, args.second) if path is not None]
    if len(paths) > 2:
        raise InputError("Give one second file.")
    if paths.count(files.STDIN) > 1:
        raise InputError("Only one file can come from standard input.")
    shift, scale = _by_column(args.shift, "--shift"), _by_column(args.scale, "--scale")
    with Meter("Reading") as meter, Reader(recipe.reading, load_limits(), args.db) as reader:
        samples = [reader.load(path, meter) for path in paths]
        meter.update("Simulating")
        answer = eotcore.rows_needed(
            samples[0].table,
            second=samples[1].table if samples[1:] else None,
            shift=shift,
            scale=scale,
            power=args.power,
            columns=recipe.columns,
            **recipe.given_options,
        )
    for sample in samples:
        for warning in sample.warnings:
            note(warning, "yellow")
    if args.json:
        print_json(answer.model_dump(mode="json"))
    else:
        render.show(answer)
    return Exit.NO_VERDICT if answer.rows is None else Exit.OK


def _by_column(pairs: list[tuple[str, float]] | None, flag: str) -> dict[str, float] | None:
    if pairs is None:
        return None
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{flag} names {quote(twice[0])} twice.")
    return dict(pairs)
