"""The components of the difference between the maps, each a part of its own."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

WEIGHTS = {
    # The mean of the difference. Its weight keeps the power against a shift near the paper's.
    "location": 4.0,
    # Its projection on the field u ↦ u, which is all columns spreading out together. That has one
    # degree of freedom, so a small share of alpha goes far.
    "scale": 1.2,
    # The rest of its linear part, which is dependence and unequal spread.
    "shear": 1.5,
    # What is not linear. Changes of shape alone are rarer than those of the first two moments.
    "shape": 0.2,
    # Shape at a smaller ε, where the maps follow the rows more closely and see it better.
    "fine": 0.4,
}


def build(name: str, pool: Pool) -> BuiltPart:
    form = pool.fields[1].form("shape") if name == "fine" else pool.fields[0].form(name)
    return BuiltPart(Part(WEIGHTS[name], form))
