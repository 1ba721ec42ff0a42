"""For each finding, the pictures in which it can be seen."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eot_services.report import charts, scatters
from eot_services.report.charts import Axis, Bars, Chart, Histogram
from eot_services.report.filters import number
from eot_services.report.rulers import Ruler, choose_ruler
from eotcore.arrays import Floats
from eotcore.field import ColumnPreview, Proof
from eotcore.result import Finding
from eotcore.wording import exact

# A finding's chart has at most this many levels, or so many bins.
_LEVELS = 6
_BINS = 56
# A close-up shows this many steps, each in so many bins.
_STEPS = 7
_BINS_A_STEP = 10
_LIMITS = {"value", "low", "high"}
# This share of the axis is shaded on either side of a value.
_MARGIN = 0.008
# A range with less than this share of the rows shows each of them as a dot.
_FEW = 0.05
_COUNTED = {
    "missingness": "missing",
    "precision": "values this round",
    "relation": "rows far off",
    "repeats": "repeated",
    "local": "in the cluster",
}


@dataclass(frozen=True)
class Panel:
    """Charts one above the other."""

    charts: Sequence[Chart]
    title: str = ""
    note: str = ""
    quotes: Sequence[str] = ()  # Texts of the caller's, shown under the charts.


def panels(finding: Finding, proof: Proof) -> list[Panel]:
    if proof.counted:
        shares = finding.figures["first"], finding.figures["second"]
        title = finding.columns[0] if finding.columns else ""
        return [Panel([Bars([(proof.counted, shares)])], title, quotes=proof.examples)]
    if proof.rest:
        return _segment(finding, proof)
    if not proof.columns or finding.kind in ("missingness", "repeats"):
        return [Panel([_shares(finding)])]
    if len(proof.columns) > 1:
        return _relation(finding, proof)
    (column,) = proof.columns
    if column.levels is not None:
        return [Panel([_levels(finding, proof)], column.name)]
    panel = _numbers(finding, column, _ruler(finding, column.values, _marked_values(proof)))
    return [panel, Panel([_shares(finding)])] if proof.marked else [panel]


def _shares(finding: Finding) -> Bars:
    """The two shares that the finding gives, which are those of all rows."""
    figures = finding.figures
    low, high, value = (exact(figures[k]) if k in figures else "" for k in ("low", "high", "value"))
    label = f"{low} to {high}" if low and high else f"{low} or more" if low else f"{high} or less"
    label = _COUNTED.get(finding.kind, f"exactly {value}" if value else label)
    return Bars([(label, (figures["first"], figures["second"]))])


def _levels(finding: Finding, proof: Proof) -> Bars:
    """Led by the level that the finding is about, or by its new levels together."""
    (column,) = proof.columns
    marked = np.unique(_marked_values(proof)).astype(int).tolist()
    bars = charts.level_bars(column, _LEVELS, marked if len(marked) == 1 else ())
    if "new_levels" in finding.figures:
        return replace(
            bars, rows=[("(all new levels)", (0, finding.figures["second"])), *bars.rows]
        )
    return bars


def _marked_values(proof: Proof) -> Floats:
    pairs = zip(proof.columns[0].values, proof.marked, strict=False)
    values: Floats = np.concatenate([[], *(values[marked] for values, marked in pairs)])
    return values[~np.isnan(values)]


def _ruler(finding: Finding, samples: Sequence[Floats], marked: Floats) -> Ruler:
    """An axis that reaches the finding's values, however far out they lie."""
    limits = [value for name, value in finding.figures.items() if name in _LIMITS]
    return choose_ruler(samples, np.append(marked, limits) if limits else ())


def _numbers(finding: Finding, column: ColumnPreview, ruler: Ruler) -> Panel:
    """Histograms, marked according to the figures that the finding has."""
    figures = finding.figures
    if figures.keys() & {"step", "digits"}:
        return _close_up(finding, column)
    if "value" in figures:
        return Panel([_pile(column, ruler, figures["value"])])
    if figures.keys() & _LIMITS:
        return Panel([_stretch(column, ruler, figures.get("low"), figures.get("high"))])
    name, landmarks = _landmarks(column, spread="first_low" in figures)
    lines = [ruler.place(marks).tolist() for marks in landmarks]
    chart = replace(charts.histogram(column.name, column.values, ruler, _BINS), lines=lines)
    return Panel([chart], note=f"Dashed: the {name}.")


def _landmarks(column: ColumnPreview, *, spread: bool) -> tuple[str, list[Floats]]:
    """Of each sample. Means stand in for medians that are equal."""
    present = [values[~np.isnan(values)] for values in column.values]
    shares = [0.1, 0.9] if spread else [0.5]
    ends = [np.quantile(side, shares, method="nearest") if side.size else side for side in present]
    if spread or not np.array_equal(ends[0], ends[1]):
        return "middle 80%" if spread else "medians", ends
    return "means", [np.cumsum(side / len(side))[-1:] for side in present]


def _pile(column: ColumnPreview, ruler: Ruler, value: float) -> Histogram:
    """In narrow bins, above which one value's rows stand out."""
    edges = charts.bin_edges(column.values, ruler, 2 * _BINS)
    (place,) = ruler.place([value])
    low, high = np.append(0, edges[edges <= place])[-1], np.append(edges[edges > place], 1)[0]
    band = max(0, low - _MARGIN), min(1, high + _MARGIN)
    return replace(charts.histogram(column.name, column.values, ruler, edges), band=band)


def _stretch(
    column: ColumnPreview, ruler: Ruler, low: float | None, high: float | None
) -> Histogram:
    """With a range shaded. If it holds too few rows for their bars to show, each is a dot."""
    ends = -math.inf if low is None else low, math.inf if high is None else high
    inside = [ruler.place(side[(side >= ends[0]) & (side <= ends[1])]) for side in column.values]
    few = sum(map(len, inside)) <= _FEW * sum(map(len, column.values))
    rugs = [charts.dots(side, np.full(len(side), 0.6 - 0.2 * k)) for k, side in enumerate(inside)]
    start, stop = ruler.place(ends).clip(0, 1).tolist()
    chart = charts.histogram(column.name, column.values, ruler, _BINS)
    return replace(chart, band=(start, stop), rugs=rugs if few else ())


def _close_up(finding: Finding, column: ColumnPreview) -> Panel:
    """A few steps around the median, in bins much finer than a step."""
    values = np.concatenate(column.values)
    values = values[np.abs(values) > 0]
    middle = float(np.quantile(values, 0.5, method="lower")) if values.size else 1.0
    step = finding.figures.get("step") or 10 ** (
        math.floor(math.log10(abs(middle))) + 1 - finding.figures["digits"]
    )
    centre, reach = round(middle / step) * step, step * (_STEPS + 1 / _BINS_A_STEP) / 2
    ruler = Ruler(centre - reach, centre + reach)
    edges = np.linspace(0, 1, _STEPS * _BINS_A_STEP + 2)
    chart = replace(charts.histogram(column.name, column.values, ruler, edges), outside=0)
    return Panel([chart], note=f"A close-up of {_STEPS} steps of {number(step)} at the median.")


def _relation(finding: Finding, proof: Proof) -> list[Panel]:
    subject, other = proof.columns
    if subject.levels is not None and other.levels is not None:
        drawn = [Panel([_pairs(proof)], f"{subject.name} and {other.name}")]
    elif proof.residuals:
        drawn = [Panel([scatters.overlaid(subject, other)])]
    else:
        pictures = zip(scatters.apart(subject, other, proof.marked), finding.samples, strict=True)
        note = f"Marked: {_COUNTED[finding.kind]}." if proof.marked else ""
        drawn = [Panel([chart], name, note) for chart, name in pictures]
    if proof.marked:
        drawn.append(Panel([_shares(finding)]))
    if proof.residuals:
        ruler = choose_ruler(proof.residuals)
        title = f"{subject.name}, against what the other columns predict"
        axis = Axis(title, [(0.1, "lower"), (0.5, "as predicted"), (0.9, "higher")])
        chart = replace(charts.histogram("", proof.residuals, ruler, _BINS), across=axis, outside=0)
        drawn.insert(0, Panel([chart]))
    return drawn


def _pairs(proof: Proof) -> Bars:
    """The pairs of levels, of the marked rows if there are any, whose share changed most."""
    subject, other = proof.columns
    counts = []
    for k, pairs in enumerate(map(np.column_stack, zip(subject.values, other.values, strict=True))):
        kept = ~np.isnan(pairs).any(axis=1) & (proof.marked[k] if proof.marked else True)
        counts.append(Counter(map(tuple, pairs[kept].astype(int).tolist())))
    seen = sorted(counts[0] | counts[1])
    names = subject.levels or (), other.levels or ()
    both = replace(
        subject,
        levels=tuple(f"{names[0][a]} with {names[1][b]}" for a, b in seen),
        shares=tuple(
            np.array([counted[pair] for pair in seen]) / max(1, len(values))
            for counted, values in zip(counts, subject.values, strict=True)
        ),
        missing=(0, 0),
        ordered=False,
    )
    return charts.level_bars(both, _LEVELS)


def _segment(finding: Finding, proof: Proof) -> list[Panel]:
    """The segment beside the other rows, on the same scales."""
    sides, figures = (proof.columns, proof.rest), finding.figures
    subjects = [columns[0] for columns in sides]
    if any(subjects[0].missing) and subjects[0].missing == (
        figures.get("first"),
        figures.get("second"),
    ):
        drawn = _alike([Bars([("missing", subject.missing)]) for subject in subjects])
    elif all(column.levels is not None for column in proof.columns):
        drawn = _alike(
            [
                _pairs(Proof(columns)) if columns[1:] else charts.level_bars(columns[0], _LEVELS)
                for columns in sides
            ]
        )
    elif len(proof.columns) > 1:
        drawn = [Panel([scatters.overlaid(*columns)]) for columns in sides]
    else:
        ruler = _ruler(finding, [*subjects[0].values, *subjects[1].values], np.empty(0))
        drawn = [_numbers(finding, subject, ruler) for subject in subjects]
    titles = f"Where {finding.where}", "All other rows"
    return [replace(panel, title=title) for panel, title in zip(drawn, titles, strict=True)]


def _alike(sides: Sequence[Bars]) -> list[Panel]:
    full = max(bars.longest for bars in sides)
    return [Panel([replace(bars, full=full)]) for bars in sides]
