"""A summariser, what is known of ordinary windows, and the checks that they make together."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

from eotcore.profiles.baseline import Baseline
from eotcore.profiles.check import Check, Incident, Point
from eotcore.profiles.feed import absence, accepting, following
from eotcore.profiles.feed.delivery import Delivery
from eotcore.profiles.feed.rhythm import Moment
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.measures import Sampled, Summary
from eotcore.profiles.ranked import judge_by_rank
from eotcore.profiles.reference import in_memory
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.tables import Cells, Difference, Parsed, Table, fault, numbered_as, open_table

OnSchemaChange = Literal["refuse", "alarm"]


@dataclass(frozen=True, eq=False)
class Profile:
    """How ordinary windows vary. It never changes, and :func:`eotcore.pack` stores it."""

    lens: Summariser
    baseline: Baseline | Feed
    on_schema_change: OnSchemaChange
    reference_windows: int
    warnings: tuple[Notice, ...]

    @property
    def columns(self) -> list[str]:
        """Those whose values or words are tested."""
        texts = (texts.passage.column for texts in self.lens.texts)
        return [*(column.name for column in self.lens.columns), *texts]

    @property
    def feed(self) -> bool:
        """Whether it was learnt with ``feed``."""
        return isinstance(self.baseline, Feed)

    @property
    def incidents(self) -> list[Incident]:
        """A feed's open incidents, oldest first."""
        return self.baseline.incidents if isinstance(self.baseline, Feed) else []

    @property
    def alarming(self) -> bool:
        """Whether one of a feed's open incidents has raised the alarm."""
        return any(incident.alarm for incident in self.incidents)

    @property
    def due(self) -> datetime | None:
        """The time of a feed's next window, or None if its windows have no times."""
        return self.baseline.due if isinstance(self.baseline, Feed) else None

    def check(self, window: Any, time: Moment | None = None) -> Check:
        """Whether a table of rows is unlike the ordinary windows. Raises :class:`InputError`.

        In a feed, ``time`` is the window's time as the column ``window_by`` would give it, and not
        the time of its arrival. If it is absent, it is read from that column.
        """
        return self.follow(window, time)[0]

    def follow(self, window: Any, time: Moment | None = None) -> tuple[Check, "Profile"]:
        """Check the next window of a series. Also returns the profile for the one after."""
        return self.judge(self.summarise(window), time)

    def accept(self, incident: int | None = None) -> "Profile":
        """The profile for which a fault is normal.

        In a feed, that is the open incident with this id, or by default every open one. Otherwise
        it is the latest window's fault, if :meth:`follow` flagged it.
        """
        if incident is not None and incident not in [one.id for one in self.incidents]:
            problem = f"incident {incident!r} is not open."
            raise fault("unknown_incident", problem, option="incident")
        if isinstance(self.baseline, Baseline):
            return replace(self, baseline=self.baseline.accepted(self.lens.measures))
        feed, lens = self.baseline, self.lens
        for known in self.baseline.faults:
            if known.incident.state == "open" and incident in (None, known.incident.id):
                feed, lens = accepting.accept(feed, lens, known)
        return replace(self, lens=lens, baseline=feed)

    def miss(self) -> tuple[Check, "Profile"]:
        """Note that a feed's window that is :attr:`due` has not come, which raises the alarm."""
        check, feed = absence.miss(self._feed("miss"))
        return check, replace(self, baseline=feed)

    def absent_before(self, time: Moment) -> list[datetime]:
        """The windows that were due before this time, and have neither come nor been missed."""
        feed = self.baseline
        if not isinstance(feed, Feed) or feed.rhythm is None:
            return []
        return feed.absent_before(feed.rhythm.time_of(time))

    def patience(self, grace: timedelta | None = None) -> timedelta | None:
        """How long after the arrival of a feed's latest window the one that is due is overdue.

        That is the time between the two, plus ``grace`` or else half the usual step. It is None if
        the windows have no times.
        """
        feed = self.baseline
        if not isinstance(feed, Feed) or not (feed.rhythm and feed.due and feed.latest):
            return None
        if grace is None:
            grace = timedelta(seconds=feed.rhythm.period.seconds / 2)
        return timedelta(seconds=feed.due.timestamp() - feed.latest.timestamp()) + grace

    def chart(self, key: str) -> list[Point]:
        """A feed's measure, such as "rows" or a finding's ``key``, in the windows it remembers."""
        return self.baseline.chart(key) if isinstance(self.baseline, Feed) else []

    def read(self, window: Any, name: str = "window") -> tuple[list[Cells], Difference]:
        """The window's tested columns. Whatever can be wrong with a window is raised here."""
        table, places = in_memory(open_table(window, sample=name))
        with numbered_as(places):
            batch, difference = self._parse(table, name)
        return [parsed.values for parsed in batch.values()], difference

    def _parse(self, table: Table, name: str) -> tuple[dict[str, Parsed], Difference]:
        if table.rows:
            strict = self.on_schema_change == "refuse"
            return self.lens.schema.parse_table(table, name, strict=strict)
        if not self.feed:
            problem = "it has no rows. With `feed`, an empty window is a finding."
            raise fault("too_few_rows", problem, sample=name)
        return {}, Difference()

    def summarise(self, window: Any) -> Summary | Delivery:
        """The part of a check that reads the rows. It does not depend on earlier windows."""
        given = open_table(window, sample="window")
        table, places = in_memory(given)
        with numbered_as(places):
            batch, difference = self._parse(table, "window")
        summary = following.summarise(self.lens, batch, difference)
        if places is not None:
            summary = replace(summary, sampled=Sampled(given.rows, places))
        feed = self.baseline
        if not isinstance(feed, Feed):
            return summary
        columns = feed.meter.reader.read(table, batch) if batch else {}
        return Delivery(given.rows, columns, summary, feed.relearnt)

    def judge(
        self, summary: Summary | Delivery, time: Moment | None = None
    ) -> tuple[Check, "Profile"]:
        """The rest of :meth:`follow`, given what this profile's :meth:`summarise` returned."""
        if isinstance(summary, Delivery):
            check, feed, lens = following.follow(self._feed("judge"), self.lens, summary, time)
            return check, replace(self, lens=lens, baseline=feed)
        if not isinstance(self.baseline, Baseline):
            raise fault("invalid_option", "this summary is of another profile.", option="summary")
        check, baseline = judge_by_rank(self.baseline, self.lens, summary)
        return check, self if baseline is self.baseline else replace(self, baseline=baseline)

    def _feed(self, method: str) -> Feed:
        if not isinstance(self.baseline, Feed):
            problem = f"this use of `{method}` needs a profile that was learnt with `feed`."
            raise fault("invalid_option", problem, option="feed")
        return self.baseline
