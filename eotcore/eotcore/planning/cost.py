"""What a test will take, estimated before it runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from eotcore.calibration.units import segments
from eotcore.errors import InputError
from eotcore.options import Baseline
from eotcore.planning.chunks import band_rows
from eotcore.planning.limits import (
    GROUPED_ROWS,
    ONE_SOLVE_EACH,
    SIMILARITY_CELLS,
    WORDED_ROWS,
    in_pairs,
    most_rows,
)
from eotcore.planning.long import LongProblem
from eotcore.planning.problem import Plan, Problem
from eotcore.planning.schedule import schedule
from eotcore.tables import piece_rows
from eotcore.text.model import MOST_TOKENS
from eotcore.text.words import MOST_CHARACTERS
from eotcore.transport.solver import is_streamed

# Seconds for one of each, on one ordinary core. `python benchmarks/cost.py` fits them again.
RATES = {
    "solve": 2e-3,  # the fixed work of fitting a map or taking its derivative
    "cell": 1.5e-7,  # encoding and ranking a value
    "chunked cell": 8e-8,  # reading and scoring one, over all rounds
    "kernel entry": 2e-8,  # over all passes of a fit
    "kernel product": 3e-10,  # an entry's term for one coordinate, likewise
    "array entry": 3e-9,  # a pass over one number
    "flop": 1 / 6e10,  # in a float32 matrix product
    "draw": 3e-8,  # a random label or weight
    "column": 4e-3,  # the fixed work of the parts on one column
    "probed cell": 1e-6,  # a value in the parts that look past the maps
    "token": 3e-4,  # in the sentence model
    "character": 3e-7,  # of a text whose words are counted
    "grouped pair": 2e-7,  # of rows that are sorted into topics
    "distance": 2e-8,  # in a comparison test's matrix
    "plan entry": 5e-8,  # in one of its transport problems
}
_PROBES, _MOST_PROBES = 12, 20_000  # for each pair of columns, and in all
_CHARACTERS_A_TOKEN = 4
_MODEL_BYTES = 1 << 28
_FORMS = 10  # besides one for each column's ties
Work: TypeAlias = Counter[str]
_REMEDIES = {
    "fit": "use fewer reference_points, rows or columns",
    "eot": "use fewer replicates, reference_points or samples, or the default test and calibration",
    "text": "name fewer columns in `text`, or use fewer rows",
    "stability": "use fewer or smaller stability repeats",
}


@dataclass(frozen=True)
class Cost:
    """Rough needs on one core: right to a small factor unless the solver has trouble."""

    seconds: float
    memory_bytes: int
    block_seconds: float  # of the slowest block


def estimate_cost(problem: Problem) -> Cost:
    """Estimate a test's time and peak memory from its shape."""
    plan = problem.plan
    seconds = _stage_seconds(problem)
    each = {name: spent / plan.options.replicates for name, spent in seconds.items()}
    if stability := plan.options.stability:
        each["stability"] = sum(_seconds(_resized(plan, max(stability.sizes))).values())
    slowest = max(planned.size * each[planned.method] for planned in schedule(plan))
    return Cost(sum(seconds.values()), _memory(problem), slowest)


def check_cost(problem: Problem, *, max_seconds: float, max_memory_bytes: int) -> Cost:
    """The estimate, or an :class:`InputError` that says how to get within the limits."""
    plan, cost = problem.plan, estimate_cost(problem)
    if cost.memory_bytes > max_memory_bytes:
        need = f"{cost.memory_bytes / 2**30:,.2f} GiB of memory"
        limit, remedy = f"{max_memory_bytes / 2**30:,.2f} GiB", _REMEDIES["fit"]
        if plan.options.compare_with:
            remedy += ", or leave out compare_with"
    elif cost.seconds > max_seconds:
        seconds = _stage_seconds(problem)
        largest = max(seconds, key=seconds.__getitem__)
        need, limit = f"{cost.seconds:,.1f} s of work", f"{max_seconds:,g} s"
        remedy = _REMEDIES.get(
            largest, f"use fewer replicates, or leave {largest!r} out of compare_with"
        )
    else:
        return cost
    if plan.options.preset == "paper" and plan.options.reference_points is None:
        remedy = (
            f'preset "paper" takes one reference point per row ({plan.reference_points:,}), so set '
            f"reference_points to 128, drop the preset, or {remedy}"
        )
    raise InputError(
        f"This test needs about {need} and the limit is {limit}: {remedy}.", code="too_costly"
    )


def _resized(plan: Plan, size: int) -> Plan:
    options = plan.options.model_copy(update={"stability": None})
    paper = options.preset == "paper" and options.reference_points is None
    count = size if paper else plan.reference_points
    return replace(plan, options=options, rows=(size,) * len(plan.rows), reference_points=count)


def _units(plan: Plan) -> int:
    return sum(many for _, _, many in segments(plan.rows, None))


def _stage_seconds(problem: Problem) -> dict[str, float]:
    """Seconds by stage, with the reading of free text, which the plan's shape does not show."""
    plan = problem.plan
    seconds = _seconds(plan) | {"text": _text_seconds(problem, sum(plan.rows))}
    if stability := plan.options.stability:
        once = sum(_text_seconds(problem, size * len(plan.rows)) for size in stability.sizes)
        seconds["stability"] += stability.repeats * once
    return seconds


def _text_seconds(problem: Problem, rows: int) -> float:
    seconds = 0.0
    for k, passage in enumerate(problem.data.passages):
        columns = [texts[k] for texts in problem.data.texts]
        some = [text for column in columns for text in column[:: 1 + len(column) // 500]]
        grouped = min(rows, GROUPED_ROWS)
        seconds += text_seconds(some, min(rows, WORDED_ROWS), grouped, grouped * passage.meaning)
    return seconds


def text_seconds(some: Sequence[str], worded: float, grouped: float, embedded: float) -> float:
    """Estimate the time to split, to group and to embed these numbers of texts like ``some``."""
    lengths = np.array([min(len(text), MOST_CHARACTERS) for text in some if text] or [0])
    tokens = np.minimum(2 + lengths / _CHARACTERS_A_TOKEN, MOST_TOKENS)
    splitting = RATES["character"] * worded * lengths.mean()
    embedding = RATES["token"] * embedded * tokens.mean()
    return float(splitting + RATES["grouped pair"] * grouped**2 + embedding)


def _seconds(plan: Plan) -> dict[str, float]:
    """Seconds by stage."""
    return {
        stage: sum(RATES[name] * amount for name, amount in amounts.items())
        for stage, amounts in work(plan).items()
    }


def work(plan: Plan) -> dict[str, Work]:
    """By stage, how much of each thing in ``RATES`` a test does."""
    options = plan.options
    found = {"fit": _fit_work(plan), "eot": _times(options.replicates, _replicate_work(plan))}
    for name in options.compare_with:
        found[name] = _baseline_work(name, plan)
    if stability := options.stability:
        once = [stage for size in stability.sizes for stage in work(_resized(plan, size)).values()]
        found["stability"] = _times(stability.repeats, sum(once, Counter()))
    return found


def _times(factor: int, amounts: Work) -> Work:
    return Counter({name: factor * amount for name, amount in amounts.items()})


def _fit_work(plan: Plan) -> Work:
    units, adaptive = _units(plan), plan.options.test == "adaptive"
    rows, width, count = sum(plan.rows), len(plan.coordinates), plan.reference_points
    amounts = Counter({"solve": len(plan.rows), "cell": rows * width})
    if plan.chunked:
        amounts["cell"], amounts["chunked cell"] = _probed_rows(plan) * width, rows * width
    amounts.update({"kernel entry": rows * count, "kernel product": rows * count * width})
    if plan.linearises:
        flops = 2 * count * width * (rows + count * (min(rows, 2048) + 2 * units) + units**2)
        entries = count * (rows + 4 * units * width)
        if _in_pairs(plan):
            flops, entries = 2 * rows**2 * (width // 2 + count + units), 4 * rows**2
        once = Counter({"solve": 1, "array entry": entries, "flop": flops + 8 * count**3})
        amounts += _times(1 + adaptive, once)
    if adaptive:
        amounts.update({"column": width, "probed cell": _probed_rows(plan) * (width + 4)})
    return amounts


def _replicate_work(plan: Plan) -> Work:
    samples, units = len(plan.rows), _units(plan)
    rows, width, count = sum(plan.rows), len(plan.coordinates), plan.reference_points
    forms, probes = _statistics(plan)
    # A pair of samples has one contrast, on its own share of the units.
    passes = samples - 1 + 2 * len(plan.pairs) // samples
    amounts = Counter({"draw": units * (1 + 2 * len(plan.pairs) // samples)})
    amounts["flop"] = 2 * passes * units * (forms * units + probes)
    amounts["array entry"] = (samples - 1 + len(plan.pairs)) * probes
    if plan.resolves:
        solved = rows * (1 if plan.calibration == "bootstrap" else samples)
        amounts.update({"draw": solved, "flop": solved * count * (2 * width + 24)})
        amounts["array entry"] += samples * count * width
    return amounts


def _statistics(plan: Plan) -> tuple[int, int]:
    """About how many quadratic forms and scan probes a replicate evaluates."""
    width = len(plan.coordinates)
    if plan.options.test == "l2":
        return 3 * plan.linearises, 4 * width
    similarities = SIMILARITY_CELLS // (_units(plan) ** 2 * (len(plan.rows) - 1))
    return _FORMS + min(width, similarities), 4 * width + min(_PROBES * width**2, _MOST_PROBES)


def _in_pairs(plan: Plan) -> bool:
    return not plan.chunked and in_pairs(len(plan.coordinates), sum(plan.rows))


def _probed_rows(plan: Plan) -> int:
    return min(sum(plan.rows), most_rows(len(plan.coordinates)))


def _baseline_work(name: Baseline, plan: Plan) -> Work:
    rows, replicates = sum(plan.rows), plan.options.replicates
    amounts = Counter({"distance": rows**2, "kernel product": 2 * rows**2 * len(plan.coordinates)})
    if name == "ot_rank":  # its assignment problem
        amounts["flop"] = 6 * rows**3
    if name in ONE_SOLVE_EACH:
        return amounts + Counter({"plan entry": replicates * rows**2})
    return amounts + Counter({"flop": 4 * replicates * rows**2})


def _memory(problem: Problem) -> int:
    plan, columns = problem.plan, len(problem.data.columns)
    options, units = plan.options, _units(plan)
    rows, width, count = sum(plan.rows), len(plan.coordinates), plan.reference_points
    largest = rows if plan.resolves else max(plan.rows)
    held = 40_000 if is_streamed(count, largest) else largest
    total = 16 * count * held + 40 * len(plan.rows) * count * width
    if plan.chunked:  # a few bands of rows at a time, and every row's unit
        total += 64 * (piece_rows(width) * width + band_rows(columns) * columns) + 6 * rows
    if not isinstance(problem, LongProblem):
        total += rows * (24 * (columns + 2) if plan.chunked else 32 * (width + 2))
    fields = 24 * rows**2 if _in_pairs(plan) else 24 * units * width * count
    if plan.linearises:
        total += fields + 32 * count**2 + 80 * units**2
    if options.test == "adaptive":
        forms, probes = _statistics(plan)
        total += fields + 8 * forms * units**2 + 16 * probes * (units + 256)
        total += _probed_rows(plan) * (1200 + 250 * width)
    if plan.resolves:
        size = schedule(plan)[0].size
        total += 4 * count * rows + size * (24 * rows + 8 * count * width) * len(plan.rows)
    if problem.data.passages:
        total += 24 * min(rows, GROUPED_ROWS) ** 2 + _MODEL_BYTES * bool(options.text)
    total += 14 * rows**2 * len(options.compare_with)
    return total + 130 * options.replicates * (1 + len(plan.pairs)) + 8192 * columns
