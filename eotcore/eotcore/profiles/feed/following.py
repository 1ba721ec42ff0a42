"""One step of a feed: a window is judged, shared out among the incidents, and learnt from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.field import Proof
from eotcore.profiles import findings
from eotcore.profiles.check import Check, Incident, WindowFinding
from eotcore.profiles.feed.absence import skipped
from eotcore.profiles.feed.accepting import adopt, catch_up
from eotcore.profiles.feed.batch import ROWS, DeliveryFacts
from eotcore.profiles.feed.delivery import Delivery, FaultRows
from eotcore.profiles.feed.incidents import BRIEF, OpenIncident, shared, without
from eotcore.profiles.feed.judgement import Judgement
from eotcore.profiles.feed.replays import REMEMBERED
from eotcore.profiles.feed.rhythm import Moment, as_time
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.feed.telling import Teller, is_of_rows
from eotcore.profiles.measures import FEWEST_ROWS, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.tables import Difference, Parsed
from eotcore.wording import count, number, p_clause, quote

_MOST_FINDINGS = 4  # One window tells at most this many of each incident.


def follow(
    feed: Feed, lens: Summariser, delivery: Delivery, moment: Moment | None
) -> tuple[Check, Feed, Summariser]:
    """Judge a window, and learn from it all that is not at fault."""
    time = _time_of(feed, delivery, moment)
    batch = feed.meter.measure(delivery.columns, delivery.rows, time, feed.fingerprints)
    window = _Window.of(feed, lens, delivery, batch, time)
    for fault in feed.faults:
        stale = fault.stepped_back(window.judgement)
        if stale.any():
            feed = catch_up(feed, fault, stale, window.judgement.offsets)
        elif fault.incident.state == "accepted" and window.has(fault):
            feed, lens = adopt(feed, lens, fault)
        else:
            continue
        batch = feed.meter.measure(delivery.columns, delivery.rows, time, feed.fingerprints)
        window = _Window.of(feed, lens, delivery, batch, time)
    warnings = _warnings(feed, time)
    warnings += delivery.summary.warnings(lens.schema)
    ranked = len(feed.ordinary)

    step = _Step(window, feed, unclaimed=window.judgement.unusual, changes=window.changes)
    for fault in feed.faults:
        step.continue_or_end(fault)
    step.open_new()

    fingerprints = (*feed.fingerprints, batch.fingerprint) if delivery.rows else feed.fingerprints
    feed = replace(step.feed, faults=tuple(step.faults), fingerprints=fingerprints[-REMEMBERED:])
    feed = feed.with_window(window.judgement, time, step.held, step.score())
    check = _check(step, feed, ranked, warnings)
    return check, replace(feed, seen=feed.seen + 1, missed=0), lens


def short_history(ranked: int, alpha: float) -> list[Notice]:
    """The warning that so few scores cannot yet give a rank as low as alpha, if that is so."""
    more = int(np.ceil(1 / alpha - 1e-9)) - 1 - ranked
    message = (
        f"The history is short, so only a gross fault is flagged. After "
        f"{count(more, 'more window')}, a rank can reach `alpha` {number(alpha)}."
    )
    return [Notice(code="short_history", message=message)] if more > 0 else []


def figures_of(summary: Summary, batch: DeliveryFacts) -> Floats:
    """(3, measures): the values, their sampling variances, and what is shown of them."""
    values, rows, shown = np.array([one[1:4] for one in batch.observations], np.float64).T
    of_batch = [values, 1 / np.maximum(rows, 1), shown]
    return np.hstack([[summary.values, summary.noises, summary.shown], of_batch])


@dataclass(frozen=True, eq=False)
class _Window:
    """A window, judged against the feed as it stands."""

    delivery: Delivery
    time: datetime | None
    judgement: Judgement
    teller: Teller
    changes: Difference
    """In its columns, apart from those that were accepted."""

    @classmethod
    def of(
        cls,
        feed: Feed,
        lens: Summariser,
        delivery: Delivery,
        batch: DeliveryFacts,
        time: datetime | None,
    ) -> "_Window":
        summary = delivery.summary
        if delivery.relearnt != feed.relearnt:
            summary = summarise(lens, summary.batch, summary.difference)
        measures = [summary.wording.get(str(k), m) for k, m in enumerate(lens.measures)]
        measures += [observation.measure for observation in batch.observations]
        figures = figures_of(summary, batch)
        window_by = feed.meter.reader.window_by
        if window_by not in delivery.columns:  # A window need not have it.
            figures[::2, [window_by in measure.columns for measure in measures]] = np.nan
        rhythm = feed.rhythm
        if not delivery.rows and rhythm and (rhythm.tolerated or (time and rhythm.is_idle(time))):
            figures[::2, feed.keys.index(ROWS)] = np.nan  # No window at all would be usual.
        judgement = Judgement.of(measures, figures, time, feed.model, feed.ordinary, feed.alpha)
        teller = Teller(lens, summary, judgement, batch.typical)
        return cls(delivery, time, judgement, teller, without(summary.difference, feed.difference))

    def has(self, fault: OpenIncident) -> bool | None:
        """Whether it has the fault, or None if it cannot tell."""
        if fault.difference.columns and not self.delivery.rows:
            return None
        return fault.persists(self.judgement, self.changes)


def summarise(lens: Summariser, parsed: Mapping[str, Parsed], difference: Difference) -> Summary:
    """The summary of a window, which has no ``parsed`` columns if it is empty."""
    if parsed:
        return lens.summarise(parsed, difference)
    unknown = np.full(len(lens.measures), np.nan)
    return Summary(unknown, np.ones(len(unknown)), unknown, 0, 0.0, difference, {})


class _Step:
    """Shares out one window's unusual measures among the incidents, the oldest first."""

    def __init__(self, window: _Window, feed: Feed, unclaimed: Bools, changes: Difference) -> None:
        self.window = window
        self.feed = feed
        self.faults: list[OpenIncident] = []
        self.ended: list[Incident] = []
        self.told: list[tuple[WindowFinding, Proof | None]] = []
        self.held = np.zeros(len(unclaimed), bool)
        self._unclaimed = unclaimed
        self._changes = changes
        self._explained = self.held.copy()

    def continue_or_end(self, fault: OpenIncident) -> None:
        """Let an earlier fault claim what is its own, or end it."""
        judgement = self.window.judgement
        persists = self.window.has(fault)
        if persists is None:
            self.faults.append(fault)
        elif persists:
            changes = shared(self._changes, fault.difference)
            fault = self._flag(fault, fault.claims(judgement) & self._unclaimed, changes)
            self._explained |= fault.moved(judgement)
        else:
            if fault.incident.state == "open":
                self.ended.append(fault.closed("ended"))
            weather = not fault.gross and fault.incident.windows <= BRIEF
            if weather or fault.incident.state == "accepted" or fault.is_trend(judgement):
                self.feed = self.feed.released(fault)
            else:
                self.feed = self.feed.unranked(fault)

    def open_new(self) -> None:
        """Open an incident for whatever no earlier one has claimed."""
        if self._unclaimed.any() or self._changes.columns:
            self.feed = replace(self.feed, opened=self.feed.opened + 1)
            fault = OpenIncident.opened(self.feed.opened, self.feed.seen, self.window.time)
            fault = replace(fault, difference=self._changes, gross=bool(self._changes.columns))
            self._flag(fault, self._unclaimed, self._changes)

    def score(self) -> float | None:
        """The window's score apart from known faults, unless it is no ordinary window."""
        judgement = self.window.judgement
        free = ~self._explained
        if judgement.gross[free].any() or self.window.delivery.rows < FEWEST_ROWS:
            return None
        return float(judgement.evidence[free].max(initial=0))

    def _flag(self, fault: OpenIncident, claimed: Bools, changes: Difference) -> OpenIncident:
        window = self.window
        judgement = window.judgement
        causes = window.teller.causes(np.flatnonzero(claimed).tolist())[:_MOST_FINDINGS]
        numbers = self.window.delivery.summary.row_numbers
        found = [
            WindowFinding.of(c.finding, self.feed.keys[c.place], numbers(c.rows)) for c in causes
        ]
        pictures = [cause.picture for cause in causes]
        if changes.columns:
            found.insert(0, WindowFinding.of(findings.schema_finding(changes)))
            pictures.insert(0, None)
        if found:
            if not fault.incident.windows:
                fault = replace(fault, whole_rows=is_of_rows(found[0]))
            fault = fault.with_window(found, self.feed.seen, window.time)
            strongest = [max(cause.explains, key=judgement.scores.item) for cause in causes]
            fault = fault.measured(judgement, claimed, strongest)
            fault = fault.with_alarm(self.feed.consecutive)
            fault = replace(fault, sample=FaultRows.of(window.delivery, fault.sample))
            self.told += zip(fault.incident.findings, pictures, strict=True)
        if fault.incident.windows:
            self.faults.append(fault)
        self.held |= fault.moved(judgement)
        self._unclaimed = self._unclaimed & ~claimed
        self._changes = without(self._changes, changes)
        return fault


def _check(step: _Step, feed: Feed, ranked: int, warnings: list[Notice]) -> Check:
    window = step.window
    told = sorted(step.told, key=lambda pair: not pair[0].new)
    found = [finding for finding, _ in told]
    p_value = float(window.judgement.p_values.min())
    others = f"the last {count(len(feed.history) - 1, 'window')}"
    if found:
        words = f"Not as expected: {found[0].text}."
    elif window.delivery.rows < FEWEST_ROWS:
        words = "The row count is as expected, and there are too few rows to tell more."
        message = (
            f"The window has {count(window.delivery.rows, 'row')}, too few to test its values."
        )
        warnings = [*warnings, Notice(code="too_few_rows", message=message)]
    else:
        words = f"As expected from {others} ({p_clause(p_value, feed.alpha)})."
    at_fault = [key for fault in step.faults for key in fault.told]
    at_fault += [finding.key for finding in found if finding.key]
    check = Check(
        p_value=p_value,
        reject=bool(found),
        alpha=feed.alpha,
        summary=words,
        findings=found,
        distance=window.teller.summary.distance,
        levels=window.teller.levels(np.flatnonzero(feed.places(at_fault)).tolist()),
        rows=window.delivery.rows,
        windows=ranked,
        warnings=warnings,
        number=feed.seen,
        time=window.time,
        alarm=any(incident.alarm for incident in feed.incidents),
        incidents=sorted([*feed.incidents, *step.ended], key=lambda incident: incident.id),
    )
    return check.with_pictures([picture for _, picture in told])


def _time_of(feed: Feed, delivery: Delivery, moment: Moment | None) -> datetime | None:
    if feed.rhythm is None:
        return None if moment is None else as_time(moment)
    if moment is not None:
        return feed.rhythm.time_of(moment)
    if not delivery.rows:
        return feed.next_time
    labels = delivery.columns.get(feed.meter.reader.window_by)
    return None if labels is None else feed.rhythm.time_of_rows(labels.values)


def _warnings(feed: Feed, time: datetime | None) -> list[Notice]:
    warnings = short_history(len(feed.ordinary), feed.alpha)
    if feed.rhythm and time is None:
        message = (
            f"The window has no `time` and no {quote(feed.meter.reader.window_by)}, so it is not "
            "held to its weekday or hour, and the age of its times is not tested."
        )
        warnings.append(Notice(code="no_time", message=message))
    return warnings + (skipped(feed, time) if time else [])
