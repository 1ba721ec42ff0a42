"""The check of a profile without `feed`: a window's rank among the ordinary ones."""

import numpy as np

from eotcore.profiles import findings
from eotcore.profiles.baseline import Baseline
from eotcore.profiles.check import Check, WindowFinding
from eotcore.profiles.measures import FEWEST_ROWS, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.wording import count, p_clause

_MOST_FINDINGS = 5
_SMALL = 0.2  # A window with less than this share of the usual rows gets a warning.


def judge_by_rank(baseline: Baseline, lens: Summariser, summary: Summary) -> tuple[Check, Baseline]:
    """Check a window. Also returns the baseline for the one after."""
    ranking = baseline.rank(summary, lens.measures)
    p_values = ranking.p_values
    unusual = np.flatnonzero(p_values <= ranking.alpha).tolist()
    usual = baseline.usual(None if unusual else findings.of_values(lens.measures))
    assessment = findings.Assessment(unusual, ranking.scores, ranking.deviations, p_values, usual)
    causes = findings.find(lens, summary, assessment)[:_MOST_FINDINGS]
    found = [
        WindowFinding.of(c.finding, lens.measures[c.place].key, summary.row_numbers(c.rows))
        for c in causes
    ]
    pictures = [cause.picture for cause in causes]
    if ranking.mismatched:
        found.insert(0, WindowFinding.of(findings.schema_finding(summary.difference)))
        pictures.insert(0, None)
    p_value = float(p_values.min())
    others = f"the {count(len(baseline.kept), 'usual window')}"
    if found:
        words = f"Unlike {others}: {found[0].text}."
    elif summary.rows < FEWEST_ROWS:
        words = f"Too few rows to tell whether it is like {others}."
    else:
        words = f"Like {others} ({p_clause(p_value, baseline.alpha)})."
    rows = summary.sampled.rows if summary.sampled else summary.rows
    check = Check(
        p_value=p_value,
        reject=ranking.reject,
        alpha=baseline.alpha,
        summary=words,
        findings=found,
        distance=summary.distance,
        levels=findings.levels(lens.measures, summary, usual),
        rows=rows,
        windows=len(baseline.kept),
        warnings=[
            *_about_size(rows, round(lens.usual_rows)),
            *summary.warnings(lens.schema),
        ],
    ).with_pictures(pictures)
    if check.verdict == "inconclusive":
        return check, baseline
    return check, baseline.after(summary, ranking)


def _about_size(rows: int, usual: int) -> list[Notice]:
    if rows >= max(FEWEST_ROWS, _SMALL * usual):
        return []
    message = (
        f"The window has {count(rows, 'row')}, and the usual one {usual:,}. Only a large "
        "change would show, and a lack of rows is tested only with `feed`."
    )
    code = "too_few_rows" if rows < FEWEST_ROWS else "small_window"
    return [Notice(code=code, message=message)]
