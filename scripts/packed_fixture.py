"""Record what `eotcore.pack` writes today for each public type, for the tests. Run at a release."""

import struct
import zipfile
from pathlib import Path

import numpy as np

import eotcore

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "eotcore" / "formats"
SMALL = {"seed": 1, "replicates": 299, "reference_points": 12}
CASES = {
    "permutation": {},
    "spectral": {"calibration": "spectral"},
    "bootstrap": {"calibration": "bootstrap", "tolerance": 0.01},
    "paper": {"preset": "paper"},
    "l2": {"test": "l2", "calibration": "permutation", "scaling": "standard"},
    "extras": {
        "block_length": 2,
        "compare_with": ["energy"],
        "stability": {"sizes": [20], "repeats": 2},
    },
}


def problems() -> dict[str, tuple[eotcore.Table, eotcore.Problem]]:
    """One of each kind of fit, with its first table. The changes are slight, so p-values vary."""
    rng = np.random.default_rng(0)
    pair = [eotcore.to_table(rng.normal(by, size=(40, 2))) for by in (0, 0.35)]
    mixed = eotcore.to_table(
        {
            "site": ["a", "b", "c"] * 30,
            "price": [None if i % 9 == 4 else x for i, x in enumerate(rng.normal(size=90))],
            "colour": rng.choice(["red", "grün"], 90).tolist(),
        }
    )
    found = {
        name: (pair[0], eotcore.prepare(pair, eotcore.parse_options(SMALL | options)))
        for name, options in CASES.items()
    }
    options = eotcore.parse_options(SMALL)
    model = eotcore.parse_null_model({"family": "student_t", "df": 5, "mean": [0, 0]})
    found["groups"] = mixed, eotcore.prepare([mixed], options, group_by="site")
    plain = eotcore.parse_options(SMALL | {"test": "l2"})  # An adaptive fit would take 7 MB.
    found["model"] = pair[0], eotcore.prepare(pair[:1], plain, null_model=model)
    return found


def values(table: eotcore.Table, problem: eotcore.Problem) -> dict[str, object]:
    """By file name, which starts with the name of the type."""
    fit = eotcore.fit(problem)
    blocks = [eotcore.replicate_block(fit, i) for i in range(len(eotcore.block_sizes(problem)))]
    result = eotcore.summarise(fit, blocks)
    notice = eotcore.Notice(code="note", message="Größe")
    cost = eotcore.estimate_cost(problem)
    single = [table, problem, problem.options, cost, fit, notice, result, result.field]
    if problem.model:
        single.append(problem.model)
    if len(result.settings.sample_names) > 2:  # They are large, so one case has them.
        single.append(result.figures)
    named = {type(value).__name__: value for value in single}
    return named | {f"Block-{block.index}": block for block in blocks}


def profile() -> eotcore.Profile:
    rng = np.random.default_rng(0)
    x = rng.normal(size=750).round(1)
    rows = {"day": np.arange(750) // 30, "x": x, "y": x + rng.normal(size=750), "kind": x > 0}
    return eotcore.learn(rows, window_by="day", memory=20)


def orders(day: int, factor: float = 1.0) -> dict[str, list[object]]:
    """One day of a series that has a column of every type."""
    rng, rows = np.random.default_rng(day), 40
    placed = np.datetime64("2024-01-01T08:00:00") + day * 86_400 + rng.integers(0, 36_000, rows)
    weight = rng.gamma(4, 2, rows).round(1)
    return {
        "day": [day] * rows,
        "order_id": [f"K{day * rows + row:06}" for row in range(rows)],
        "placed_at": placed.astype(str).tolist(),
        "packed_at": (placed + rng.integers(60, 3600, rows)).astype(str).tolist(),
        "wait": [f"{seconds // 60}m {seconds % 60}s" for seconds in rng.integers(60, 900, rows)],
        "items": [str(rng.integers(0, 99, size).tolist()) for size in rng.integers(1, 6, rows)],
        "shop": rng.choice(["north", "south", "west", None], rows).tolist(),
        "gift": (rng.random(rows) < 0.3).tolist(),
        "weight": weight.tolist(),
        "fee": (factor * (2 + weight / 2 + rng.normal(0, 0.1, rows))).round(2).tolist(),
    }


def series() -> dict[str, object]:
    """A profile two windows into a fault, and its checks of a faulty and an ordinary window."""
    days = [orders(day) for day in range(40)]
    rows = {name: [cell for day in days for cell in day[name]] for name in days[0]}
    derive = ["time_of_day", "span"]
    learnt = eotcore.learn(rows, window_by="day", memory=30, derive=derive, reference_points=12)
    for day in (40, 41):
        _, learnt = learnt.follow(orders(day, factor=3))
    found: dict[str, object] = {"Profile-alarming": learnt}
    for name, window in (("faulty", orders(42, factor=3)), ("ordinary", orders(42))):
        found[f"Table-{name}"] = eotcore.to_table(window)
        found[f"Check-{name}"] = learnt.check(window)
    return found


if __name__ == "__main__":
    (version,) = struct.unpack_from("<I", eotcore.pack(None), 4)
    target = FOLDER / f"format-{version}.zip"
    with zipfile.ZipFile(target, "x") as archive:
        for case, (table, problem) in problems().items():
            for name, value in values(table, problem).items():
                entry = zipfile.ZipInfo(f"{case}/{name}")
                archive.writestr(entry, eotcore.pack(value), zipfile.ZIP_LZMA)
        for name, value in ({"Profile": profile()} | series()).items():
            entry = zipfile.ZipInfo(f"groups/{name}")
            archive.writestr(entry, eotcore.pack(value), zipfile.ZIP_LZMA)
    print(f"Wrote {target} ({target.stat().st_size:,} bytes).")
