"""What the `derive` option makes of timestamps: parts that samples of any period can share."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eotcore.options import Derived
from eotcore.tables.table import MISSING_CODE, Cells

_DAY = 86_400
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


class Derivation(NamedTuple):
    cells: Cells
    sources: tuple[int, ...]  # the timestamps that it is made from, by their place


def derive(stamps: Sequence[Cells], wanted: Collection[Derived]) -> list[Derivation]:
    """``stamps`` hold seconds since 1970, or since midnight if they have no date."""
    found = []
    dated = [not 0 <= np.nanmin(s.values) <= np.nanmax(s.values) <= _DAY for s in stamps]
    for place, stamp in enumerate(stamps):
        days, seconds = np.divmod(stamp.values, _DAY)
        if "time_of_day" in wanted and np.nanmax(seconds) > 0:
            hours = Cells(f"{stamp.name} (time of day)", "numeric", seconds.round(6) / 3600)
            found.append(Derivation(hours, (place,)))
        if "weekday" in wanted and dated[place]:
            codes = np.where(stamp.missing, MISSING_CODE, days % 7).astype(np.int32)
            weekdays = Cells(f"{stamp.name} (weekday)", "text", codes, _WEEKDAYS)
            found.append(Derivation(weekdays, (place,)))
    if "span" in wanted:
        keys = [(dated[k], np.nanmedian(s.values), s.name) for k, s in enumerate(stamps)]
        for start, end in pairwise(sorted(range(len(stamps)), key=keys.__getitem__)):
            span = stamps[end].values - stamps[start].values
            if dated[start] == dated[end] and not np.isnan(span).all():
                name = f"{stamps[start].name} to {stamps[end].name} (span)"
                span = span if dated[end] else span % _DAY  # It may run past midnight.
                found.append(Derivation(Cells(name, "numeric", span.round(6)), (start, end)))
    return found
