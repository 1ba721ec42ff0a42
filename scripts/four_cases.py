"""Draw the paper's four kinds of change into docs/images/four-cases.png.

Usage: python scripts/four_cases.py [OUT.png]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import eotcore
from eot_services.report import canvas
from eot_services.report.field_plots import draw_disk
from eotcore.arrays import Floats

DEFAULT_PATH = Path(__file__).parent.parent / "docs" / "images" / "four-cases.png"


@dataclass(frozen=True)
class Case:
    """The second sample is standard normal rows after `change`."""

    title: str
    pattern: str
    change: Callable[[Floats], Floats]
    rows: int = 2000
    epsilon_scale: float = 0.2
    arrows: int = 13


CASES = (
    Case("Shift", "a constant field", lambda y: y + np.array([0.4, 0])),
    Case("Scale", "a radial field", lambda y: 1.4 * y),
    Case("Correlation", "a shear", lambda y: y @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]).T),
    # At the paper's 2,000 rows and default ε this ripple is smoothed away, and the field is noise.
    Case(
        "Local deformation",
        "a local pattern",
        lambda y: y + 0.2 * np.sin(5 * y[:, ::-1]),
        rows=200_000,
        epsilon_scale=0.03,
        arrows=20,
    ),
)


def run(case: Case, seed: int = 1) -> eotcore.Result:
    first, second = np.random.default_rng(seed).standard_normal((2, case.rows, 2))
    return eotcore.compare(
        first,
        case.change(second),
        scaling="none",
        epsilon_scale=case.epsilon_scale,
        reference_points=256,
        replicates=199,
        seed=seed,
    )


def main(path: Path) -> None:
    figure = Figure(figsize=(12.4, 3.05), layout=ConstrainedLayoutEngine(wspace=0.06, w_pad=0.1))
    for axes, case in zip(figure.subplots(1, len(CASES)), CASES, strict=True):
        result = run(case)
        draw_disk(axes, result.figures, arrows=case.arrows)
        first, second = (column.contribution for column in result.columns)
        axes.set(xticks=[], yticks=[])
        axes.set_title(case.title, color=canvas.INK, size=14, weight="bold")
        axes.set_xlabel(case.pattern, color=canvas.MUTED, size=12)
        print(f"{case.title}: r = {first:.2f}, {second:.2f}; p = {result.p_value:.2g}")
    figure.savefig(path, dpi=140, metadata={"Software": None})


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DEFAULT_PATH)
