"""Making an incident's state of affairs the normal one.

The history of each measure that the incident moved is shifted to where the measure now is, so it
keeps its seasons, its trend and its variation. After a deep change, such as a new unit, the
summariser also learns the columns anew: against the old scales and relations, every row would stay
wrong, and no further fault could show.
"""

from dataclasses import replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.feed.batch import ROWS
from eotcore.profiles.feed.delivery import FaultRows
from eotcore.profiles.feed.history import Figure, Model, PastWindow, as_figures
from eotcore.profiles.feed.incidents import Fault, together
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.measures import FEWEST_ROWS, take
from eotcore.profiles.summariser import Summariser
from eotcore.tables import Difference

_SHALLOW = ("missingness", "schema", "repeats", "volume", "coverage", "lateness", "replay")
_ENOUGH_ROWS = 500  # A relation learnt from so many rows is broken about as often as the old one.


def accept(feed: Feed, lens: Summariser, fault: Fault) -> tuple[Feed, Summariser]:
    """Close an incident as accepted.

    One window may have been an accident that its owner has merely seen, so it becomes normal only
    if the next one has the same fault.
    """
    if fault.is_absence:
        return _without(feed, fault), lens
    if fault.incident.windows > 1:
        return adopt(feed, lens, fault)
    waiting = replace(fault, incident=fault.closed("accepted"))
    return replace(feed, faults=tuple(waiting if f is fault else f for f in feed.faults)), lens


def adopt(feed: Feed, lens: Summariser, fault: Fault) -> tuple[Feed, Summariser]:
    """Learn that the fault is normal."""
    shifts = np.array([fault.offsets.get(key, (0.0, 0.0)) for key in feed.keys]).T
    feed = _without(_shifted(feed, fault, shifts).released(fault), fault)
    feed = replace(feed, difference=together(feed.difference, fault.difference))
    feed = _with_hours(feed, fault)
    found = [finding for finding in fault.incident.findings if finding.kind not in _SHALLOW]
    names = list(dict.fromkeys(name for finding in found for name in finding.columns[:1]))
    sample = fault.sample
    deep = names and fault.gross and not fault.whole_rows
    if not deep or sample is None or len(sample.windows) < FEWEST_ROWS:
        return feed.refitted(), lens
    return _relearnt(feed, lens, names, fault, sample)


def _without(feed: Feed, fault: Fault) -> Feed:
    return replace(feed, faults=tuple(one for one in feed.faults if one is not fault))


def _shifted(feed: Feed, fault: Fault, shifts: Floats) -> Feed:
    """With the windows before the fault moved by these shifts of the values and plain figures.

    A plain figure that keeps its sign is scaled, so that its range suits a new unit.
    """
    before = feed.model.plain.expect(None).best
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = (before + shifts[1]) / before
    scaled = ~feed.model.signed & (factors > 0) & np.isfinite(factors)
    scaled &= np.array([key == ROWS or key.endswith(("/mean", "/spread")) for key in feed.keys])
    factors = np.where(scaled, factors, 1)
    history = []
    for window in feed.history:
        figures = window.figures.astype(np.float64)
        if window.number < fault.incident.first_window:
            plain = figures[Figure.PLAIN]
            figures[Figure.VALUE] += shifts[0]
            figures[Figure.PLAIN] = np.where(scaled, plain * factors, plain + shifts[1])
        history.append(replace(window, figures=as_figures(figures)))
    return replace(feed, history=tuple(history))


def _with_hours(feed: Feed, fault: Fault) -> Feed:
    """With the hours that the fault's windows cover as the usual ones, if it has left a gap."""
    times = list(feed.meter.times)
    history = feed.history
    for place, column in enumerate(times):
        if column.gap_key in fault.flagged and fault.sample and column.name in fault.sample.times:
            times[place] = column.covering(fault.sample.times[column.name])
            history = tuple(_zeroed(window, feed.keys.index(column.gap_key)) for window in history)
    return replace(feed, meter=replace(feed.meter, times=tuple(times)), history=history)


def _zeroed(window: PastWindow, place: int) -> PastWindow:
    figures = window.figures.copy()
    figures[[Figure.VALUE, Figure.PLAIN], place] = 0
    return replace(window, figures=figures)


def _relearnt(
    feed: Feed, old: Summariser, names: list[str], fault: Fault, sample: FaultRows
) -> tuple[Feed, Summariser]:
    """With these columns learnt from the fault's rows, and the history carried over by key.

    A level, such as a mean, keeps its history, moved to where the new summariser puts it. A count
    of rows that break a relation keeps the history from before the fault, when the old relation
    held. Other counts of odd rows depend on how many rows were learnt from, so they start afresh.
    """
    lens = old.relearn(names, sample.batch, sample.windows)
    keys = (*(measure.key for measure in lens.measures), *feed.keys[len(old.measures) :])
    batch = [False] * (len(keys) - len(lens.measures))
    changed = np.array([lens.depends_on(measure, names) for measure in lens.measures] + batch)
    rising = np.array([measure.rising for measure in lens.measures] + batch)
    relation = np.array([m.kind == "relation" and not m.joint for m in lens.measures] + batch)
    kept = relation & (len(sample.windows) >= _ENOUGH_ROWS)

    latest = take(sample.batch, np.flatnonzero(sample.windows == 0))
    summary = lens.summarise(latest, Difference(), bare=True)
    now = np.pad([summary.values, summary.shown], ((0, 0), (0, len(batch))))
    places = {key: place for place, key in enumerate(feed.keys)}
    sources = np.array([places.get(key, -1) for key in keys])
    history = [_taken(window, sources) for window in feed.history]
    model, _, _ = Model.of(history, feed.rhythm)
    time = fault.incident.last_time
    shifts = now - [model.values.expect(time).best, model.plain.expect(time).best]
    earlier = {key: fault.offsets.get(key, (0.0, 0.0)) for key in keys}
    shifts = np.where(rising, -np.array(list(earlier.values())).T, np.nan_to_num(shifts))
    for place, window in enumerate(history):
        figures = window.figures.astype(np.float64)
        figures[[Figure.VALUE, Figure.PLAIN]] += np.where(changed, shifts, 0)
        during = window.number >= fault.incident.first_window
        figures[Figure.VALUE, changed & rising & (during | ~kept)] = np.nan
        history[place] = replace(window, figures=as_figures(figures))
    feed = replace(feed, keys=keys, history=tuple(history), relearnt=feed.relearnt + 1)
    model, _, _ = Model.of(history, feed.rhythm)
    model = model.keeping(feed.model.taken(sources), feed.at_fault & ~changed)
    return replace(feed, model=model, unfitted=0), lens


def _taken(window: PastWindow, sources: Ints) -> PastWindow:
    """The window with the measures at these places, and an unknown one for each -1."""
    figures = np.where(sources >= 0, window.figures[:, sources], np.float32("nan"))
    held = np.flatnonzero(np.isin(sources, window.held))
    flagged = np.flatnonzero(np.isin(sources, window.flagged))
    return replace(window, figures=figures, held=held, flagged=flagged)
