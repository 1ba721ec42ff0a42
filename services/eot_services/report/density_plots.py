"""Pictures of where each sample's rows lie, in the columns' own units."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator

from eot_services.report import canvas
from eot_services.report.densities import Densities
from eot_services.report.filters import number
from eotcore.arrays import Floats
from eotcore.wording import percent

_SAMPLE_RAMPS = (
    canvas.ramp("#ffffff", "#8db4e0", canvas.FIRST, "#123a66"),
    canvas.ramp("#ffffff", "#f2bb80", canvas.SECOND, "#74380a"),
)
_SIGNED_RAMP = canvas.ramp(canvas.FIRST, "#9dbfe5", "#ffffff", "#f3c38f", canvas.SECOND)


def _line_axes(densities: Densities) -> Axes:
    axes = canvas.new_axes(4.4, 2.3)
    (ruler,) = densities.rulers
    axes.set_xlim(0, 1)
    axes.set_xticks(*ruler.ticks())
    if ruler.levels is None:
        canvas.hide_y_axis(axes)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda share, _: f"{number(100 * share)}%")
    return axes


def overlay(densities: Densities) -> Axes:
    """Both samples on one coordinate: curves, or paired bars for a few levels."""
    axes = _line_axes(densities)
    (ruler,) = densities.rulers
    width = min(0.38 / ruler.cells, 0.14)
    for k, shares in enumerate(densities.shares):
        colour = canvas.SAMPLE_COLOURS[k]
        if ruler.levels is not None:
            axes.bar(ruler.centres + (k - 0.5) * width, shares, 0.92 * width, color=colour)
        elif shares.any():
            axes.fill_between(ruler.centres, shares, color=colour, alpha=0.13, linewidth=0)
            axes.plot(ruler.centres, shares, color=colour, linestyle=canvas.SAMPLE_LINES[k])
    axes.set_ylim(bottom=0)
    return axes


def line_difference(densities: Densities) -> Axes:
    """Second density minus first on one coordinate, coloured by the sample that has more."""
    axes = _line_axes(densities)
    (ruler,) = densities.rulers
    difference = densities.difference
    parts = np.minimum(difference, 0), np.maximum(difference, 0)
    for part, colour in zip(parts, canvas.SAMPLE_COLOURS, strict=True):
        if ruler.levels is None:
            axes.fill_between(ruler.centres, part, color=colour, alpha=0.75, linewidth=0)
        else:
            axes.bar(ruler.centres, part, min(0.7 / ruler.cells, 0.2), color=colour)
    axes.axhline(0, color=canvas.MUTED, linewidth=0.8)
    top = 1.1 * _difference_range(densities)
    axes.set_ylim(-top, top)
    return axes


def joint(densities: Densities, sample: int) -> Axes:
    """One sample on two coordinates, scaled to its own peak: the other's could dwarf it."""
    shares = densities.shares[sample]
    return _heat_map(densities, shares, _SAMPLE_RAMPS[sample], 0, float(shares.max()))


def joint_difference(densities: Densities) -> Axes:
    """Second density minus first on two coordinates."""
    top = _difference_range(densities)
    return _heat_map(densities, densities.difference, _SIGNED_RAMP, -top, top)


def _difference_range(densities: Densities) -> float:
    """At least a quarter of the highest density, so that a slight difference looks slight."""
    peak = max(float(shares.max()) for shares in densities.shares)
    return max(float(np.abs(densities.difference).max()), peak / 4) or 1.0


def _heat_map(
    densities: Densities, values: Floats, colours: Colormap, bottom: float, top: float
) -> Axes:
    axes = canvas.new_axes(3.3, 3.0)
    across, up = densities.rulers
    if across.levels is None and up.levels is None:
        # The band that holds 0 is the ramp's white.
        steps = np.linspace(bottom, top, 14)
        shades = colours(np.linspace(0, 1, 13))
        axes.contourf(across.centres, up.centres, values.T, steps, colors=shades)
    else:
        axes.imshow(
            values.T,
            cmap=colours,
            vmin=bottom,
            vmax=top,
            origin="lower",
            extent=(0, 1, 0, 1),
            aspect="auto",
            interpolation="none",
        )
    if values.size <= 16:
        for i, j in np.ndindex(values.shape):
            value = float(values[i, j])
            sign = "" if bottom == 0 or value == 0 else "+" if value > 0 else "−"
            axes.text(
                float(across.centres[i]),
                float(up.centres[j]),
                sign + percent(abs(value)),
                color="white" if abs(value) > (0.55 if bottom == 0 else 0.8) * top else canvas.INK,
                size=canvas.TEXT_SIZE,
                ha="center",
                va="center",
            )
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_xticks(*across.ticks())
    axes.set_yticks(*up.ticks())
    return axes
