"""Axes in the house style, and their way into a page.

No text of the user's is drawn here. Column and sample names are set in HTML around the pictures,
where the browser has the fonts for every script and `$` is not mathematics.
"""

import base64
import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eot_services.report.filters import number

# report.css repeats these. The two samples' colours suit colour-blind readers.
INK, MUTED, RULE = "#1c2430", "#5b6675", "#d5dae1"
FIRST, SECOND, ALERT = "#2563a8", "#c8650a", "#b4372f"
TEXT_SIZE = 10


def ramp(*colours: str) -> LinearSegmentedColormap:
    return LinearSegmentedColormap.from_list("ramp", list(colours), N=255)  # Odd: it has a middle.


def stacked_axes(width: float, height: float, ratios: Sequence[float]) -> list[Axes]:
    """Axes with a common x axis, on a figure that pyplot never hears of. Sizes are in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(RULE)
        axes.tick_params(color=RULE, labelcolor=MUTED, labelsize=TEXT_SIZE, length=3)
    return figure.axes


def new_axes(width: float, height: float) -> Axes:
    return stacked_axes(width, height, [1])[0]


def hide_y_axis(axes: Axes) -> None:
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def add_colour_bar(axes: Axes, colours: ScalarMappable, top: float) -> None:
    """A slim scale from 0 to `top` beside the axes."""
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.04, 0.15, 0.035, 0.7)))
    ticks = [
        tick for tick in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top) if 0 <= tick <= top
    ]
    bar.set_ticks(ticks, labels=[number(tick) for tick in ticks])
    bar.ax.tick_params(length=0, labelcolor=MUTED, labelsize=TEXT_SIZE)
    bar.ax.spines[:].set_visible(False)


def image_source(axes: Axes) -> str:
    """The axes' figure as an SVG `data:` URL."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    svg = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(svg, format="svg", transparent=True, metadata=blank)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
