"""Windows that were due and did not come."""

from dataclasses import replace
from datetime import datetime

from eotcore.profiles.check import Check, WindowFinding
from eotcore.profiles.feed.incidents import OpenIncident
from eotcore.profiles.feed.state import Feed
from eotcore.result import Notice


def miss(feed: Feed) -> tuple[Check, Feed]:
    """Note that the window that is due has not come."""
    time = feed.due
    known = next((fault for fault in feed.faults if fault.is_absence), None)
    fault = known or replace(OpenIncident.opened(feed.opened + 1, feed.seen, time), gross=True)
    finding = _absence(feed, fault.incident.first_time, time, fault.incident.windows + 1)
    fault = fault.with_window([finding], feed.seen, time).with_alarm(feed.consecutive)
    after = replace(
        feed,
        faults=(*(one for one in feed.faults if one is not known), fault),
        opened=max(feed.opened, fault.incident.id),
        seen=feed.seen + 1,
        missed=feed.missed + 1,
    )
    check = Check(
        p_value=0.0,
        reject=True,
        alpha=feed.alpha,
        summary=f"N{finding.text[1:]}.",
        findings=fault.incident.findings,
        distance=0.0,
        levels=[],
        rows=0,
        windows=len(feed.ordinary),
        warnings=[],
        number=feed.seen,
        time=time,
        alarm=True,
        incidents=after.incidents,
    )
    return check, after


def skipped(feed: Feed, time: datetime) -> list[Notice]:
    """The warning that windows were due before this one, if any were."""
    absent = feed.absent_before(time)
    if not absent:
        return []
    text = _absence(feed, absent[0], absent[-1], len(absent)).text
    return [Notice(code="windows_absent", message=f"N{text[1:]}.")]


def _absence(
    feed: Feed, first: datetime | None, last: datetime | None, windows: int
) -> WindowFinding:
    if feed.rhythm is None or first is None or last is None:
        text = "no window came in time"
    elif windows == 1:
        text = f"no window came for {feed.rhythm.period.label(last)}"
    else:
        label = feed.rhythm.period.label
        text = f"no window came from {label(first)} to {label(last)}, where {windows:,} were due"
    return WindowFinding(
        kind="absent",
        columns=[],
        where=None,
        text=text,
        p_value=0.0,
        figures={"windows": windows},
        samples=["usual windows", "window"],
    )
