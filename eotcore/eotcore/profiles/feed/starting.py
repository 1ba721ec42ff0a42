"""From a reference's windows to the feed that follows on from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from eotcore.arrays import Bools
from eotcore.profiles.feed.batch import BatchMeter, Columns
from eotcore.profiles.feed.following import figures_of
from eotcore.profiles.feed.history import Figure, Model, PastWindow, as_figures, stacked
from eotcore.profiles.feed.judgement import gross_limit, scores_of
from eotcore.profiles.feed.replays import REMEMBERED, Fingerprint
from eotcore.profiles.feed.rhythm import Rhythm
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.measures import FEWEST_ROWS, Measure, Summary
from eotcore.profiles.summariser import Summariser

_NONE = np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class ReferenceWindow:
    """One window of the reference, as a feed starts from it."""

    time: datetime | None
    rows: int
    columns: Columns
    summary: Summary
    training: bool
    """Whether the summariser was learnt from its rows."""


def start(
    windows: Sequence[ReferenceWindow],
    lens: Summariser,
    meter: BatchMeter,
    rhythm: Rhythm | None,
    memory: int,
    consecutive: int,
) -> Feed:
    """Learn what to expect from the windows, and score each of them as a new one would be."""
    fingerprints: list[Fingerprint] = []
    history = []
    measures: list[Measure] = []
    for number, window in enumerate(windows, -len(windows)):
        batch = meter.measure(window.columns, window.rows, window.time, fingerprints[-REMEMBERED:])
        fingerprints.append(batch.fingerprint)
        measures = [*lens.measures, *(observation.measure for observation in batch.observations)]
        values, noises, shown = figures_of(window.summary, batch)
        # The summariser finds no odd rows among its own, and too few rows tell nothing.
        too_few = window.rows < FEWEST_ROWS
        unknown = [too_few or (measure.rising and window.training) for measure in lens.measures]
        values[np.flatnonzero(unknown)] = np.nan
        figures = as_figures([values, noises, shown, shown, shown, shown])
        seconds = None if window.time is None else window.time.timestamp()
        history.append(PastWindow(number, seconds, figures, _NONE, _NONE, None))
    ranked = np.array([not w.training and w.rows >= FEWEST_ROWS for w in windows])
    alpha = lens.schema.options.alpha
    history, model = _scored(history, ranked, measures, rhythm, alpha)
    return Feed(
        alpha,
        memory,
        consecutive,
        rhythm,
        meter,
        tuple(measure.key for measure in measures),
        tuple(history),
        model,
        tuple(fingerprints[-REMEMBERED:]),
    )


def _scored(
    history: list[PastWindow],
    ranked: Bools,
    measures: Sequence[Measure],
    rhythm: Rhythm | None,
    alpha: float,
) -> tuple[list[PastWindow], Model]:
    """Give the ``ranked`` windows their scores. One that is grossly out had a fault."""
    model, expected, plain = Model.of(history, rhythm)
    errors = expected.errors(stacked(history, Figure.VALUE))
    variance = model.values.misses.min(axis=0)
    scores = scores_of(errors, stacked(history, Figure.NOISE), model, variance, measures).evidence
    ranked = ranked & ~np.isnan(errors).all(axis=1)
    highest = scores.max(axis=1)
    gross = scores > gross_limit(np.sort(highest[ranked]), alpha)
    low, _, high = model.usual(plain)
    scored = []
    for place, window in enumerate(history):
        figures = as_figures([*window.figures[: Figure.LOW], low[place], high[place]])
        ordinary = ranked[place] and not gross[place].any()
        score = float(highest[place]) if ordinary else None
        scored.append(replace(window, figures=figures, score=score))
    return scored, model
