"""How eotcore's types changed from format 1 to format 2: one ``@migration(2, Type)`` for each."""

from typing import Any

import numpy as np

from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.forms import Form
from eotcore.calibration.scans import Scan
from eotcore.formats.documents import Old, migration
from eotcore.state.fit import Fit

# Format 1 left these to the code. Its fits keep them, and so their p-values.
_WEIGHTS = {"location": 5.0, "scale": 1.1, "shear": 1.3, "shape": 0.2, "fine": 0.4, "tails": 0.4}
_COLUMNS_WEIGHT = 1.2
_CHANGES: dict[str, Any] = {
    "value": ("shift", "spread", "shape", "shape"),
    "level": ("levels",) * 4,
    "missing": ("missingness",) * 4,
}


@migration(2, Fit)
def _forms_and_scan_became_parts(old: Old) -> dict[str, Any]:
    forms, scan = old["analysis"]["forms"], old["analysis"]["scan"]
    parts = {name: Part(_WEIGHTS[name], old.read(form, Form)) for name, form in forms.items()}
    features = [old["data"]["features"][k] for k in old["plan"]["coordinates"]]
    kinds = [features[k]["kind"] for k in scan["coordinates"]]
    changes = tuple(_CHANGES[kind][k] for kind, k in zip(kinds, scan["orders"], strict=True))
    favour = np.where(np.array(kinds) == "missing", 1.5, 1)
    marginals = Marginals(scan["columns"], changes, scan["strengths"] * favour - scan["handicaps"])
    parts["columns"] = Part(_COLUMNS_WEIGHT, Scan(scan["sums"], scan["handicaps"]), marginals)
    return {**old, "analysis": {"units": old["analysis"]["units"], "parts": parts}}
