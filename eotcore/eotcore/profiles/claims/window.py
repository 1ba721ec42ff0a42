"""A flagged window beside the usual rows, and a claim about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.profiles.assessment import Assessment, finding, usual_range
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.relations import FittedRelation
from eotcore.profiles.rows import EncodedRows
from eotcore.profiles.segments import FittedSegment
from eotcore.profiles.summariser import Summariser
from eotcore.profiles.traits import TraitLevels, UniqueColumn
from eotcore.result import Finding
from eotcore.tables import Trait

_FAR_OUT = 2.0


@dataclass(frozen=True, eq=False)
class Claim:
    """A finding, and the rows that it rests on."""

    finding: Finding
    place: int
    """Of the measure that it tells of."""
    typical: Floats | None = None
    """For each of the window's rows: above 0 if it is typical of the claim, and the more so."""
    marked: Floats | None = None
    """For a share: 1 in the rows that it counts, 0 in the others, and NaN in those left out."""
    usual_marked: Bools | None = None
    """The usual rows that it would count."""
    segment: FittedSegment | None = None
    """The rows that it is confined to."""
    measure: Measure | None = None
    """That measure as the finding words it."""
    counted: str = ""
    """What its share counts, if that share is all that a picture of it can show."""
    examples: tuple[str, ...] = ()
    """A few texts of the rows that it counts."""


@dataclass(frozen=True, eq=False)
class CheckedWindow:
    """All that is known of a window when its findings are told."""

    summariser: Summariser
    summary: Summary
    assessment: Assessment

    @cached_property
    def measures(self) -> list[Measure]:
        """The profile's measures, in this window's words."""
        wording = self.summary.wording
        return [wording.get(str(k), m) for k, m in enumerate(self.summariser.measures)]

    @cached_property
    def places(self) -> dict[str, int]:
        """The measures' places, by key."""
        return {measure.key: k for k, measure in enumerate(self.summariser.measures)}

    @cached_property
    def columns(self) -> dict[str, int]:
        """The places in ``rows`` of the columns whose values are tested, by name."""
        return {column.name: k for k, column in enumerate(self.summariser.columns)}

    @cached_property
    def relations(self) -> dict[str, FittedRelation]:
        """By the name of their subject."""
        columns = self.summariser.columns
        return {columns[relation.subject].name: relation for relation in self.summariser.relations}

    @cached_property
    def traits(self) -> dict[str, tuple[Trait, TraitLevels]]:
        """The schema's traits with their measures, by key."""
        pairs = zip(self.summariser.schema.traits, self.summariser.traits, strict=True)
        return {trait.key: (trait, levels) for trait, levels in pairs}

    @cached_property
    def unique(self) -> dict[str, UniqueColumn]:
        """The columns of ids and of free text, by name."""
        return {column.name: column for column in self.summariser.unique}

    @cached_property
    def rows(self) -> EncodedRows:
        return self.summariser.encode(self.summary.batch)

    @cached_property
    def usual_rows(self) -> EncodedRows:
        """The training rows that the profile kept. One learnt by release 0.2.0 has none."""
        kept = self.summariser.kept_values or [values[:0] for values in self.rows.values]
        return EncodedRows(self.summariser.columns, kept)

    @cached_property
    def is_known(self) -> Bools:
        """Marks the measures that have both a value and a usual range."""
        return np.asarray(
            np.isfinite(self.assessment.usual).all(axis=0) & ~np.isnan(self.summary.shown)
        )

    @cached_property
    def stands_out(self) -> Bools:
        """Marks the measures whose value lies outside their usual range, for anyone to see."""
        low, _, high = self.assessment.usual
        return np.asarray((self.summary.shown < low) | (self.summary.shown > high))

    @cached_property
    def far_out(self) -> Bools:
        """Marks the measures that lie beyond their usual range by several times its width."""
        low, _, high = self.assessment.usual
        shown = self.summary.shown
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.maximum(low - shown, shown - high) > _FAR_OUT * (high - low))

    def usual(self, place: int) -> list[float]:
        """Return the low end, middle and high end of a measure's usual range."""
        return usual_range(self.measures[place], self.assessment.usual[:, place])

    def change(self, place: int) -> float:
        """Return by how much a measure exceeds its usual value, as it is shown."""
        return float(self.summary.shown[place]) - self.usual(place)[1]

    def involved(self, measure: Measure) -> set[str]:
        """Return the columns that can move a measure.

        Those include the predictors that it does not name, and what a derived column comes from.
        """
        names = set(measure.columns)
        if measure.kind in ("relation", "segment") and measure.columns[0] in self.relations:
            predictors = self.relations[measure.columns[0]].predictors
            names.update(self.summariser.columns[k].name for k in predictors)
        return names.union(*(self._sources.get(name, ()) for name in names))

    @cached_property
    def _sources(self) -> dict[str, tuple[str, ...]]:
        columns = self.summariser.schema.columns
        return {derived.name: derived.columns for column in columns for derived in column.derived}

    def finding(
        self, place: int, measure: Measure | None = None, value: float | None = None, of: str = ""
    ) -> Finding:
        """Word a measure beside its usual range, or a reworded ``measure`` with another value."""
        assessment = self.assessment
        return finding(
            measure or self.measures[place],
            float(self.summary.shown[place]) if value is None else value,
            assessment.usual[:, place],
            float(assessment.p_values[place]),
            assessment.usually,
            of,
        )

    def claim(self, place: int, measure: Measure | None = None, **rows: Any) -> Claim:
        """Claim a measure's :meth:`finding`. ``rows`` are the other fields of the claim."""
        return Claim(
            self.finding(place, measure), place, measure=measure or self.measures[place], **rows
        )
