"""The observed statistic against what chance alone gives."""

import numpy as np
from matplotlib.axes import Axes

from eot_services.report import canvas
from eot_services.report.filters import number
from eot_services.report.rulers import Ruler
from eotcore.arrays import Floats

_FURTHEST = 3.0  # Beyond this many times the null's range, the histogram would be a sliver.


def null_histogram(draws: Floats, observed: float, critical: float) -> Axes:
    axes = canvas.new_axes(4.8, 2.7)
    draws = draws[np.isfinite(draws)]
    reach = float(np.quantile(draws, 0.999)) if draws.size else 0.0
    if np.isfinite(critical):
        reach = max(reach, critical)
    off_scale = observed > _FURTHEST * reach > 0
    ruler = Ruler(0, 1.12 * (1.3 * reach if off_scale else max(reach, observed)) or 1.0)

    counts, edges = np.histogram(ruler.place(draws), 60 if len(draws) > 500 else 30, (0, 1))
    axes.stairs(counts / max(counts.max(), 1), edges, fill=True, color="#b3bdca")
    if np.isfinite(critical):
        _mark(axes, critical / ruler.high, 1.08, f"critical {number(critical)}", canvas.MUTED, ":")
    colour = canvas.ALERT if observed > critical else canvas.INK
    if off_scale:
        label = f"observed {number(observed)}\noff the scale →"
        axes.text(1, 0.4, label, color=colour, size=canvas.TEXT_SIZE, ha="right", weight="bold")
    else:
        _mark(axes, observed / ruler.high, 1.26, f"observed {number(observed)}", colour, "-")
    axes.set(xlim=(-0.01, 1), ylim=(0, 1.25 if off_scale else 1.42))
    axes.set_xticks(*ruler.ticks())
    canvas.hide_y_axis(axes)
    return axes


def _mark(axes: Axes, place: float, height: float, label: str, colour: str, style: str) -> None:
    axes.plot([place, place], [0, height], color=colour, linestyle=style, linewidth=1.6)
    axes.text(
        place,
        height + 0.03,
        label,
        color=colour,
        size=canvas.TEXT_SIZE,
        ha="left" if place < 0.15 else "right" if place > 0.85 else "center",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
    )
