"""Fit, replicate blocks, summarise: the three steps in a row."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from eotcore.null_models import NullModel, parse_null_model
from eotcore.options import parse_options
from eotcore.planning import stability
from eotcore.planning.preparing import prepare
from eotcore.planning.problem import Problem
from eotcore.result import Result
from eotcore.state.block import Block
from eotcore.state.fit import Fit
from eotcore.steps.blocks import baseline_block, map_block
from eotcore.steps.chunked import Fitting
from eotcore.steps.fitting import Deferred, fit_at_once, with_explanation
from eotcore.steps.summary import conclude
from eotcore.tables import open_table
from eotcore.threads import threads


def fit(problem: Problem) -> Fit:
    """Fit every sample's map. Raises :class:`ConvergenceError` if one cannot be solved."""
    with threads(problem.plan.sharing) as executor:
        return with_explanation(_fit(problem, executor, None))


def _fit(
    problem: Problem, executor: Executor, progress: Callable[[float], None] | None
) -> Deferred:
    if not problem.plan.chunked and not problem.options.text:
        return fit_at_once(problem, executor)
    return Fitting(problem, executor).run(progress or (lambda _: None))


def replicate_block(fitted: Fit, index: int) -> Block:
    """Compute one block. The same fit and index give the same block in any process."""
    planned = fitted.schedule[index]
    if planned.method == "eot":
        return map_block(fitted, index, planned)
    if planned.method != "stability":
        return baseline_block(fitted, index, planned, planned.method)
    assert fitted.problem is not None
    result = run(stability.subproblem(fitted.problem, planned.number))
    p_values = {"eot": result.p_value} | {k: v.p_value for k, v in result.comparisons.items()}
    return Block(index, {name: np.array([value]) for name, value in p_values.items()})


def run(
    problem: Problem,
    progress: Callable[[int, int], None] | None = None,
    *,
    fitting: Callable[[float], None] | None = None,
) -> Result:
    """Run a prepared test. A callback can stop it by raising.

    ``progress`` gets the replicates done and their total. Before that, ``fitting`` gets the share
    of a large fit that is done.
    """
    with threads(problem.plan.sharing) as executor:
        fitted, explain = _fit(problem, executor, fitting)
        blocks, done, total = [], 0, sum(planned.size for planned in fitted.schedule)
        for block in executor.map(partial(replicate_block, fitted), range(len(fitted.schedule))):
            blocks.append(block)
            done += fitted.schedule[block.index].size
            if progress:
                progress(done, total)
        return conclude(fitted, blocks, explain)


def compare(
    x: Any,
    y: Any = None,
    *more: Any,
    names: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    group_by: str | None = None,
    null_model: NullModel | Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Test whether samples come from one distribution.

    Each sample is an array (rows, columns), a list of rows, a frame, a lazy frame, a pyarrow
    dataset, an Arrow stream such as a DuckDB relation, or an iterator of frames. Give two or
    more, or one with ``group_by`` or ``null_model``. ``names`` labels the samples.
    ``columns`` selects among named columns, or names those of arrays. ``options`` are the
    fields of :class:`Options`.

    Raises :class:`InputError`, a ``ValueError``, for bad input, and :class:`ConvergenceError`
    if a map cannot be solved.

    >>> rng = np.random.default_rng(0)
    >>> compare(rng.normal(size=(200, 3)), rng.normal(0.5, size=(200, 3)), seed=1).changes
    ['shift']
    """
    parsed = parse_options(options)
    model = None if null_model is None else parse_null_model(null_model)
    samples = [x, *more] if y is None else [x, y, *more]
    labels = [*(names or ()), *(f"sample {k + 1}" for k in range(len(names or ()), len(samples)))]
    tables = [open_table(data, sample=label) for data, label in zip(samples, labels, strict=False)]
    problem = prepare(
        tables, parsed, names=names, columns=columns, group_by=group_by, null_model=model
    )
    del tables  # The problem has its own copy of their rows.
    return run(problem)
