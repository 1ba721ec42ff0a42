"""Every picture of one report."""

from dataclasses import dataclass

from eot_services.report import density_plots, field_plots
from eot_services.report.canvas import image_source
from eot_services.report.densities import Densities, estimate
from eot_services.report.null_plot import null_histogram
from eot_services.report.rulers import choose_ruler
from eotcore.field import Figures
from eotcore.result import Result


@dataclass(frozen=True)
class Pictures:
    """Image sources, and the densities whose left-out rows the captions account for."""

    null: str | None = None
    field: str | None = None
    overlays: tuple[tuple[str, Densities], ...] = ()  # one per coordinate
    joints: tuple[str, ...] = ()  # one per sample, given two coordinates
    difference: str | None = None


def draw_pictures(result: Result, figures: Figures) -> Pictures:
    if result.statistic == 0 and result.l2.critical_value == 0:  # Every column is constant.
        return Pictures()
    null = null_histogram(figures.null_statistics, result.statistic, result.l2.critical_value)
    rulers = [
        choose_ruler([rows[:, k] for rows in figures.rows], indicator=indicator)
        for k, indicator in enumerate(figures.indicator)
    ]
    margins = [
        estimate([rows[:, [k]] for rows in figures.rows], [ruler]) for k, ruler in enumerate(rulers)
    ]
    if len(rulers) == 1:
        field, both = field_plots.curves(figures), margins[0]
        draw_difference = density_plots.line_difference
    else:
        field, both = field_plots.disk(figures, found=result.reject), estimate(figures.rows, rulers)
        draw_difference = density_plots.joint_difference
    comparable = all(shares.any() for shares in both.shares)
    joints = range(2 if comparable and len(rulers) == 2 else 0)
    return Pictures(
        null=image_source(null) if figures.null_statistics.size else None,
        field=image_source(field),
        overlays=tuple((image_source(density_plots.overlay(one)), one) for one in margins),
        joints=tuple(image_source(density_plots.joint(both, sample)) for sample in joints),
        difference=image_source(draw_difference(both)) if comparable else None,
    )
