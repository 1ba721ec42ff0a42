"""Making an incident's state of affairs the normal one.

The history of each measure that the incident moved is shifted to where the measure now is, so it
keeps its seasons, its trend and its variation. After a deep change, such as a new unit, the
summariser also learns the columns anew: against the old scales and relations, every row would stay
wrong, and no further fault could show.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.profiles.feed.batch import ROWS
from eotcore.profiles.feed.delivery import FaultRows
from eotcore.profiles.feed.history import Figure, PastWindow, as_figures
from eotcore.profiles.feed.incidents import Offset, OpenIncident, together
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.measures import FEWEST_ROWS, take
from eotcore.profiles.summariser import Summariser
from eotcore.tables import Difference

_SHALLOW = ("missingness", "schema", "repeats", "volume", "coverage", "lateness", "replay")
_ENOUGH_ROWS = 500  # A relation learnt from so many rows is broken about as often as the old one.


def accept(feed: Feed, lens: Summariser, fault: OpenIncident) -> tuple[Feed, Summariser]:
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


def adopt(feed: Feed, lens: Summariser, fault: OpenIncident) -> tuple[Feed, Summariser]:
    """Learn that the fault is normal."""
    feed = _without(feed.released(fault).unranked(fault), fault)
    feed = replace(feed, difference=together(feed.difference, fault.difference))
    found = [finding for finding in fault.incident.findings if finding.kind not in _SHALLOW]
    names = list(dict.fromkeys(name for finding in found for name in finding.columns[:1]))
    sample = fault.sample
    deep = names and fault.gross and not fault.whole_rows
    if deep and sample is not None and len(sample.windows) >= FEWEST_ROWS:
        return _relearnt(feed, lens, names, fault, sample)
    feed = _with_hours(_shifted(feed, fault, _shifts_of(fault, feed.keys)), fault)
    return feed.refitted(anew=feed.places(list(fault.offsets))), lens


def catch_up(feed: Feed, fault: OpenIncident, stale: Bools, offsets: Floats) -> Feed:
    """Move the history of the ``stale`` measures by these offsets, to where they are by now."""
    shifts = np.where(stale, np.nan_to_num(offsets), 0)
    model = replace(
        feed.model,
        values=feed.model.values.moved(shifts[0]),
        plain=feed.model.plain.moved(shifts[1]),
    )
    return replace(_shifted(feed, fault, shifts), model=model)


def _without(feed: Feed, fault: OpenIncident) -> Feed:
    return replace(feed, faults=tuple(one for one in feed.faults if one is not fault))


def _shifts_of(fault: OpenIncident, keys: Sequence[str]) -> Floats:
    """(2, measures): how far the fault has moved the values, and the figures that are shown."""
    offsets = [fault.offsets.get(key, Offset()) for key in keys]
    return np.array([(offset.value, offset.shown) for offset in offsets]).T


def _shifted(feed: Feed, fault: OpenIncident, shifts: Floats) -> Feed:
    """With the windows before the fault moved by these shifts of the values and plain figures.

    A plain figure that keeps its sign is scaled, so that its range suits a new unit.
    """
    before = feed.model.plain.expect(fault.incident.last_time).best
    scaled = np.array([key == ROWS or key.endswith(("/mean", "/spread")) for key in feed.keys])
    scaled &= ~feed.model.signed & (before > 0) & (before + shifts[1] > 0)
    factors = 1 + np.divide(shifts[1], before, out=np.zeros_like(before), where=scaled)
    history = []
    for window in feed.history:
        if window.number < fault.incident.first_window:
            figures = window.figures.astype(np.float64)
            figures[Figure.VALUE] += shifts[0]
            figures[Figure.PLAIN] = figures[Figure.PLAIN] * factors + shifts[1] * ~scaled
            window = replace(window, figures=as_figures(figures))
        history.append(window)
    return replace(feed, history=tuple(history))


def _with_hours(feed: Feed, fault: OpenIncident) -> Feed:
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
    feed: Feed, old: Summariser, names: list[str], fault: OpenIncident, sample: FaultRows
) -> tuple[Feed, Summariser]:
    """With these columns learnt from the fault's rows, and the history carried over by key.

    A level, such as a mean, keeps its history, moved to where the new summariser puts it. A count
    of rows that break a relation keeps it as it is, since the old relation held then. Other counts
    of odd rows depend on how many rows were learnt from, so they start afresh.
    """
    lens = old.relearn(names, sample.batch, sample.windows)
    keys = (*(measure.key for measure in lens.measures), *feed.keys[len(old.measures) :])
    places = {key: place for place, key in enumerate(feed.keys)}
    sources = np.array([places.get(key, -1) for key in keys])
    batch = [False] * (len(keys) - len(lens.measures))
    depends = [old.depends_on(m, names) or lens.depends_on(m, names) for m in lens.measures]
    changed = np.array(depends + batch) | (sources < 0)
    rising = np.array([measure.rising for measure in lens.measures] + batch)
    broken = np.array([m.kind == "relation" and not m.joint for m in lens.measures] + batch)
    afresh = changed & rising & ~(broken & (len(sample.windows) >= _ENOUGH_ROWS))

    history = []
    for window in feed.history:
        during = window.number >= fault.incident.first_window
        history.append(_taken(window, sources, forgotten=changed if during else afresh))
    model = feed.model.taken(sources)
    feed = replace(feed, keys=keys, history=tuple(history), model=model, relearnt=feed.relearnt + 1)

    latest = take(sample.batch, np.flatnonzero(sample.windows == 0))
    summary = lens.summarise(latest, Difference(), bare=True)
    now = np.pad([summary.values, summary.shown], ((0, 0), (0, len(batch))))
    time = fault.incident.last_time
    moves = now - [model.values.expect(time).best, model.plain.expect(time).best]
    shifts = np.where(changed, np.nan_to_num(moves) * ~rising, _shifts_of(fault, keys))
    anew = changed | feed.places(list(fault.offsets))
    return _shifted(feed, fault, shifts).refitted(anew), lens


def _taken(window: PastWindow, sources: Ints, forgotten: Bools) -> PastWindow:
    """The window with the measures at these places, but for the ``forgotten`` ones' values.

    Nothing is known of a measure whose place is -1.
    """
    figures = np.where(sources >= 0, window.figures[:, sources], np.float32("nan"))
    figures[Figure.VALUE, forgotten] = np.nan
    held = np.flatnonzero(np.isin(sources, window.held))
    flagged = np.flatnonzero(np.isin(sources, window.flagged))
    return replace(window, figures=figures, held=held, flagged=flagged)
