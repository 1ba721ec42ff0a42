"""From a window's rows to its summary, at a cost that does not grow with the reference."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.pooled.rows import LEARNING_ROWS
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.gaps import SharedGap, learn_shared_gaps
from eotcore.profiles.maps import ReferenceMap
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    Observed,
    ParsedRows,
    Summary,
    key_of,
    observe_share,
    share_measure,
    singly,
    take,
)
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.relations import FittedRelation, errors_of, learn_relations
from eotcore.profiles.repeats import observe_repeats
from eotcore.profiles.rows import Column, EncodedRows
from eotcore.profiles.segments import Contrasts, FittedSegment, learn_segments
from eotcore.profiles.topics import ReferenceTexts
from eotcore.profiles.traits import TraitLevels, UniqueColumn
from eotcore.seeds import Stream, generator
from eotcore.tables import Cells, Difference, Schema
from eotcore.wording import quote

# About _KEPT_CELLS cells of the training rows are kept, but a number of rows within _KEPT_ROWS.
_KEPT_CELLS = 60_000
_KEPT_ROWS = (500, LEARNING_ROWS)


@dataclass(frozen=True, eq=False)
class Summariser:
    """All that was learnt from the training windows, by which any window is measured."""

    schema: Schema
    columns: tuple[Column, ...]
    """Those whose values are tested."""
    relations: tuple[FittedRelation, ...]
    segments: tuple[FittedSegment, ...]
    gaps: tuple[float, ...]
    """Each column's share of missing values."""
    reference_map: ReferenceMap | None
    """It is None if no column's values are tested, as in a table of free text alone."""
    usual_rows: float
    """The size of the median training window."""
    measures: tuple[Measure, ...] = ()
    """What every summary holds, in its order."""
    kept_values: tuple[NDArray[Any], ...] = ()
    """Some training rows, encoded, to check and draw findings by. Release 0.2.0 kept none."""
    kept_windows: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The window that each of those came from."""
    traits: tuple[TraitLevels, ...] = ()
    """One for each of the schema's traits."""
    texts: tuple[ReferenceTexts, ...] = ()
    """One for each column of free text."""
    shared_gaps: tuple[SharedGap, ...] = ()

    @classmethod
    def of(
        cls, schema: Schema, batch: ParsedRows, windows: Ints, usual_rows: float
    ) -> "Summariser":
        """Learn from the training rows. ``windows`` number each row's window."""
        texts = tuple(ReferenceTexts.of(passage, batch) for passage in schema.passages)
        learnt = cls._learn(schema, batch, windows, usual_rows, {})
        return replace(learnt, texts=texts)._with_measures(batch)

    def relearn(self, names: Collection[str], batch: ParsedRows, windows: Ints) -> "Summariser":
        """Learn the named columns anew from these rows, with all that rests on them.

        A measure keeps its meaning unless it :meth:`depends_on` them, but its place may change.
        """
        intact = {k: column for k, column in enumerate(self.columns) if column.name not in names}
        fresh = self._learn(self.schema, batch, windows, self.usual_rows, intact)
        stale = self._resting_on(names)
        relations = [r for r in self.relations if self.columns[r.subject].name not in stale]
        relations += [r for r in fresh.relations if self.columns[r.subject].name in stale]
        segments = [segment for segment in self.segments if segment.column in intact]
        segments += [segment for segment in fresh.segments if segment.column not in intact]
        gaps = tuple(self.gaps[k] if k in intact else gap for k, gap in enumerate(fresh.gaps))
        traits = zip(self.schema.traits, self.traits, fresh.traits, strict=True)
        merged = replace(
            fresh,
            relations=tuple(relations),
            segments=tuple(segments),
            gaps=gaps,
            texts=tuple(
                ReferenceTexts.of(old.passage, batch) if old.passage.column in names else old
                for old in self.texts
            ),
            shared_gaps=self.shared_gaps,
            traits=tuple(new if trait.column in names else old for trait, old, new in traits),
        )
        return merged._with_measures(batch)

    def depends_on(self, measure: Measure, names: Collection[str]) -> bool:
        """Say whether :meth:`relearn` of the named columns changes what a measure means."""
        if measure.joint or any(name in names for name in measure.columns):
            return True
        related = measure.kind in ("relation", "segment") and not measure.trait
        return related and measure.columns[0] in self._resting_on(names)

    def summarise(
        self, batch: ParsedRows, difference: Difference, *, bare: bool = False
    ) -> Summary:
        """Take the stored ``measures`` of a window.

        They are found by key. A measure that a later release adds is passed over, and one that it
        no longer takes is unobserved, so every summary of a profile has the same layout. A ``bare``
        summary lacks what findings need.
        """
        size = len(next(iter(batch.values())).missing)
        observations: Iterable[Observed] = ()
        distance = 0.0
        if size > 1:
            rows = self.encode(batch)
            joint, distance = self._observe_map(rows)
            observations = chain(self.observe(batch, rows), joint)
        measures, (values, worth, shown) = self._laid_out(observations)
        if lost := {*difference.absent, *difference.retyped}:
            blind = [m.joint or not m.columns or not lost.isdisjoint(m.columns) for m in measures]
            values[blind] = shown[blind] = np.nan
        worth = np.maximum(worth, 1)
        noises = (1 + FEWEST_ROWS / worth) / worth  # A few rows' mean has longer tails than normal.
        summary = Summary(values, noises, shown, size, distance, difference, {})
        if bare:
            return summary
        pairs = enumerate(zip(measures, self.measures, strict=True))
        wording = {str(k): m for k, (m, stored) in pairs if m is not stored and m != stored}
        return replace(summary, wording=wording, batch=dict(batch))

    def valued(self, batch: ParsedRows) -> list[Cells]:
        """Pick, from all that the schema reads, the cells of ``columns``."""
        return _valued(self.schema, batch)

    def encode(self, batch: ParsedRows) -> EncodedRows:
        return EncodedRows.of(self.columns, self.valued(batch))

    def observe(self, batch: ParsedRows, rows: EncodedRows) -> Iterator[Observed]:
        """Take every measure but those of the map. ``rows`` are the encoded ``batch``."""
        valued = self.valued(batch)
        for place, column in enumerate(valued):
            yield from self.observe_column(place, column, rows)
        for measure, parsed in zip(self._missing, batch.values(), strict=True):
            yield observe_share(measure, parsed.missing)
        yield from (gap.observe(batch) for gap in self.shared_gaps)
        for trait, levels in zip(self.schema.traits, self.traits, strict=True):
            yield from levels.observe(trait, batch)
        for unique in self.unique:
            yield from unique.observe(batch[unique.name], self.usual_rows)
        for texts in self.texts:
            yield from texts.observe(batch)
        relations = self.relations
        residuals = [relation.rule.residuals(rows, relation.subject) for relation in relations]
        plain = {r.subject: one.plain for r, one in zip(relations, residuals, strict=True)}
        errors = errors_of(relations, residuals)
        for relation, measures in zip(relations, self._related, strict=True):
            yield from relation.observe(measures, plain[relation.subject], next(errors))
        yield from self.contrasts.observe(rows, plain)
        if valued:
            yield observe_repeats(valued, sum(self.gaps), self.usual_rows)

    def observe_column(self, place: int, cells: Cells, rows: EncodedRows) -> Iterator[Observed]:
        """Take the measures of one column's values."""
        column = self.columns[place]
        if isinstance(column, NumericColumn):
            return column.observe(rows.scored(place), self.usual_rows)
        return column.observe(cells, rows.values[place], self.usual_rows)

    def _laid_out(self, observations: Iterable[Observed]) -> tuple[list[Measure], Floats]:
        """Return each of ``measures`` as it was worded, and (3, ·) its value, rows and figure.

        No observation is kept, since thousands of them would keep the garbage collector busy.
        """
        measures = list(self.measures)
        # The last place takes the measures that are not stored.
        figures = np.repeat([[np.nan], [0.0], [np.nan]], len(measures) + 1, axis=1)
        values, rows, shown = figures
        for each in observations:
            if not isinstance(each, Observation):
                places = self._places_of(each.measures)
                _, values[places], rows[places], shown[places], _ = each
            elif (k := self._places.get(each.measure.key)) is not None:
                measures[k], values[k], rows[k], shown[k], _ = each
        return measures, figures[:, :-1].copy()

    def _places_of(self, measures: Sequence[Measure]) -> Ints:
        """Return the places of measures that are observed together, or -1 for one not stored."""
        key = measures[0].key
        if key not in self._joint_places:
            self._joint_places[key] = np.array([self._places.get(m.key, -1) for m in measures])
        return self._joint_places[key]

    @cached_property
    def _joint_places(self) -> dict[str, Ints]:
        return {}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {measure.key: place for place, measure in enumerate(self.measures)}

    @cached_property
    def contrasts(self) -> Contrasts:
        return Contrasts.of(self.columns, self.segments, self.relations, self.gaps)

    @cached_property
    def unique(self) -> list[UniqueColumn]:
        """The columns of ids and of free text."""
        schema = self.schema
        return [UniqueColumn(name, name in schema.ids) for name in (*schema.ids, *schema.free_text)]

    @cached_property
    def _missing(self) -> list[Measure]:
        return [
            share_measure(
                key_of(name, "missing"), "missingness", (name,), f"{quote(name)} is missing"
            )
            for name in self.schema.tested
        ]

    @cached_property
    def _related(self) -> list[list[Measure]]:
        return [relation.measures(self.columns) for relation in self.relations]

    @classmethod
    def _learn(
        cls,
        schema: Schema,
        batch: ParsedRows,
        windows: Ints,
        usual_rows: float,
        known: dict[int, Column],
    ) -> "Summariser":
        """Learn all but the ``measures``, and but the columns that are ``known`` by their place."""
        rng = generator(schema.options.seed or 0, Stream.PROFILE)
        valued = _valued(schema, batch)
        columns = [known.get(k) or _column(column, windows) for k, column in enumerate(valued)]
        rows = EncodedRows.of(columns, valued)
        learning = rng.permutation(len(rows))[:LEARNING_ROWS]
        kept = learning[: int(np.clip(_KEPT_CELLS // max(1, len(columns)), *_KEPT_ROWS))]
        return cls(
            schema,
            tuple(columns),
            tuple(learn_relations(rows, windows, learning)),
            tuple(learn_segments(rows)),
            tuple(float(column.missing.mean()) for column in valued),
            ReferenceMap.of(rows, schema.options, rng) if columns else None,
            usual_rows,
            kept_values=tuple(rows.take(kept).values),
            kept_windows=windows[kept],
            traits=tuple(TraitLevels.of(trait, batch) for trait in schema.traits),
            shared_gaps=tuple(learn_shared_gaps(batch)),
        )

    def _observe_map(self, rows: EncodedRows) -> tuple[list[Observation], float]:
        return self.reference_map.observe(rows) if self.reference_map else ([], 0.0)

    def _with_measures(self, batch: ParsedRows) -> "Summariser":
        """List the measures, by taking them of a few rows."""
        few = take(batch, slice(FEWEST_ROWS))
        rows = self.encode(few)
        observations = (*singly(self.observe(few, rows)), *self._observe_map(rows)[0])
        return replace(self, measures=tuple(observation.measure for observation in observations))

    def _resting_on(self, names: Collection[str]) -> set[str]:
        """Return these columns, and those whose rule has one of them as an input."""
        return set(names) | {
            self.columns[relation.subject].name
            for relation in self.relations
            if any(self.columns[place].name in names for place in relation.rule.inputs)
        }


def _column(cells: Cells, windows: Ints) -> Column:
    return NumericColumn.of(cells, windows) if cells.levels is None else CategoricalColumn.of(cells)


def _valued(schema: Schema, batch: ParsedRows) -> list[Cells]:
    compared = (name for name, role in schema.tested.items() if role not in ("label", "stamp"))
    return [batch[name].values for name in compared]
