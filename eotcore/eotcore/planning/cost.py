"""What a test will take, estimated before it runs."""

from dataclasses import dataclass, replace

from eotcore import baselines
from eotcore.calibration.units import segments
from eotcore.errors import InputError
from eotcore.options import Baseline
from eotcore.planning.problem import Plan, Problem
from eotcore.planning.schedule import schedule
from eotcore.transport.solver import is_streamed

_FLOPS = 6e10  # float32 matrix products on one ordinary core
_REMEDIES = {
    "fit": "use fewer reference_points, rows or columns",
    "eot": "use fewer replicates, reference_points or samples, or the default test and calibration",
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
    seconds = _seconds(plan)
    each = {name: spent / plan.options.replicates for name, spent in seconds.items()}
    if stability := plan.options.stability:
        each["stability"] = sum(_seconds(_resized(plan, max(stability.sizes))).values())
    slowest = max(planned.size * each[planned.method] for planned in schedule(plan))
    return Cost(sum(seconds.values()), _memory(plan, len(problem.data.columns)), slowest)


def check_cost(problem: Problem, *, max_seconds: float, max_memory_bytes: int) -> Cost:
    """The estimate, or an :class:`InputError` that says how to get within the limits."""
    plan, cost = problem.plan, estimate_cost(problem)
    if cost.memory_bytes > max_memory_bytes:
        need = f"{cost.memory_bytes / 2**30:,.2f} GiB of memory"
        limit, remedy = f"{max_memory_bytes / 2**30:,.2f} GiB", _REMEDIES["fit"]
        if plan.options.compare_with:
            remedy += ", or leave out compare_with"
    elif cost.seconds > max_seconds:
        seconds = _seconds(plan)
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


def _seconds(plan: Plan) -> dict[str, float]:
    """Seconds by stage."""
    options, samples, units = plan.options, len(plan.rows), _units(plan)
    rows, width, count = sum(plan.rows), len(plan.coordinates), plan.reference_points
    fit = 2e-3 * samples + 1.5e-7 * rows * width + rows * count * (2e-8 + 3e-10 * width)
    replicate = units * (3e-8 + samples * width * 12 / _FLOPS)
    if plan.linearises:
        epsilons = 2 if options.test == "adaptive" else 1
        flops = 2 * count * width * (rows + count * (min(rows, 2048) + 2 * units) + units**2)
        fit += epsilons * (
            3e-3 + 3e-9 * count * (rows + 4 * units * width) + (flops + 8 * count**3) / _FLOPS
        )
        replicate += (samples + 1) * units * 6 * units / _FLOPS
        replicate += len(plan.pairs) * 2e-8 * units
    if plan.resolves:
        solved = rows * (1 if plan.calibration == "bootstrap" else samples)
        replicate += (
            solved * (2e-8 + count * (2 * width + 24) / _FLOPS) + 4e-9 * samples * count * width
        )
    seconds = {"fit": fit, "eot": replicate * options.replicates}
    for name in options.compare_with:
        seconds[name] = _baseline_seconds(name, rows, width, options.replicates)
    if stability := options.stability:
        once = sum(sum(_seconds(_resized(plan, size)).values()) for size in stability.sizes)
        seconds["stability"] = stability.repeats * once
    return seconds


def _baseline_seconds(name: Baseline, rows: int, width: int, replicates: int) -> float:
    setup = rows**2 * (2e-8 + 5e-10 * width) + (1e-10 * rows**3 if name == "ot_rank" else 0)
    return setup + replicates * rows**2 * (5e-8 if name in baselines.ONE_SOLVE_EACH else 6e-11)


def _memory(plan: Plan, columns: int) -> int:
    options, units = plan.options, _units(plan)
    rows, width, count = sum(plan.rows), len(plan.coordinates), plan.reference_points
    largest = rows if plan.resolves else max(plan.rows)
    held = 40_000 if is_streamed(count, largest) else largest
    total = 32 * rows * (width + 2) + 16 * count * held + 40 * len(plan.rows) * count * width
    if plan.linearises:
        total += 16 * units * width * count + (4 * width + 32) * count**2 + 80 * units**2
    if plan.resolves:
        size = schedule(plan)[0].size
        total += 4 * count * rows + size * (24 * rows + 8 * count * width) * len(plan.rows)
    total += 14 * rows**2 * len(options.compare_with)
    return total + 130 * options.replicates * (1 + len(plan.pairs)) + 8192 * columns
