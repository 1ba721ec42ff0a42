"""What to count in each column, chosen from the pooled rows alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.counting.binnings import NO_BIN, AnyBinning, End, Gaps, Levels, Values
from eotcore.pooled.counting.frequencies import Frequencies
from eotcore.pooled.gaps import STANDS_OUT, gaps, heights
from eotcore.pooled.rows import Rows
from eotcore.pooled.variable import FEWEST, TAIL, Variable
from eotcore.tables.encoding.encoded import Encoded

FEWEST_PILED = 12
"""A value or a level is counted by itself from this many rows."""
# The ends of a column that are counted hold these numbers of rows.
_END_SIZES = np.append([12, 20, 30, 48], 75 * 2.5 ** np.arange(20))
# So many values or levels of a column are counted, besides the rare ones.
_PER_COLUMN = 24
# A level is rare up to this many rows, and all columns together have at most so many counted.
_RARE_ROWS = 300
_MOST_RARE = 2048
# Values hardly repeat by nature if a row has on average fewer equals than this.
_FEW_EQUALS = 0.5


def column_binnings(
    data: Encoded, rows: Rows, frequencies: Mapping[int, Frequencies], levels: Mapping[int, Ints]
) -> Iterator[AnyBinning]:
    """Yield the binnings of single columns.

    ``rows`` are the held ones. ``frequencies`` and the rows with each of a category's ``levels``
    are those of all rows, by column.
    """
    for k, feature in enumerate(data.features):
        variable = rows.by_column.get(feature.column)
        if feature.kind == "missing":
            yield Gaps(feature.column, data.stored[k])
        elif feature.kind == "value" and variable and frequencies[feature.column].rows:
            table = frequencies[feature.column]
            ends = (_end(variable, data.stored[k], table, side) for side in (1, -1))
            binnings: list[AnyBinning] = [*ends, _values(variable, data.stored[k], table)]
            yield from (binning for binning in binnings if binning.size)
    for column, counts in levels.items():
        yield Levels(column, data.coded[column], _level_bins(counts, _MOST_RARE // len(levels)))
    for k, trait in enumerate(data.traits):
        bins = np.append(np.arange(len(trait.phrases)), NO_BIN)
        yield Levels(trait.columns[0], len(data.coded) + k, bins, k)


@dataclass(frozen=True, eq=False)
class _Tallied(Variable):
    """Distinct numbers of which only the counts are known, and not the rows."""

    tally: Ints | None = None

    @property
    def counts(self) -> Ints:
        assert self.tally is not None
        return self.tally


def _end(held: Variable, place: int, table: Frequencies, side: int) -> End:
    """Cut the outermost values exactly, and those further in where the held rows say."""
    values = table.values[table.end(side)]
    counts = table.counts[table.end(side)].copy()
    exact_rows = int(counts.sum())
    counts[::side][-1] += table.rows - exact_rows  # The innermost value stands for the rest.
    outermost = _Tallied(held.column, held.name, np.empty(0, int), values, tally=counts)
    sizes = _END_SIZES[TAIL * table.rows >= _END_SIZES]
    cuts = [*gaps([outermost], side).values(), *_sign_cut(values, counts, side)]
    apart = [outermost.edge(cut, -side) for cut in cuts]
    limits = [*apart, *_limits(outermost, sizes[sizes < exact_rows], side)]
    if held.size:
        limits += _limits(held, sizes[sizes >= exact_rows] * held.size / table.rows, side)
    ordered = np.unique(limits)[::side]
    bins = np.flatnonzero(np.isin(ordered, apart)).tolist()
    return End(held.column, place, side, ordered, tuple(bins))


def _limits(variable: Variable, sizes: Floats, side: int) -> list[float]:
    """Return round limits for the ends that hold about these numbers of rows."""
    beyond = np.cumsum(variable.counts[::side])
    places = np.searchsorted(beyond, sizes[sizes <= TAIL * variable.size])
    few = [place for place in places if beyond[place] <= TAIL * variable.size]
    return [variable.edge(k if side > 0 else len(beyond) - 1 - k, -side) for k in few]


def _sign_cut(values: Floats, counts: Ints, side: int) -> list[int]:
    """Return the code of the innermost value that is on the unusual side of 0, if few are."""
    unusual = np.flatnonzero(side * values < 0)
    is_few = FEWEST <= counts[unusual].sum() <= TAIL * counts.sum()
    return [int(unusual[::side][-1])] if is_few else []


def _values(held: Variable, place: int, table: Frequencies) -> Values:
    """Choose the values that are much commoner or rarer than their neighbours, and common ones."""
    ends = [slice(None)] if table.is_complete else [table.end(1), table.end(-1)]
    tallies = [(table.values[end], table.counts[end], FEWEST_PILED) for end in ends]
    if not table.is_complete and held.size and held.numbers is not None:
        tallies.append((held.numbers, held.counts, FEWEST // 2))
    spikes: list[float] = []
    others: list[float] = []
    for values, counts, fewest in tallies:
        common = np.flatnonzero(counts >= fewest)
        if len(values) < 2 or not common.size:
            continue
        rises = heights(counts)[common]
        ranked = np.argsort(-rises, kind="stable")
        lowest = ranked[-_PER_COLUMN // 2 :]
        for k in (*ranked[:_PER_COLUMN], *lowest[rises[lowest] < -STANDS_OUT]):
            (spikes if abs(rises[k]) > STANDS_OUT else others).append(float(values[common[k]]))
    if not table.is_complete and _hardly_repeats(held, table.rows):
        spikes += table.values[table.peaks > 1].tolist()
    chosen = np.array(list(dict.fromkeys([*spikes, *others])))
    return Values(held.column, place, chosen, len(set(spikes)))


def _hardly_repeats(held: Variable, rows: int) -> bool:
    """Return whether a value that many of all ``rows`` share cannot be chance.

    Only then may the values that repeated within a band be counted. Bands follow the samples, so
    among values that repeat by nature those would be the ones that lean to one sample.
    """
    once, twice = (np.count_nonzero(held.counts == times) for times in (1, 2))
    return bool(2 * twice * rows < _FEW_EQUALS * once * held.size)


def _level_bins(counts: Ints, most_rare: int) -> Ints:
    """Give a bin each to the commonest and the rarest levels, and one to all that have few rows."""
    ranked = np.argsort(-counts, kind="stable")
    ranked = ranked[counts[ranked] >= FEWEST_PILED]
    rare = ranked[counts[ranked] <= _RARE_ROWS][::-1][:most_rare]
    chosen = np.union1d(ranked[:_PER_COLUMN], rare)
    bins = np.where(counts < FEWEST_PILED, len(chosen), NO_BIN)
    bins[chosen] = np.arange(len(chosen))
    return bins
