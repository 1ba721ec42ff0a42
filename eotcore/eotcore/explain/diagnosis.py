"""Which columns changed, and what kind of change it is."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.units import contrasts
from eotcore.options import DEFAULT_EPSILON_SCALE
from eotcore.result import Change, ColumnResult, Finding
from eotcore.seeds import Stream, generator
from eotcore.state.fit import Fit
from eotcore.tables.encoding.encoded import CHANGE_BY_FEATURE
from eotcore.transport import geometry
from eotcore.transport.components import COMPONENTS, Basis
from eotcore.transport.kernel import Kernel
from eotcore.transport.scaling import pool, rescale
from eotcore.transport.solver import solve_rows

# These were set on the changes of the accuracy study, so that one planted kind is named alone.
# A second component is named if it has this share of the difference beyond noise.
_WORTH_NAMING = 0.1
# Four components are tried, so its p-value must be this many times below alpha.
_CLEAR = 5
# Or that p-value must be within this factor of the smallest of any part.
_NEAR_BEST = 4
# A second kind of change in the mean is named if it has this share of the first's energy.
_SECOND_KIND = 0.3
# A component is more than a side effect of a shift if this share of it is left without the shift.
_LEFT_AFTER_ALIGNMENT = 0.35
# This many rows of each sample are enough to tell that share, and quick to solve.
_ALIGNED_ROWS = 2000


def describe_columns(fit: Fit, tested: Floats) -> list[ColumnResult]:
    """Each column's contribution, p-value and shift. ``tested`` are the varying ones' p-values."""
    data = fit.data
    options = fit.plan.options
    owners = [data.features[k].column for k in fit.plan.coordinates]
    energy = np.bincount(owners, np.sum(fit.contrasts**2, axis=(0, 2)), len(data.columns))
    contributions = energy / (energy.sum() or 1)
    p_values = np.ones(len(data.columns))
    p_values[fit.analysis.tested] = tested
    values = {f.column: k for k, f in enumerate(data.features) if f.kind == "value"}
    varying = set(fit.plan.coordinates)
    return [
        ColumnResult(
            name=column.name,
            type=column.type,
            contribution=contributions[k],
            p_value=p_values[k],
            change=_column_change(fit, k) if p_values[k] <= options.alpha else None,
            shift=_shift(fit, values[k], varying) if k in values else None,
            missing_rates=list(column.missing_rates),
            new_levels=column.new_levels,
            new_level_counts=column.new_level_counts,
        )
        for k, column in enumerate(data.columns)
    ]


def _shift(fit: Fit, feature: int, varying: Container[int]) -> float | None:
    means = [float(mean) for mean in fit.means[:, feature] if not np.isnan(mean)]
    if len(means) < 2:
        return None
    if feature not in varying:
        return 0.0
    shift = means[1] - means[0] if len(fit.means) == 2 else max(means) - min(means)
    return shift if np.isfinite(shift) else None


def _column_change(fit: Fit, column: int) -> Change:
    """Return the kind of change that the column's strongest probe looks for."""
    probes = [
        (part.marginals.strengths[k] + part.offset, part.marginals.changes[k])
        for part in fit.analysis.parts.values()
        if part.marginals
        for k in np.flatnonzero(part.marginals.columns == column)
    ]
    return max(probes, key=lambda probe: probe[0])[1]


def _kind(fit: Fit, coordinate: int) -> str:
    return fit.data.features[fit.plan.coordinates[coordinate]].kind


def kinds_of_change(
    fit: Fit,
    excess: Mapping[str, float],
    p_values: Mapping[str, float],
    columns: Sequence[ColumnResult],
    findings: Sequence[Finding],
) -> list[Change]:
    """Name a detected change, from each component's energy beyond noise and each part's p-value."""
    total = sum(max(value, 0) for value in excess.values()) or 1
    alpha = fit.plan.options.alpha
    best = min(COMPONENTS, key=lambda name: (p_values[name], -excess[name]))
    named = [
        name
        for name in sorted(COMPONENTS, key=lambda name: -excess[name])
        if p_values[name] <= alpha
        and (name == best or excess[name] >= _WORTH_NAMING * total)
        and p_values[name]
        <= max(alpha / _CLEAR, min(p_values[best], _NEAR_BEST * min(p_values.values())))
    ]
    ranked = sorted(columns, key=lambda column: (column.p_value, -column.contribution))
    flagged = [column.change for column in ranked if column.change]
    if "location" in named and len(named) > 1:
        named = _left_after_alignment(fit, named)
    if findings and findings[0].kind in ("words", "topic"):
        return ["topic"]
    kinds: list[Change] = []
    for name in named:
        if name == "location":
            kinds += _location_kinds(fit, columns)
        elif name == "shear":
            kinds.append(_shear_kind(fit, excess["shear"]) if "spread" in flagged else "dependence")
        else:
            kinds.append("spread" if name == "scale" else "shape")
    between = any(finding.kind in ("relation", "segment") for finding in findings[:1])
    return list(dict.fromkeys(kinds or flagged[:1] or ["dependence" if between else "shape"]))


def _location_kinds(fit: Fit, columns: Sequence[ColumnResult]) -> list[Change]:
    """A moved mean is a shift, new level frequencies or missingness, by the coordinate."""
    energy = np.sum(fit.contrasts.mean(axis=2) ** 2, axis=0)
    noise = (len(fit.plan.rows) - 1) * fit.variances
    totals: dict[Change, float] = {}
    for k, value in zip(fit.plan.coordinates, energy - noise, strict=True):
        feature = fit.data.features[k]
        gaps = feature.kind == "level" and columns[feature.column].change == "missingness"
        kind = "missingness" if gaps else CHANGE_BY_FEATURE[feature.kind]
        totals[kind] = totals.get(kind, 0.0) + value
    first, *others = sorted(totals, key=lambda kind: -totals[kind])
    return [first, *(kind for kind in others if totals[kind] > _SECOND_KIND * abs(totals[first]))]


def _shear_kind(fit: Fit, excess: float) -> Change:
    """Shear along the axes is unequal spread; across them it is dependence."""
    centred = fit.kernel.reference - fit.kernel.reference.mean(axis=0)
    slopes = np.einsum("jku,uk->jk", fit.contrasts, centred / np.linalg.norm(centred, axis=0))
    along = float(np.sum((slopes - slopes.mean(axis=1, keepdims=True)) ** 2)) / len(centred)
    return "spread" if along > excess / 2 else "dependence"


def _left_after_alignment(fit: Fit, named: list[str]) -> list[str]:
    """Drop the components that go away once the samples' numeric columns share their medians.

    Ranks bend a large shift, and the marks of levels and gaps have a spread that follows
    their mean, so either alone shows in every component.
    """
    excerpt = fit.excerpt
    kinds = [_kind(fit, k) for k in excerpt.coordinates]
    samples = [rows[:_ALIGNED_ROWS] for rows in excerpt.original]
    rng = generator(fit.plan.seed, Stream.EXCERPT, 1)
    aligned = [np.zeros_like(rows) for rows in samples]
    for k in np.flatnonzero(np.array(kinds) == "value"):
        present = [rows[~np.isnan(rows[:, k]), k] / 2 for rows in samples]
        if all(map(len, present)):
            for rows, target, values in zip(samples, aligned, present, strict=True):
                filled = np.where(
                    np.isnan(rows[:, k]), rng.choice(values, len(rows)), rows[:, k] / 2
                )
                target[:, k] = filled - np.quantile(values, 0.5, method="lower")
    reference = geometry.spread_ball(geometry.default_count(len(kinds)), len(kinds), rng)
    before, epsilon = _energies(samples, reference, None, rng)
    after, _ = _energies(aligned, reference, epsilon, rng)
    return [
        name
        for name in named
        if name == "location" or after[name] > _LEFT_AFTER_ALIGNMENT * before[name]
    ]


def _energies(
    samples: Sequence[Floats], reference: Floats, epsilon: float | None, rng: np.random.Generator
) -> tuple[dict[str, float], float]:
    points = pool(samples, range(reference.shape[1]))
    rows = [len(sample) for sample in samples]
    rescale(points, "rank")
    epsilon = epsilon or DEFAULT_EPSILON_SCALE * geometry.median_cost(points, rng)
    kernel = Kernel(reference, epsilon)
    maps = [solve_rows(kernel, part).map for part in np.split(points, np.cumsum(rows)[:-1], axis=1)]
    fields = np.tensordot(contrasts(rows), maps, 1).T
    energies = Basis.of(reference).energies(fields).sum(axis=1)
    return dict(zip(COMPONENTS, energies, strict=True)), epsilon
