"""The parts of a chunked fit that count rows, and so can use every one of them.

They take the place of "values", "extremes" and "traits", which would see only the held rows, and
add "rules".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.scans import Scan
from eotcore.forks import cached_property
from eotcore.parts.probes import MOST_PROBES, BuiltPart, Probe, likeliest, weight_and_penalties
from eotcore.parts.traits import REPEATS_PRIOR, REPEATS_PRIORITY
from eotcore.pooled.counting import binnings
from eotcore.pooled.counting.choosing import FEWEST_PILED
from eotcore.pooled.counting.counts import first_bins
from eotcore.pooled.counting.ids import Repeats
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST
from eotcore.result import Change
from eotcore.statements import counted
from eotcore.statements.counted import Count, CountedRows
from eotcore.tables.encoding.encoded import Encoded
from eotcore.wording import exact, quote

MOST_WEIGHTS = {"values": 1.2, "extremes": 2.5, "traits": 3.0, "rules": 2.0}
# These are the priors of rows that look like a fault even when pooled, and of any others.
_SUSPECT_PRIOR = 1.0
_PLAIN_PRIOR = 0.05
# Above this many rows a prior falls, down to the given share: many rows are evidence enough.
_FEW_ROWS = 200
_LEAST_SHARE = 0.02
# Priorities are those of the parts that these stand in for.
_APART_PRIORITY = 1.5
_END_PRIORITY = 0.6
_VALUE_PRIORITY = 2.0
_LEVEL_PRIORITY = 2.2
_GAPS_PRIORITY = 3.0
# A rule ranks below "relations", which can tell from many broken rows what column is at fault.
_RULE_PRIORITY = 0.9
# A broken rule names this many predictors.
_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Event:
    """The rows in some bins of one binning, and how a change in their number is weighed."""

    bins: range
    claim: CountedRows
    change: Change | None
    prior: float
    priority: float


@dataclass(frozen=True, eq=False)
class _Tally:
    """An event's rows in each unit."""

    event: _Event
    marked: Ints
    known: Ints  # The rows to which its binning applies.
    source: int | Repeats  # The binning's place.

    @cached_property
    def rows(self) -> int:
        return int(self.marked.sum())

    @property
    def prior(self) -> float:
        return self.event.prior * min(max(_FEW_ROWS / self.rows, _LEAST_SHARE), 1)


def build(name: str, pool: Pool) -> BuiltPart | None:
    """Build the part of this name, which asks whether any of its events changed in frequency."""
    units = pool.units
    tallies = [t for t in _tallies(name, pool) if FEWEST <= t.rows <= t.known.sum() - FEWEST]
    tallies.sort(key=lambda tally: tally.event.claim.columns[0])
    tallies = [tallies[k] for k in likeliest([tally.prior for tally in tallies], 2 * MOST_PROBES)]
    if not tallies:
        return None
    marked = np.array([tally.marked for tally in tallies]).T
    known = np.array([tally.known for tally in tallies]).T
    shares = marked.sum(axis=0) / known.sum(axis=0)
    # Rows with a gap count as average ones, so that more gaps do not move the result.
    variances = marked.sum(axis=0) * (1 - shares) / units.sizes.sum()
    sums = ((marked - shares * known) / np.sqrt(variances)).astype(np.float32)
    weight, penalties = weight_and_penalties([t.prior for t in tallies], MOST_WEIGHTS[name])
    changes = tuple(tally.event.change for tally in tallies if tally.event.change)
    columns = np.array([tally.event.claim.columns[0] for tally in tallies])
    strengths = np.sum((units.observed()[:, 0] @ sums) ** 2, axis=0) - penalties
    marginals = Marginals(columns, changes, strengths) if changes else None
    scan = Scan.of(sums, penalties, units).allowing_for_skew(units)
    return BuiltPart(Part(weight, scan, marginals), lambda k: _probe(pool, tallies[k]))


def _tallies(name: str, pool: Pool) -> Iterator[_Tally]:
    every = pool.counted
    units = pool.units
    starts = first_bins(every.binnings)
    for k, binning in enumerate(every.binnings):
        if _part_of(binning) != name:
            continue
        table = np.zeros((binning.size + 1, len(units.sizes)), np.int64)
        for sample, counts in enumerate(every.counts):
            table[:, units.labels == sample] = counts.table[starts[k] : starts[k + 1]]
        known = units.sizes - table[-1]
        for event in _events(binning, pool.data, table.sum(axis=1)):
            yield _Tally(event, table[event.bins].sum(axis=0), known, k)
    for repeats in every.repeats if name == "traits" else ():
        estimated = repeats.share < 1
        claim = CountedRows("repeats", (repeats.column,), "repeats", {}, False, estimated=estimated)
        event = _Event(range(1), claim, "format", REPEATS_PRIOR, REPEATS_PRIORITY)
        yield _Tally(event, repeats.marked, units.sizes, repeats)


def _part_of(binning: binnings.AnyBinning) -> str:
    match binning:
        case binnings.End():
            return "extremes"
        case binnings.FormulaMisses() | binnings.Lookup():
            return "rules"
        case binnings.Levels(trait=int()):
            return "traits"
    return "values"


def _events(binning: binnings.AnyBinning, data: Encoded, totals: Ints) -> Iterator[_Event]:
    """Yield what is tested of a binning. ``totals`` are the pooled rows in each bin."""
    columns = (binning.column,)
    match binning:
        case binnings.End():
            figure, beyond = ("high", "less") if binning.side > 0 else ("low", "more")
            for k, limit in enumerate(binning.limits.tolist()):
                claim = CountedRows(
                    "extremes", columns, f"is {exact(limit)} or {beyond}", {figure: limit}
                )
                prior = _SUSPECT_PRIOR if k in binning.apart else _PLAIN_PRIOR
                priority = _APART_PRIORITY if k in binning.apart else _END_PRIORITY
                yield _Event(range(k + 1), claim, "shape", prior, priority)
        case binnings.Values():
            for k in np.flatnonzero(totals[:-1] >= FEWEST_PILED).tolist():
                value = float(binning.values[k])
                claim = CountedRows(
                    "value", columns, f"is exactly {exact(value)}", {"value": value}
                )
                prior = _SUSPECT_PRIOR / 2 if k < binning.spikes else _PLAIN_PRIOR
                yield _Event(range(k, k + 1), claim, "shape", prior, _VALUE_PRIORITY)
        case binnings.Gaps():
            claim = CountedRows("missingness", columns, "is missing")
            yield _Event(range(1), claim, "missingness", _SUSPECT_PRIOR, _GAPS_PRIORITY)
        case binnings.Levels(trait=int(index)):
            trait = data.traits[index]
            incidental = trait.incidental and binning.column in data.coded
            change: Change = "levels" if trait.kind == "levels" else "format"
            # If one level of the category has those rows, it is plainer to name the level.
            priority = _VALUE_PRIORITY if incidental else trait.priority
            for k, phrase in enumerate(trait.phrases):
                claim = CountedRows(trait.kind, trait.columns, phrase, {}, False, incidental)
                yield _Event(range(k, k + 1), claim, change, trait.prior, priority)
        case binnings.Levels():
            yield from _level_events(binning, data.columns[binning.column].levels, totals)
        case binnings.FormulaMisses() | binnings.Lookup():
            claim = CountedRows("relation", (*columns, *binning.predictors[:_NAMED]), "is far off")
            for k in range(binning.size):
                yield _Event(
                    range(k + 1), claim, None, _SUSPECT_PRIOR / binning.size, _RULE_PRIORITY
                )


def _level_events(
    binning: binnings.Levels, levels: tuple[str, ...], totals: Ints
) -> Iterator[_Event]:
    # Where many levels are rare by nature, one more says little.
    prior = _SUSPECT_PRIOR / max(1.0, np.count_nonzero(totals[:-1] <= _FEW_ROWS) ** 0.5)
    for k in range(binning.size):
        codes = np.flatnonzero(binning.bins == k)
        phrase = f"is {quote(levels[codes[0]])}" if len(codes) == 1 else "has a very rare level"
        claim = CountedRows("levels", (binning.column,), phrase)
        priority = _LEVEL_PRIORITY if len(codes) == 1 else _APART_PRIORITY
        yield _Event(range(k, k + 1), claim, "levels", prior, priority)


def _probe(pool: Pool, tally: _Tally) -> Probe:
    event = tally.event
    if isinstance(tally.source, Repeats):
        marks = np.zeros(len(pool.rows), bool)
        count = _repeats_count(pool, tally.source)
    else:
        marks = _held_marks(pool, pool.counted.binnings[tally.source], event.bins)
        count = _count(pool, tally, first_bins(pool.counted.binnings)[tally.source])
    word = counted.share if event.change else counted.broken
    describe = partial(word, event.claim, count, marks)
    column, *related = event.claim.columns
    return Probe(
        marks, tally.prior, describe, column, event.change, related, event.priority, count=count
    )


def _held_marks(pool: Pool, binning: binnings.Binning, bins: range) -> Bools:
    assert pool.held is not None
    found, their_bins = binning(pool.held)
    marks = np.zeros(len(pool.held.values), bool)
    marks[found[(their_bins >= bins.start) & (their_bins < bins.stop)]] = True
    return marks[pool.rows.numbers]


def _count(pool: Pool, tally: _Tally, start: int) -> Count:
    bins = range(start + tally.event.bins.start, start + tally.event.bins.stop)
    rows, their_bins = zip(*(counts.listed(bins) for counts in pool.counted.counts), strict=True)
    # Where bins lie one inside the other, the rows of the outermost are the most typical.
    weights: tuple[Floats, ...] = tuple(1 - (b - bins.start) / len(bins) / 2 for b in their_bins)
    members = np.eye(len(rows))[pool.units.labels]
    return Count(tally.marked @ members, tally.known @ members, rows, weights)


def _repeats_count(pool: Pool, repeats: Repeats) -> Count:
    rows = pool.units.sample_rows
    weights = tuple(np.ones(len(listed)) for listed in repeats.rows)
    return Count(np.minimum(repeats.copies / repeats.share, rows), rows, repeats.rows, weights)
