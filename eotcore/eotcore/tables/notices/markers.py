"""Numbers such as −999 that seem to stand for a missing value."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats
from eotcore.result import Notice
from eotcore.tables.text import number_label
from eotcore.wording import count, listing

# Nines, the ends of integer types, and the fill values of gridded data.
_CUSTOMARY = re.compile(
    r"-9|-?9{2,}(?:\.9+)?|-?(?:3276[78]|214748364[78])|65535|4294967295"
    r"|-?(?:1|3\.40\d*|9\.969\d*)e\+(?:20|30|36|38)"
)
_MIN_OTHERS = 3  # It takes so many distinct values to tell where a column's real ones lie.
_FAR = 3  # Below a column that is never negative, this many spans away needs no other sign.
_PROBE = 2048
_MAX_WARNINGS = 5


def suspected_markers(
    columns: Sequence[Sequence[Floats]], names: Sequence[str], ends: Floats, whole: bool
) -> list[Notice]:
    """``columns`` has each column's part of every sample, and ``ends`` (d, 2) its extremes.

    Unless the parts are ``whole``, they are some of the rows.
    """
    plain = (ends == np.floor(ends)) | (np.abs(ends) >= 99)
    places = np.argwhere(plain & (ends != 0) & (ends[:, :1] < ends[:, 1:]))
    shared = Counter(ends[tuple(places.T)].tolist())
    gaps: dict[float, dict[int, float]] = {}
    for k, side in places.tolist():
        value = float(ends[k, side])
        if _is_customary(value) or (value.is_integer() and (value < 0 or shared[value] > 1)):
            gaps.setdefault(value, {})[k] = _gap(value, columns[k])
    notices = []
    for value, own in gaps.items():
        apart = [k for k, gap in own.items() if gap > 1]
        if not apart:
            continue
        cells = {k: sum(int(np.sum(part == value)) for part in columns[k]) for k in own}
        repeated = [k for k in apart if cells[k] > 1]
        alone = any(own[k] > _FAR and _only_negative(value, columns[k]) for k in repeated)
        if _is_customary(value) or len(repeated) > 1 or alone:
            # Once it is known, it also counts in columns whose own values reach nearer to it.
            found = [k for k, gap in own.items() if gap > 1 or (gap > 0.1 and cells[k] > 1)]
            label = number_label(value)
            message = (
                f"{label} lies far from the other values of {listing([names[k] for k in found])}, "
                f"in {'' if whole else 'at least '}{count(sum(cells[k] for k in found), 'cell')}, "
                f"and is tested as a number. If it marks a missing value, set `missing_values` "
                f"to [{label}]."
            )
            notices.append(Notice(code="suspected_marker", message=message))
    return notices[:_MAX_WARNINGS]


def _is_customary(value: float) -> bool:
    return _CUSTOMARY.fullmatch(number_label(value)) is not None


def _gap(value: float, parts: Sequence[Floats]) -> float:
    """How far an extreme is from the nearest other value, in spans of the usual ones."""
    probe = np.concatenate([part[:: 1 + len(part) // _PROBE] for part in parts])
    others = np.unique(probe[(probe != value) & ~np.isnan(probe)]) / 4  # so that none overflows
    if len(others) < _MIN_OTHERS:
        return 0.0
    cut = len(others) // 50
    span = float(others[-1 - cut] - others[cut])
    return float(np.abs(others[[0, -1]] - value / 4).min()) / span if span else 0.0


def _only_negative(value: float, parts: Sequence[Floats]) -> bool:
    return value < 0 and not any(((part < 0) & (part != value)).any() for part in parts)
