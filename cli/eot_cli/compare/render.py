"""A result, as a person reads it in a terminal."""

from typing import cast

import eotcore
from eot_cli.output.terminal import print_table, say
from eot_client.results import ColumnResult, Result
from eotcore.explain.phrases import WORDS, without_findings, would_have_caught
from eotcore.verdict import verdict_of
from eotcore.wording import count, first_of, number, p_value, percent, signed

_COLOURS = {"changed": "red", "no_change": "green", "inconclusive": "yellow"}
_COLUMNS_SHOWN = 12
_PAIRS_SHOWN = 15
_LEVELS_SHOWN = 3
_MISSING_SHOWN = 0.01
_SAMPLES_SHOWN = 6


def show(result: Result, *, everything: bool = False) -> None:
    """Print the verdict first, then what explains it. Long tables are cut unless ``everything``."""
    verdict = verdict_of(result)
    say(f"{WORDS[verdict].banner} at alpha {result.alpha:g}", f"bold {_COLOURS[verdict]}")
    _findings(result)
    same = cast(eotcore.Result, result)  # The two types have the same fields.
    for paragraph in filter(None, [without_findings(same), would_have_caught(same)]):
        say(paragraph)
    _columns(result, None if everything else _COLUMNS_SHOWN)
    _pairs(result, None if everything else _PAIRS_SHOWN)
    _comparisons(result)
    _stability(result)
    say()
    for line in _footer(result):
        say(line, "dim")
    for warning in result.warnings:
        say(f"Warning ({warning.code}): {warning.message}", "yellow")


def ranked(result: Result) -> list[ColumnResult]:
    """The columns that changed, then the others, each by falling contribution."""
    return sorted(result.columns, key=lambda column: (not column.change, -column.contribution))


def _findings(result: Result) -> None:
    if not result.findings:
        return
    first, second = result.findings[0].samples
    rows = [
        ([f"{place}.", finding.text, p_value(finding.p_value, result.alpha)], "")
        for place, finding in enumerate(result.findings, 1)
    ]
    heading = "What happened" if result.pairs else f"From {first} to {second}"
    say()
    print_table(["", heading, "p"], rows, numbers=(0, 2))
    say()


def _columns(result: Result, limit: int | None) -> None:
    columns = ranked(result)
    shown = columns[:limit]
    notes = [_remarks(column) for column in shown]
    headers = ["Column", "Share", "p", "Shift", "Change", "Notes" if any(notes) else ""]
    rows = [
        (
            [
                column.name,
                percent(column.contribution),
                p_value(column.p_value, result.alpha),
                "" if column.shift is None else signed(column.shift),
                column.change or "",
                remarks,
            ],
            "" if column.change else "dim",
        )
        for column, remarks in zip(shown, notes, strict=True)
    ]
    say()
    print_table(headers, rows, numbers=(1, 2, 3))
    if rest := columns[len(shown) :]:
        changed = sum(column.change is not None for column in rest)
        say(f"and {count(len(rest), 'more column')} ({changed} changed); --all lists them", "dim")


def _remarks(column: ColumnResult) -> str:
    remarks = []
    rates = column.missing_rates
    if column.change == "missingness" or max(rates, default=0) >= _MISSING_SHOWN:
        ends, joint = ((min(rates), max(rates)), " to ") if len(rates) > 2 else (rates, " vs ")
        remarks.append("missing " + joint.join(percent(rate, 1) for rate in ends))
    new = {sample: levels for sample, levels in column.new_levels.items() if levels}
    if (listed := sum(map(len, new.values()))) > _LEVELS_SHOWN:
        total = sum(column.new_level_counts.values())
        amount = f"{total:,}" if total else f"{listed} or more"
        remarks.append(f"{amount} levels in one sample only")
    else:
        remarks += [f"only in {sample}: {', '.join(levels)}" for sample, levels in new.items()]
    return "; ".join(remarks)


def _pairs(result: Result, limit: int | None) -> None:
    if not result.pairs:
        return
    pairs = sorted(result.pairs, key=lambda pair: (not pair.reject, -pair.distance))
    rows = [
        (
            [
                f"{pair.first} vs {pair.second}",
                f"{pair.distance:.2f}",
                p_value(pair.p_value, result.alpha),
                "differ" if pair.reject else "",
            ],
            "" if pair.reject else "dim",
        )
        for pair in pairs[:limit]
    ]
    say()
    print_table(["Pair", "Distance", "p", "Verdict"], rows, numbers=(1, 2))
    if rest := pairs[len(rows) :]:
        differ = sum(pair.reject for pair in rest)
        say(f"and {count(len(rest), 'more pair')} ({differ} differ); --all lists them", "dim")


def _comparisons(result: Result) -> None:
    if not result.comparisons:
        return
    rows = [
        (
            [
                name,
                number(other.statistic, 4),
                p_value(other.p_value, result.alpha),
                WORDS["changed" if other.reject else "no_change"].cell,
            ],
            "",
        )
        for name, other in result.comparisons.items()
    ]
    say()
    print_table(["Other test", "Statistic", "p", "Verdict"], rows, numbers=(1, 2))


def _stability(result: Result) -> None:
    if not result.stability:
        return
    rows = [
        (
            [
                row.method,
                f"{row.size:,}",
                f"{row.repeats:,}",
                percent(row.rejection_rate),
                p_value(row.median_p_value, result.alpha),
                p_value(row.mean_p_value, result.alpha),
            ],
            "",
        )
        for row in result.stability
    ]
    say()
    headers = ["Subsamples", "Rows", "Repeats", "Rejected", "Median p", "Mean p"]
    print_table(headers, rows, numbers=range(1, 6))


def _footer(result: Result) -> list[str]:
    settings = result.settings
    samples = [
        f"{name} ({count(size, 'row')})"
        for name, size in zip(settings.sample_names, settings.sample_sizes, strict=False)
    ]
    against = f" against a {settings.null_model} model" if settings.null_model else ""
    parts = ", ".join(
        f"{name} {percent(getattr(result.components, name).share)}"
        for name in type(result.components).model_fields
    )
    limits = {"tolerance": settings.tolerance, "min_share": settings.min_share}
    tolerance = "".join(f", {name} {limit:g}" for name, limit in limits.items() if limit)
    return [
        f"Samples: {first_of(samples, _SAMPLES_SHOWN)}{against}",
        *([f"Components: {parts}"] if result.reject else []),
        f"Test: {settings.test}, {settings.calibration} calibration, {settings.scaling} scaling"
        f"{tolerance}, seed {settings.seed}",
    ]
