"""A feed's unusual measures in words: a fault of the delivery before its echoes in the values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.field import Proof
from eotcore.profiles import findings
from eotcore.profiles.check import Level
from eotcore.profiles.feed.batch import ROWS
from eotcore.profiles.feed.judgement import BATCH_KINDS, Judgement, is_recording
from eotcore.profiles.findings import Assessment, Cause
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Finding
from eotcore.wording import count, number, quote

_EXPECTED = "expected"
_COUNTED = {"coverage": "rows in that time", "replay": "seen before"}  # The labels of pictures.
_LEADING = 0.5  # A fault of the delivery is told first if it has this share of the top score.
_MOST = 0.6  # A segment is at fault if it makes up this share of the lost rows,
_FASTER = 1.2  # and has lost this many times as large a share as the whole window.
_MANY = 0.2  # Times that are miswritten in this share of the rows explain gaps and delays.
_MOVED = 3.0  # Standard deviations by which the row count must fall for a gap to be a loss of rows.


@dataclass(frozen=True, eq=False)
class Teller:
    """Words one window's measures. The summariser's come first, and then those of the batch."""

    lens: Summariser
    summary: Summary
    judgement: Judgement
    typical: dict[str, list[int]]

    def causes(self, places: Sequence[int]) -> list[Cause]:
        """What these unusual measures come down to, the likeliest cause first."""
        judgement = self.judgement
        of_values = [place for place in places if place < len(self.lens.measures)]
        in_values = self._in_values(of_values)
        of_batch = [place for place in places if place >= len(self.lens.measures)]
        in_batch = [self._cause(place) for place in self._in_batch(of_batch, in_values)]
        if not in_batch:
            return in_values
        strongest = judgement.scores[of_values].max(initial=0)
        copied = any(is_of_rows(cause.finding) for cause in in_values[:1])
        replayed = in_batch[0].finding.kind == "replay"
        faint = judgement.scores[of_batch].max() < _LEADING * strongest
        if (faint and not judgement.gross[of_batch].any()) or (copied and not replayed):
            return [*in_values, *in_batch]
        # With rows lost or added, every column's mix changes. That is no further fault.
        return [*in_batch, *(cause for cause in in_values if judgement.gross[cause.place])]

    def levels(self, at_fault: Sequence[int]) -> list[Level]:
        """The row count, the measures ``at_fault``, and one measure of each column."""
        judgement = self.judgement
        places = {measure.key: place for place, measure in enumerate(judgement.measures)}
        usual = judgement.usual[:, : len(self.lens.measures)]
        columns = findings.levels(self.lens.measures, self.summary, usual)
        keys = [level.key for level in columns if level.key is not None]
        chosen = dict.fromkeys([places[ROWS], *at_fault, *(places[key] for key in keys)])
        return [self._level(k) for k in chosen if np.isfinite(judgement.usual[:, k]).all()]

    def _level(self, place: int) -> Level:
        measure = self.judgement.measures[place]
        value = float(self.judgement.shown[place])
        low, _, high = self.judgement.usual[:, place].tolist()
        return Level(
            column=measure.columns[0] if measure.columns else "",
            measure=measure.label,
            share=measure.share,
            value=None if np.isnan(value) else value,
            low=min(low, 1) if measure.share else low,
            high=min(high, 1) if measure.share else high,
            key=measure.key,
            flagged=bool(self.judgement.unusual[place]),
        )

    def _in_values(self, places: list[int]) -> list[Cause]:
        if not places:
            return []
        judgement = self.judgement
        own = slice(len(self.lens.measures))
        assessment = Assessment(
            places,
            judgement.scores[own],
            judgement.deviations[own],
            judgement.p_values[own],
            judgement.usual[:, own],
            _EXPECTED,
        )
        return findings.find(self.lens, self.summary, assessment)

    def _in_batch(self, places: list[int], in_values: list[Cause]) -> list[int]:
        """Those that are faults of their own: a replay, then the times, then the counts."""
        judgement = self.judgement
        measures = judgement.measures
        rows = [measure.key for measure in measures].index(ROWS)
        fewer = judgement.deviations[rows] < -_MOVED
        left = [k for k in places if fewer or not self._is_miswritten(k, in_values)]
        left.sort(key=lambda place: -judgement.scores[place])
        by_kind = {kind: [k for k in left if measures[k].kind == kind] for kind in BATCH_KINDS}
        segments = [k for k in by_kind["volume"] if k != rows and self._is_confined(k, rows)]
        segments.sort(key=self._kept_share)
        emptied = [k for k in segments if judgement.shown[k] == 0]
        gaps, late = by_kind["coverage"], by_kind["lateness"]
        whole_rows = [k for k in by_kind["replay"] if not measures[k].columns]
        told = [*(whole_rows or by_kind["replay"])[:1]]
        # Times that run late leave a gap behind, and a load that is cut short moves their median.
        if fewer and gaps:
            told += gaps[:1]
        elif fewer:
            told += (emptied or segments)[:1]
        else:
            told += [*(late or gaps)[:1], *(emptied or segments)[:1]]
        told += [rows] if rows in left else []
        told += late[:1] if fewer and not gaps else []
        strongest = sorted(places, key=judgement.scores.item)[-1:]
        return told or ([] if in_values else strongest)

    def _is_miswritten(self, place: int, in_values: list[Cause]) -> bool:
        """Whether rows only seem to be absent or late, because a column is written otherwise."""
        measures = self.judgement.measures
        least = 0 if measures[place].kind == "volume" else _MANY
        return any(
            measures[cause.place].columns == measures[place].columns
            and is_recording(measures[cause.place])
            and self.judgement.shown[cause.place] > least
            for cause in in_values
        )

    def _kept_share(self, place: int) -> float:
        """A count as a share of what was expected, a little above 0 if it is 0."""
        return float((self.judgement.shown[place] + 0.5) / (self.judgement.usual[1, place] + 0.5))

    def _is_confined(self, segment: int, rows: int) -> bool:
        """Whether most of the rows that the window lacks are this segment's, and not the rest's."""
        lost = self.judgement.usual[1] - self.judgement.shown
        if self.judgement.shown[segment] == 0 and self._kept_share(rows) > _MOST:
            return True
        faster = 1 - self._kept_share(segment) > _FASTER * (1 - self._kept_share(rows))
        return bool(faster and lost[segment] > _MOST * lost[rows])

    def _cause(self, place: int) -> Cause:
        judgement = self.judgement
        measure = judgement.measures[place]
        value = float(judgement.shown[place])
        usual = judgement.usual[:, place]
        p_value = float(judgement.p_values[place])
        if measure.kind == "volume":
            value = round(value)
            usual = np.array([np.floor(usual[0]), np.round(usual[1]), np.ceil(usual[2])])
            noun = count(int(value), "row").partition(" ")[2]
            where = f" where {measure.where}" if measure.where else ""
            measure = replace(measure, prefix="the window has ", suffix=f" {noun}{where}")
        elif measure.kind == "lateness":
            measure = _as_delay(measure, value - usual[1])
        found = findings.finding(measure, value, usual, p_value, _EXPECTED)
        if measure.kind == "coverage":
            found = found.model_copy(update={"text": measure.prefix, "figures": measure.figures})
        counted = _COUNTED.get(measure.kind)
        picture = Proof((), counted=counted) if counted else None
        return Cause(found, place, [place], self.typical.get(measure.key, []), picture)


def is_of_rows(finding: Finding) -> bool:
    """Whether a finding says that rows were lost, added or delayed, not that cells are wrong."""
    return finding.kind in BATCH_KINDS or (finding.kind == "repeats" and not finding.columns)


def _as_delay(measure: Measure, delay: float) -> Measure:
    """Word the age of a column's times by how far it is from the expected age."""
    size = number(abs(delay), 2)
    unit = measure.suffix.removesuffix("s") if size == "1" else measure.suffix
    prefix = (
        f"{quote(measure.columns[0])} runs {size}{unit} {'later' if delay > 0 else 'earlier'} "
        "than expected: its median is at "
    )
    suffix = f"{measure.suffix} from the window's time"
    return replace(measure, prefix=prefix, suffix=suffix, figures={"delay": delay})
