"""The cells of the accuracy study and their tables. Each study yields lines of Markdown."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import paper_studies
import published
from fault_studies import (
    changed_shares,
    clean_splits,
    drills,
    findings,
    held_out,
    local_structure,
    tuned,
)
from paper_studies import PAPER
from simulation import Cell, Outcomes, rate
from study import Context, G, Lines, head, row, sizes

SIZES = [(15, 15), (500, 30), (200, 200), (2000, 2000)]


def false_alarms(context: Context) -> Lines:
    widths = {
        G: (100, 5, 1, 10),
        "Student-t": (5, 1, 100, 2),
        "Cauchy": (1, 10, 2, 5),
        "log-normal": (10, 2, 5, 100),
        "5% binary": (30, 5, 10, 1),
        "90% identical": (2, 30, 3, 5),
    }
    yield head("Law", *map(sizes, SIZES))
    for name, chosen in widths.items():
        cells = [Cell((name,), rows, width) for rows, width in zip(SIZES, chosen, strict=True)]
        yield row(
            name, *(f"{rate(context.measure(cell)['p']):.3f} (d = {cell.width})" for cell in cells)
        )


def more_samples(context: Context) -> Lines:
    yield head("Law", "Rows", "Columns", "False alarms")
    for name, rows, width in [
        (G, (15, 15, 15), 100),
        ("Student-t", (200, 200, 200), 5),
        ("Cauchy", (15, 15, 15, 15, 15), 2),
        ("log-normal", (500, 30, 30), 1),
        ("5% binary", (200, 200, 200), 3),
        ("90% identical", (2000, 2000, 2000), 2),
    ]:
        yield row(
            name,
            sizes(rows),
            width,
            rate(context.measure(Cell((name,), rows, width, tests=200))["p"]),
        )
    odd = Cell((G, G, "location 0.5"), (200, 200, 200), 2, tests=200)
    wrong = context.measure(odd)["null_pair_flagged"].mean()
    yield (
        f"\nWith the third of three samples shifted by 0.5, power is "
        f"{rate(context.measure(odd)['p']):.3f}. The "
        f"first two are called different in {wrong:.3f}."
    )


def goodness_of_fit(context: Context) -> Lines:
    def model(name: str, width: int) -> dict[str, object]:
        if name == "uniform":
            return {"family": name, "low": [-(3**0.5)] * width, "high": [3**0.5] * width}
        if name == G:
            return {"family": "gaussian", "mean": [0] * width}
        return {"family": "student_t", "df": 1 if name == "Cauchy" else 5, "mean": [0] * width}

    yield head("Model", "Rows", "Columns", "False alarms")
    for name, rows, width in [
        (G, 15, 20),
        ("Student-t", 200, 2),
        ("Cauchy", 30, 5),
        ("uniform", 2000, 1),
    ]:
        cell = Cell((name,), (rows,), width, {"null_model": model(name, width)}, 200)
        yield row(name, f"{rows:,}", width, rate(context.measure(cell)["p"]))


def calibrations(context: Context) -> Lines:
    yield head("Law", "Rows", "Columns", "Bootstrap", "auto")
    for name, rows, width in [
        (G, (15, 15), 5),
        ("log-normal", (500, 30), 2),
        ("5% binary", (500, 30), 1),
        ("Cauchy", (200, 200), 2),
        (G, (400, 200), 10),
    ]:
        forced, auto = (
            context.measure(Cell((name,), rows, width, {**options, "replicates": 199}, 1000))
            for options in ({"calibration": "bootstrap"}, {"test": "l2"})
        )
        chosen = f"{rate(auto['p']):.3f} ({auto['calibration'][0]})"
        yield row(name, sizes(rows), width, rate(forced["l2"]), chosen)


def spectral(context: Context) -> Lines:
    yield head("Law", "Rows", "Columns", "α = 0.05", "α = 0.01", "α = 0.001", "l2, α = 0.001")
    for name, rows, width in [
        (G, (1000, 1000), 2),
        ("rare counts", (1000, 1000), 2),
        ("related counts", (4000, 1000), 3),
    ]:
        found = context.measure(Cell((name,), rows, width, {"calibration": "spectral"}, 3000))
        rates = [rate(found["p"], alpha) for alpha in (0.05, 0.01, 0.001)]
        rates.append(rate(found["l2"], 0.001))
        yield row(name, sizes(rows), width, *(f"{value:.4f}" for value in rates))


def wide(context: Context) -> Lines:
    yield head("Law", "Rows", "Columns", "False alarms")
    for rows in [(40, 40), (1000, 1000)]:
        found = context.measure(Cell(("embedding",), rows, 768, tests=40))["p"]
        yield row("embedding", sizes(rows), 768, rate(found))


def power(context: Context) -> Lines:
    yield head("Change", "Columns", "Paper's map test", "Best of the paper's seven", "Defaults")
    ours, best, own = [], [], []
    names = ["map test", *published.OTHER_TESTS.values()]
    for (family, width, value), others in published.OTHERS.items():
        own.append(published.POWER[family, width][value])
        theirs, winner = max(zip((own[-1], *others), names, strict=True))
        ours.append(rate(context.against(f"{family} {value:g}", width, 600)["p"]))
        best.append(theirs)
        yield row(f"{family} {value:g}", width, own[-1], f"{theirs:.3f} ({winner})", ours[-1])
    yield row("mean", "", *(float(np.mean(rates)) for rates in (own, best, ours)))
    yield "\n" + head("Shift", "Columns", 'preset "paper"', "l2 on the default scaling", "Defaults")
    for name, width in [
        ("location 0.2", 2),
        ("location 0.4", 2),
        ("location 0.2", 5),
        ("location 0.4", 5),
        ("all shifted 0.4", 5),
    ]:
        default, paper = (
            context.against(name, width, 400),
            context.against(name, width, 400, **PAPER),
        )
        yield row(name, width, rate(paper["p"]), rate(default["l2"]), rate(default["p"]))


def other_changes(context: Context) -> Lines:
    yield head("First sample", "Second sample", "Columns", "Defaults", "MMD", "k-NN")
    for first, second, width in [
        (G, "uniform", 2),
        (G, "skewed", 5),
        (G, "unit-variance t", 2),
        (G, "unit-variance t", 10),
        (G, "location 0.4", 50),
        (G, "5% shifted by 3", 5),
        (G, "5% with 3× the spread", 5),
        ("clusters 10", "clusters 9", 30),
        ("blobs 0", "blobs 0.8", 2),
    ]:
        found = context.measure(
            Cell((first, second), (200, 200), width, {"compare_with": ("mmd", "knn")}, 100)
        )
        yield row(first, second, width, rate(found["p"]), rate(found["mmd"]), rate(found["knn"]))


def dependent_rows(context: Context) -> Lines:
    yield head("Rows", "Columns", "block_length", "False alarms", "Warning given")
    for name, width, length in [
        ("AR(1) 0.8", 1, "auto"),
        ("AR(1) 0.8", 5, "auto"),
        ("AR(1) 0.8", 2, None),
        (G, 2, "auto"),
        (G, 2, None),
        ("5% binary", 3, None),
    ]:
        found = context.measure(Cell((name,), (500, 500), width, {"block_length": length}))
        yield row(name, width, length or "none", rate(found["p"]), float(found["warned"].mean()))


def clusters(context: Context) -> Lines:
    yield head("Users", "Sizes", "In every sample", "False alarms", "Coverage, shift 0.5")
    options = {"cluster_by": "user_id", "replicates": 199}
    for counts, uneven, shared in [
        ((50, 50), 0, 0),
        ((50, 50), 1.5, 0),
        ((100, 20), 1.5, 0),
        ((50, 50), 1.5, 1),
        ((100, 20), 1.5, 0.5),
    ]:
        name = f"users {uneven} {shared}"
        null = context.measure(Cell((name,), counts, 0, options, 400))
        shifted = Cell((f"{name} 0.5",), counts, 0, options, 400)
        many = replace(shifted, rows=tuple(400 * count for count in counts), tests=2)
        covered = coverage(context.measure(shifted), context.measure(many)["estimate"].mean())
        kind = "log-normal" if uneven else "equal"
        yield row(sizes(counts), kind, f"{shared:.0%}", rate(null["p"]), covered)
    plain = context.measure(Cell(("users 0 0",), (50, 50), tests=200))
    yield (
        f"\nWithout cluster_by, the first row has {rate(plain['p']):.2f} false alarms, and "
        f"{plain['warned'].mean():.2f} of 200 tests get the warning."
    )


def coverage(found: Outcomes, truth: float) -> float:
    return float(np.mean((found["low"] <= truth) & (truth <= found["high"])))


def effects(context: Context) -> Lines:
    yield head("Change", "Rows", "Columns", "True effect", "Mean estimate", "Coverage", "Tolerance")
    for laws, rows, width in [
        ((G, G), (200, 200), 2),
        ((G, "location 0.1"), (200, 200), 5),
        ((G, "location 0.4"), (200, 200), 5),
        ((G, "location 0.3"), (2000, 2000), 1),
        ((G, "location 0.5"), (15, 15), 2),
        ((G, "scale 1.2"), (200, 200), 2),
        ((G, "correlation 0.4"), (200, 200), 2),
        (("binary 0.2", "binary 0.05"), (500, 30), 1),
        (("binary 0.05", "binary 0.2"), (500, 30), 1),
        (("binary 0.01", "binary 0.04"), (200, 200), 2),
        (("log-normal", "90% identical"), (500, 30), 2),
    ]:
        large = Cell(laws, tuple(600_000 * n // sum(rows) for n in rows), width, tests=2)
        truth = float(context.measure(large)["estimate"].mean()) if laws != (G, G) else 0.0
        found = context.measure(
            Cell(laws, rows, width, {"tolerance": truth, "replicates": 199}, 300)
        )
        name = laws[1] if laws[0] == G else " to ".join(laws)
        estimate = float(found["estimate"].mean())
        yield row(
            name, sizes(rows), width, truth, estimate, coverage(found, truth), rate(found["p"])
        )
    one = context.measure(Cell((G, "location 0.5"), (500, 500), 20, tests=200))
    yield (
        f"\n1 of 20 columns shifted by 0.5 at 500 rows: it ranks first in "
        f"{one['first_leads'].mean():.3f}, another is flagged in {one['other_flagged'].mean():.3f}."
    )


STUDIES: dict[str, Callable[[Context], Lines]] = {
    study.__name__: study
    for study in (
        drills,
        held_out,
        tuned,
        local_structure,
        power,
        false_alarms,
        dependent_rows,
        clusters,
        effects,
        findings,
        changed_shares,
        more_samples,
        goodness_of_fit,
        clean_splits,
        other_changes,
        spectral,
        calibrations,
        wide,
        *paper_studies.STUDIES,
    )
}
