"""Columns that are missing together, as a cancelled flight has neither a delay nor an air time.

Real events may leave a column empty in half the rows, so only a very large share of gaps stands
out. But they leave its companion empty too, which a broken field does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eotcore.profiles.measures import Observation, ParsedRows, key_of, observe_share, share_measure
from eotcore.wording import quote

_FEWEST_GAPS = 10  # A column must have this many in the training rows to have a companion.
_ALONE = 0.02  # At most this share of them may be in rows where the companion has a value.
_MOST_COLUMNS = 64  # Only so many columns with gaps are paired.


@dataclass(frozen=True)
class SharedGap:
    """A column that is only ever missing where another one is."""

    name: str
    companion: str

    def observe(self, batch: ParsedRows) -> Observation:
        """Observe the share of rows in which it is missing alone."""
        claim = f"{quote(self.name)} is missing, though {quote(self.companion)} is not,"
        key = key_of(self.name, "missing", "alone")
        measure = share_measure(key, "missingness", (self.name,), claim, rising=True)
        alone = batch[self.name].missing & ~batch[self.companion].missing
        return observe_share(measure, alone)


def learn_shared_gaps(batch: ParsedRows) -> Iterator[SharedGap]:
    """Give each column that has one the companion with the fewest gaps."""
    counts = {name: np.count_nonzero(parsed.missing) for name, parsed in batch.items()}
    names = [name for name, count in counts.items() if count >= _FEWEST_GAPS]
    names = sorted(names, key=counts.__getitem__)[:_MOST_COLUMNS]
    gaps = np.array([batch[name].missing for name in names], np.float32)
    for place, name in enumerate(names):
        alone = counts[name] - gaps @ gaps[place]
        # A column that is mostly empty is missing together with any other by chance.
        fits = (alone <= _ALONE * counts[name]) & (gaps.mean(axis=1) < 0.5)
        fits[place] = False
        if fits.any():
            yield SharedGap(name, names[int(fits.argmax())])
