"""The requests that the OpenAPI document shows. Each can be sent as it stands."""

from typing import Any

Examples = dict[str, dict[str, Any]]

_BEFORE = [[0.1, 2.0], [0.4, 1.7], [0.3, 2.2], [0.2, 1.9], [0.5, 2.1], [0.0, 1.8], [0.3, 1.6]]
_AFTER = [[0.9, 2.1], [1.2, 1.8], [1.1, 2.0], [0.8, 1.7], [1.3, 2.2], [1.0, 1.9], [0.7, 1.6]]
_TWO_SAMPLES = {
    "samples": [{"name": "before", "rows": _BEFORE}, {"name": "after", "rows": _AFTER}],
    "columns": ["a", "b"],
    "options": {"seed": 1},
}
_GROUPED = [
    {"arm": arm, "a": a, "b": b}
    for arm, rows in (("control", _BEFORE), ("treated", _AFTER))
    for a, b in rows
]
_KM = [3.5, 1.0, 6.0, 2.5, 8.0, 4.5, 1.5, 7.0, 5.0, 2.0, 9.0, 3.0]
_FEES = [round(1.5 + 0.8 * km, 1) for km in _KM]
_SLIPPED = {
    "samples": [
        {"name": name, "rows": [list(row) for row in zip(km, _FEES, strict=True)]}
        for name, km in (("before", _KM), ("after", _KM[-1:] + _KM[:-1]))
    ],
    "columns": ["distance_km", "fee"],
    "options": {"seed": 1},
}

CSV = "arm,a,b\n" + "".join(f"{row['arm']},{row['a']},{row['b']}\n" for row in _GROUPED)

TESTS: Examples = {
    "broken_join": {"summary": "A join that slipped by one row", "value": _SLIPPED},
    "two_samples": {"summary": "Two samples", "value": _TWO_SAMPLES},
    "groups": {
        "summary": "One sample split by a column",
        "value": {"samples": [{"rows": _GROUPED}], "group_by": "arm"},
    },
    "goodness_of_fit": {
        "summary": "One sample against a distribution",
        "value": {
            "samples": [{"rows": _BEFORE}],
            "null_model": {"family": "uniform", "low": [0, 1.5], "high": [0.6, 2.3]},
        },
    },
    "paper": {
        "summary": "The paper's Algorithm 1",
        "value": {**_TWO_SAMPLES, "options": {"preset": "paper", "seed": 1}},
    },
}

BATCHES: Examples = {
    "by_column": {
        "summary": "One test for each column",
        "value": {
            "tests": [
                {"label": c, "samples": [{"rows": _GROUPED}], "group_by": "arm", "columns": [c]}
                for c in ("a", "b")
            ],
            "correction": "holm",
        },
    }
}

MONITORS: Examples = {
    "inline": {
        "summary": "An alarm after two drifted windows in a row",
        "value": {
            "name": "checkout",
            "reference": {"rows": _BEFORE},
            "columns": ["a", "b"],
            "alarm": {"alpha": 0.01, "consecutive": 2},
        },
    }
}

WINDOWS: Examples = {
    "inline": {
        "summary": "A day's rows",
        "value": {"rows": _AFTER, "label": "Monday", "time": "2026-03-02T00:00:00Z"},
    }
}
