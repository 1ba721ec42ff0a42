"""The paper's tables, run with `preset: "paper"` and set beside its figures."""

import numpy as np
from scipy.stats import fisher_exact

import published
from simulation import Cell, rate
from study import Context, G, Lines, head, row

PAPER = {"preset": "paper"}
_DIFFERS = 0.001  # about 0.05 over the cells of one table


def beside(ours: np.ndarray, theirs: float, their_tests: int = published.TESTS) -> str:
    """Our rate and the paper's, in bold if Fisher's exact test tells them apart."""
    counts = [
        (round(share * tests), round((1 - share) * tests))
        for share, tests in [(rate(ours), len(ours)), (theirs, their_tests)]
    ]
    text = f"{rate(ours):.3f} ({theirs:.3f})"
    return f"**{text}**" if fisher_exact(counts).pvalue < _DIFFERS else text


def paper_power(context: Context) -> Lines:
    yield head("Change", "Columns", "Parameters", "1st", "2nd", "3rd", "4th")
    for (family, width), theirs in published.POWER.items():
        ours = [
            context.against(f"{family} {value:g}", width, 1000, **PAPER)["p"] for value in theirs
        ]
        values = ", ".join(f"{value:g}" for value in theirs)
        yield row(family, width, values, *map(beside, ours, theirs.values()))


def paper_others(context: Context) -> Lines:
    yield head("Change", "Columns", *published.OTHER_TESTS.values())
    quick = {**PAPER, "compare_with": ("energy", "mmd", "knn", "ot_rank")}
    slow = {**PAPER, "compare_with": ("sinkhorn", "wasserstein"), "replicates": 99}
    for (family, width, value), theirs in published.OTHERS.items():
        name = f"{family} {value:g}"
        found = context.against(name, width, 150, **quick)
        found |= context.against(name, width, 30, **slow)
        yield row(name, width, *map(beside, map(found.get, published.OTHER_TESTS), theirs))


def _size(context: Context, tests: dict[int, int]) -> Lines:
    yield head("Law", "Columns", *(f"{rows:,} rows" for rows in tests))
    # The paper does not say whether its Student-t columns are independent.
    by_column = {("Student-t by column", d): published.SIZE["Student-t", d] for d in (5, 10)}
    options = {**PAPER, "replicates": 500}
    for (name, width), theirs in (published.SIZE | by_column).items():
        cells = [
            beside(context.measure(Cell((name,), (n, n), width, options, tests[n]))["p"], figure)
            for n, figure in zip((100, 500, 1000, 2000), theirs, strict=True)
            if n in tests
        ]
        yield row(name, width, *cells)


def paper_size(context: Context) -> Lines:
    return _size(context, {100: 1000, 500: 1000})


def paper_size_large(context: Context) -> Lines:
    return _size(context, {1000: 80, 2000: 15})


def _epsilon(
    context: Context,
    second: str,
    table: dict[tuple[int, str, float], tuple[float, ...]],
    usual: tuple[int, ...],
    slow: tuple[int, ...],
) -> Lines:
    """``usual`` and ``slow`` are the tests at each size. The smallest ε is slow to solve."""
    yield head("Columns", "Paper's ε", "200 rows", "500 rows", "1,000 rows")
    for stream, ((width, rule, value), theirs) in enumerate(table.items()):
        # The paper's tables use the unhalved cost.
        options = PAPER | ({"epsilon": value / 2} if rule == "fixed" else {"epsilon_scale": value})
        counts = slow if value == 0.01 else usual
        cells = [
            beside(
                context.measure(Cell((G, second), (n, n), width, options, tests, stream=stream))[
                    "p"
                ],
                figure,
                published.SENSITIVITY_TESTS,
            )
            for n, tests, figure in zip((200, 500, 1000), counts, theirs, strict=True)
        ]
        yield row(width, f"{value:,g}" + ("" if rule == "fixed" else " × median"), *cells)


def paper_epsilon_size(context: Context) -> Lines:
    yield from _epsilon(context, G, published.EPSILON_SIZE, (300, 100, 40), (60, 20, 10))
    options = {**PAPER, "epsilon": 0.1, "calibration": "permutation", "replicates": 59}
    permuted = context.measure(Cell((G,), (200, 200), 5, options, 200))["p"]
    yield f"\nAt 5 columns, ε = 0.2 and 200 rows, permutation has {rate(permuted):.3f}."


def paper_epsilon_power(context: Context) -> Lines:
    return _epsilon(context, "location 0.4", published.EPSILON_POWER, (150, 20, 10), (30, 5, 3))


def paper_reference(context: Context) -> Lines:
    # The paper does not give this table's shift or correlation.
    seconds = {G: 200, "location 0.4": 60, "correlation 0.4": 60}
    yield head("Columns", "N", "False alarms", *list(seconds)[1:])
    for stream, ((width, count), theirs) in enumerate(published.REFERENCE.items()):
        options = {**PAPER, "reference_points": count}
        cells = [
            beside(
                context.measure(
                    Cell((G, second), (400, 400), width, options, tests, stream=stream)
                )["p"],
                figure,
                published.SENSITIVITY_TESTS,
            )
            for (second, tests), figure in zip(seconds.items(), theirs, strict=True)
        ]
        yield row(width, count, *cells)


STUDIES = (
    paper_power,
    paper_others,
    paper_size,
    paper_size_large,
    paper_epsilon_size,
    paper_epsilon_power,
    paper_reference,
)
