"""From a window's rows to its summary, at a cost that the reference's size has no part in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.parts.repeats import row_codes
from eotcore.pooled.rows import LEARNING_ROWS
from eotcore.pooled.variable import Variable
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.maps import ReferenceMap
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    Summary,
    arcsine_root,
    key_of,
    observe_share,
    share_measure,
    unobserved,
)
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.relations import Arrays, FittedRelation, learn_relations
from eotcore.profiles.segments import (
    MOST_RESPONSES,
    FittedSegment,
    Response,
    learn_segments,
    observe_segments,
)
from eotcore.seeds import Stream, generator
from eotcore.tables import Cells, Difference, Schema
from eotcore.wording import quote

_MARGIN = 1.645  # standard deviations in a relation's unit, were its residuals normal
_REACH = 4.0  # standard deviations, beyond which a row has no more say in its segment


@dataclass(frozen=True, eq=False)
class Summariser:
    schema: Schema
    columns: tuple[NumericColumn | CategoricalColumn, ...]  # those whose values are tested
    relations: tuple[FittedRelation, ...]
    segments: tuple[FittedSegment, ...]
    gaps: tuple[float, ...]  # each column's share of missing values
    reference_map: ReferenceMap
    usual_rows: float  # of a window
    measures: tuple[Measure, ...] = ()

    @classmethod
    def of(
        cls, schema: Schema, cells: Sequence[Cells], windows: Ints, usual_rows: float
    ) -> "Summariser":
        """From the training rows. ``windows`` number each row's window."""
        rng = generator(schema.options.seed or 0, Stream.PROFILE)
        valued = _valued(schema, cells)
        columns = [
            NumericColumn.of(c, windows) if c.levels is None else CategoricalColumn.of(c)
            for c in valued
        ]
        arrays = [column.encode(own) for column, own in zip(columns, valued, strict=True)]
        learning = rng.permutation(len(windows))[:LEARNING_ROWS]
        summariser = cls(
            schema,
            tuple(columns),
            tuple(learn_relations(columns, arrays, windows, learning)),
            tuple(learn_segments(columns, arrays)),
            tuple(float(own.missing.mean()) for own in valued),
            ReferenceMap.of(columns, arrays, schema.options, rng),
            usual_rows,
        )
        observations, _ = summariser._observe([own.take(learning) for own in cells])
        return replace(
            summariser, measures=tuple(observation.measure for observation in observations)
        )

    def summarise(
        self, cells: Sequence[Cells], difference: Difference, *, bare: bool = False
    ) -> Summary:
        """Take the stored ``measures`` of a window.

        They are found by key. A measure that a later release adds is passed over, and one that it
        no longer takes is unobserved, so every summary of a profile has the same layout. A ``bare``
        summary lacks what findings need, and is quicker to make.
        """
        taken, distance = self._observe(cells)
        by_key = {observation.measure.key: observation for observation in taken}
        observations = [by_key.get(m.key) or unobserved(m) for m in self.measures]
        measures = [observation.measure for observation in observations]
        values, rows, shown = np.array([o[1:] for o in observations], np.float64).T.copy()
        if lost := {*difference.absent, *difference.retyped}:
            blind = [m.joint or not m.columns or not lost.isdisjoint(m.columns) for m in measures]
            values[blind] = shown[blind] = np.nan
        own = {str(k): measure for k, measure in enumerate(measures) if measure != self.measures[k]}
        rows = np.maximum(rows, 1)
        noises = (1 + FEWEST_ROWS / rows) / rows  # A few rows' mean has longer tails than a normal.
        own = {} if bare else own
        return Summary(values, noises, shown, len(cells[0].values), distance, difference, own)

    def _observe(self, cells: Sequence[Cells]) -> tuple[list[Observation], float]:
        columns, valued = self.columns, _valued(self.schema, cells)
        arrays = [column.encode(own) for column, own in zip(columns, valued, strict=True)]
        observations = [
            r
            for column, own in zip(columns, valued, strict=True)
            for r in column.observe(own, self.usual_rows)
        ]
        for own in cells:
            claim = f"{quote(own.name)} is missing"
            measure = share_measure(key_of(own.name, "missing"), "missingness", (own.name,), claim)
            observations.append(observe_share(measure, own.missing))
        residuals = []
        for relation in self.relations:
            related, misses = relation.observe(columns, arrays)
            observations += related
            residuals.append(misses)
        responses = list(self._responses(valued, arrays, residuals))[:MOST_RESPONSES]
        observations += observe_segments(self.segments, responses, columns, arrays)
        joint, distance = self.reference_map.observe(columns, arrays)
        return [*observations, self._repeats(valued), *joint], distance

    def _responses(
        self, cells: Sequence[Cells], arrays: Arrays, residuals: Sequence[Floats]
    ) -> Iterator[Response]:
        """Each number's residual, or its score if it has none; then the gaps."""
        explained = set()
        for relation, misses in zip(self.relations, residuals, strict=True):
            if not relation.limits:
                names = relation.names(self.columns)
                explained.add(relation.subject)
                words = f"{quote(names[0])}, for the same {quote(names[1])},"
                yield Response(
                    names, "value", words, np.arcsinh(_MARGIN * misses).clip(-_REACH, _REACH)
                )
        for place, column in enumerate(self.columns):
            if isinstance(column, NumericColumn) and place not in explained:
                scores = column.scores(arrays[place]).clip(-_REACH, _REACH)
                yield Response((column.name,), "value", quote(column.name), scores)
        for own, share in zip(cells, self.gaps, strict=True):
            if 0 < share < 1:
                yield Response(
                    (own.name,),
                    "missing",
                    f"the missingness of {quote(own.name)}",
                    2.0 * own.missing,
                )

    def _repeats(self, cells: Sequence[Cells]) -> Observation:
        variables = [Variable.numeric(k, own.name, 1.0 * own.values) for k, own in enumerate(cells)]
        # Rows with more gaps than is usual are alike for that reason alone.
        full = np.sum([own.missing for own in cells], axis=0) <= round(sum(self.gaps))
        codes = row_codes(variables)[full]
        copies = np.arange(len(codes)) >= len(np.unique(codes))
        label = "copies of an earlier row"
        measure = Measure(
            key_of("", "repeats"),
            "repeats",
            (),
            label,
            f"{label} make up ",
            " of rows",
            share=True,
            rising=True,
        )
        observation = observe_share(measure, copies)
        # Where rows repeat by nature, their share grows with the window, but no faster than it.
        share = observation.shown * min(1, self.usual_rows / len(full))
        return observation._replace(value=arcsine_root(share))


def _valued(schema: Schema, cells: Sequence[Cells]) -> list[Cells]:
    roles = schema.tested.values()
    return [own for own, role in zip(cells, roles, strict=True) if role not in ("label", "stamp")]
