"""How a baseline has judged a window's measures, and one measure in words."""

from dataclasses import dataclass

from eotcore.arrays import Floats
from eotcore.profiles.measures import Measure
from eotcore.result import Finding
from eotcore.wording import cell, numbers, percents


@dataclass(frozen=True, eq=False)
class Assessment:
    """How a baseline has judged one window. The arrays follow ``Summariser.measures``."""

    unusual: list[int]
    """The places of the measures that are at fault."""
    scores: Floats
    """The strength of the evidence against each measure."""
    deviations: Floats
    """From the expected value, in standard deviations and with their sign."""
    p_values: Floats
    usual: Floats
    """(3, measures): the low end, middle and high end of what ``Summary.shown`` usually is."""
    usually: str = "usually"
    """The word that a finding puts before that range."""


def usual_range(measure: Measure, usual: Floats) -> list[float]:
    """Return a measure's ``usual`` low end, middle and high end, a share's within 0 and 1."""
    return list((usual.clip(0, 1) if measure.share else usual).tolist())


def finding(
    measure: Measure,
    value: float,
    usual: Floats,
    p_value: float,
    usually: str = "usually",
    of: str = "",
) -> Finding:
    """Put one measure in words, beside the low end, middle and high end of its ``usual`` range.

    ``of`` follows the range, to say which rows it is of if those are not the value's.
    """
    low, middle, high = usual_range(measure, usual)
    if measure.share:
        now, least, most = (percents(share)[0] for share in (value, low, high))
    else:
        now = numbers(value, middle)[0]
        least, most = numbers(low, high) if low < high else (cell(low), cell(low))
    band = least if least == most else f"{least} to {most}"
    figures = {"first": middle, "second": value, "usual_low": low, "usual_high": high}
    return Finding(
        kind=measure.kind,
        columns=list(measure.columns),
        where=measure.where,
        text=f"{measure.prefix}{now}{measure.suffix} ({usually} {band}{of})",
        p_value=p_value,
        figures=measure.figures | figures,
        samples=["usual windows", "window"],
    )
