"""A summariser and a baseline, and the checks that they make together."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from eotcore.profiles import findings
from eotcore.profiles.baseline import Baseline
from eotcore.profiles.check import Check
from eotcore.profiles.measures import FEWEST_ROWS, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.tables import Cells, Difference, fault, to_table
from eotcore.tables.samples import MIN_ROWS
from eotcore.wording import count, p_clause

OnSchemaChange = Literal["refuse", "alarm"]
_MOST_FINDINGS = 5
_SMALL = 0.2  # of the usual rows: a smaller window is remarked on


@dataclass(frozen=True, eq=False)
class Profile:
    """How ordinary windows vary. It never changes, and :func:`eotcore.pack` stores it."""

    lens: Summariser
    baseline: Baseline
    on_schema_change: OnSchemaChange
    reference_windows: int
    warnings: tuple[Notice, ...]

    @property
    def columns(self) -> list[str]:
        """Those whose values are tested."""
        return [column.name for column in self.lens.columns]

    def check(self, window: Any) -> Check:
        """Whether a table of rows is unlike the ordinary windows. Raises :class:`InputError`."""
        return self.follow(window)[0]

    def follow(self, window: Any) -> tuple[Check, "Profile"]:
        """Check the next window of a series. Also returns the profile for the one after."""
        return self.judge(self.summarise(window))

    def accept(self) -> "Profile":
        """If :meth:`follow` flagged the latest window, the profile for which that is normal."""
        return replace(self, baseline=self.baseline.accepted(self.lens.measures))

    def read(self, window: Any, name: str = "window") -> tuple[list[Cells], Difference]:
        """The window's tested columns. Whatever can be wrong with a window is raised here."""
        table = to_table(window, sample=name)
        if table.rows < MIN_ROWS:
            problem = f"it has {count(table.rows, 'row')}. Give at least {MIN_ROWS}."
            raise fault("too_few_rows", problem, sample=name)
        return self.lens.schema.read(table, name, strict=self.on_schema_change == "refuse")

    def summarise(self, window: Any) -> Summary:
        """The part of a check that reads the rows. It does not depend on earlier windows."""
        return self.lens.summarise(*self.read(window))

    def judge(self, summary: Summary) -> tuple[Check, "Profile"]:
        """The rest of :meth:`follow`."""
        baseline, measures = self.baseline, self.lens.measures
        ranking, usual = baseline.rank(summary, measures), baseline.usual()
        found = [findings.schema_finding(summary.difference)] if ranking.mismatched else []
        p_values = np.array([ranking.p_value(score) for score in ranking.scores.tolist()])
        unusual = np.flatnonzero(p_values <= ranking.alpha).tolist()
        assessment = findings.Assessment(
            unusual, ranking.scores, ranking.deviations, p_values, usual
        )
        causes = findings.find(self.lens, summary, assessment)
        found += [cause.finding for cause in causes[:_MOST_FINDINGS]]
        p_value = ranking.p_value(ranking.scores.max())
        others = f"the {count(len(baseline.kept), 'usual window')}"
        if found:
            words = f"Unlike {others}: {found[0].text}."
        elif summary.rows < FEWEST_ROWS:
            words = f"Too few rows to tell whether it is like {others}."
        else:
            words = f"Like {others} ({p_clause(p_value, baseline.alpha)})."
        check = Check(
            p_value=p_value,
            reject=ranking.reject,
            alpha=baseline.alpha,
            summary=words,
            findings=found,
            distance=summary.distance,
            levels=findings.levels(measures, summary, usual),
            rows=summary.rows,
            windows=len(baseline.kept),
            warnings=self._about_size(summary.rows),
        )
        if check.verdict == "inconclusive":
            return check, self
        return check, replace(self, baseline=baseline.after(summary, ranking))

    def _about_size(self, rows: int) -> list[Notice]:
        usual = round(self.lens.usual_rows)
        if rows >= max(FEWEST_ROWS, _SMALL * usual):
            return []
        message = (
            f"The window has {count(rows, 'row')}, and the usual one {usual:,}. Only a large "
            "change would show, and a lack of rows is not itself tested."
        )
        code = "too_few_rows" if rows < FEWEST_ROWS else "small_window"
        return [Notice(code=code, message=message)]
