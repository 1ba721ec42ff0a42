"""The difference between two fitted maps, on the disk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from eot_services.report import canvas
from eotcore.arrays import Floats
from eotcore.field import Figures

_LENGTHS = canvas.ramp("#fbfdfc", "#d9efe5", "#a5dacd", "#6cc0bb", "#4ea3b6")
_ROUNDING = 1e-9  # Maps closer than this, in scaled units, are equal.


def movement(figures: Figures) -> Floats:
    """Second map minus first on the grid: the way the first sample's rows would have to move."""
    difference: Floats = figures.maps[1] - figures.maps[0]
    return difference


def draw_disk(axes: Axes, figures: Figures, *, arrows: int = 13) -> None:
    """About `arrows` arrows a row, over colour for length."""
    field = movement(figures)
    across, up = np.meshgrid(figures.axis, figures.axis)
    radius = np.hypot(across, up)
    length = np.linalg.norm(field, axis=-1)
    # Few rows lie near the rim, where a spike would otherwise flatten the whole picture.
    spike = 1.25 * np.quantile(length[radius <= 1], 0.95)
    longest = float(min(length[radius <= 1].max(), spike if spike > _ROUNDING else np.inf))
    top = longest if longest > _ROUNDING else 1.0

    rim = Circle((0, 0), 1, facecolor="none", edgecolor=canvas.MUTED, linewidth=0.8, zorder=3)
    axes.add_patch(rim)
    colours = axes.contourf(
        across,
        up,
        np.minimum(length, top),
        np.linspace(0, top, 17),
        cmap=_LENGTHS,
    )
    colours.set_clip_path(rim)
    canvas.add_colour_bar(axes, colours, top)

    if longest > _ROUNDING:
        size = len(figures.axis)
        step = max(1, round(size / arrows))
        on_lattice = (np.arange(size) - size // 2) % step == 0
        chosen = np.outer(on_lattice, on_lattice) & (radius <= 0.95)
        spacing = 2 * step / (size - 1)
        axes.quiver(
            across[chosen],
            up[chosen],
            *(field[chosen].T * 0.9 * spacing / np.maximum(length[chosen], longest)),
            color=canvas.INK,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="middle",
            width=0.005,
            headwidth=4,
            headlength=4,
            headaxislength=3.6,
        )
    axes.set(xlim=(-1.02, 1.02), ylim=(-1.02, 1.02), aspect="equal")
    axes.spines[:].set_visible(False)


def disk(figures: Figures) -> Axes:
    axes = canvas.new_axes(4.5, 3.75)
    draw_disk(axes, figures)
    places, labels = [-0.9, 0, 0.9], ["low", "middle", "high"]
    axes.set_xticks(places, labels)
    axes.set_yticks(places, labels, rotation=90, va="center")
    axes.tick_params(length=0)
    return axes
