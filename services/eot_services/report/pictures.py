"""Every picture of one report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eot_services.report import field_plots, proofs
from eot_services.report.canvas import image_source
from eot_services.report.charts import Chart, distribution
from eot_services.report.null_plot import null_histogram
from eotcore.explain.pictures import plane
from eotcore.field import ColumnPreview, Figures
from eotcore.result import Result

# report.css has this many colours. More samples than that are drawn two at a time.
_COLOURS = 4
# A column's small chart has at most this many levels, or so many bins.
_LEVELS = 4
_BINS = 32


@dataclass(frozen=True)
class Pictures:
    proofs: Sequence[Sequence[proofs.Panel]]  # for each finding
    samples: Sequence[str]  # those in the columns' charts
    columns: Mapping[str, Sequence[Chart]]
    changed: Collection[str]  # the columns that a finding is about, or that changed on their own
    colours: Mapping[str, int]  # empty if there are too many samples to have one each
    field: str | None  # this and the next are image sources
    null: str | None

    def tones(self, samples: Sequence[str]) -> list[int]:
        """The colours of the samples in one picture."""
        return [self.colours.get(name, k) for k, name in enumerate(samples)]


def draw_pictures(result: Result, figures: Figures) -> Pictures:
    names = result.settings.sample_names
    varies = bool(result.statistic or result.l2.critical_value)
    samples, columns = _columns(figures, names) if varies else ((), ())
    changed = _changed(result)
    places = {name: place for place, name in enumerate(changed)}
    columns = sorted(columns, key=lambda column: places.get(column.name, len(places)))
    field = null = None
    if _field_teaches(result, figures, changed):
        field = image_source(field_plots.disk(figures))
    if figures.null_statistics.size and varies:
        draws, critical = figures.null_statistics, result.l2.critical_value
        null = image_source(null_histogram(draws, result.statistic, critical))
    return Pictures(
        proofs=list(map(proofs.panels, result.findings, figures.proofs)),
        samples=samples,
        columns={c.name: distribution(c, levels=_LEVELS, bins=_BINS) for c in columns},
        changed=changed,
        colours={name: k for k, name in enumerate(names)} if len(names) <= _COLOURS else {},
        field=field,
        null=null,
    )


def _changed(result: Result) -> list[str]:
    flagged = sorted((c for c in result.columns if c.change), key=lambda c: -c.contribution)
    named = [name for finding in result.findings for name in finding.columns[:1]]
    return list(dict.fromkeys([*named, *(column.name for column in flagged)]))


def _columns(figures: Figures, names: list[str]) -> tuple[Sequence[str], Sequence[ColumnPreview]]:
    if not figures.columns:  # Version 0.1 kept the two leading coordinates only.
        return figures.samples, [_coordinate(figures, k) for k in range(len(figures.coordinates))]
    if len(names) <= _COLOURS:
        return names, figures.columns
    pair = [names.index(name) for name in figures.samples]
    return figures.samples, [
        replace(
            column,
            values=tuple(column.values[k] for k in pair),
            missing=tuple(column.missing[k] for k in pair),
            shares=tuple(column.shares[k] for k in pair if column.shares),
        )
        for column in figures.columns
    ]


def _coordinate(figures: Figures, k: int) -> ColumnPreview:
    values = tuple(rows[:, k] for rows in figures.rows)
    missing = tuple(float(np.isnan(sample).mean()) for sample in values)
    column = ColumnPreview(figures.coordinates[k], values, missing)
    if not figures.indicator[k]:
        return column
    shares = tuple(np.array([np.mean(sample == 0), np.mean(sample == 1)]) for sample in values)
    return replace(column, levels=("no", "yes"), shares=shares, ordered=True)


def _field_teaches(result: Result, figures: Figures, changed: list[str]) -> bool:
    """Whether the maps differ beyond chance, and in a plane of two distinct numeric columns."""
    if result.l2.p_value > result.alpha or not result.reject or not plane(figures.rows):
        return False
    return not changed or any(name in changed for name in figures.coordinates)
