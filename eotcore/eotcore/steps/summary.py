"""Step three: from a fit and its blocks to the result."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration import ranks
from eotcore.calibration.significance import Significance
from eotcore.calibration.spectral import Spectrum
from eotcore.explain import cautions, diagnosis, phrases, pictures, tolerance
from eotcore.explain.detectable import detectable
from eotcore.explain.effect import Noise
from eotcore.explain.explaining import significant_findings
from eotcore.explain.pairs import describe_pairs
from eotcore.options import DEFAULT_EPSILON_SCALE, Baseline
from eotcore.planning import stability
from eotcore.result import (
    L2,
    Comparison,
    Component,
    Components,
    Convergence,
    EffectSize,
    Result,
    SampleRows,
    Settings,
)
from eotcore.state.block import Block
from eotcore.state.explanation import Explanation
from eotcore.state.fit import Fit
from eotcore.transport.batched import Effort
from eotcore.transport.components import COMPONENTS
from eotcore.verdict import powerless

VERSION = version("eot-service")
_EIGENVALUES = 20


@dataclass(frozen=True, eq=False)
class _Null:
    """The calibration of the paper's statistic, in internal units."""

    p_value: float
    critical_value: float
    law: Floats | Spectrum

    @property
    def eigenvalues(self) -> Floats | None:
        return self.law.eigenvalues[:_EIGENVALUES] if isinstance(self.law, Spectrum) else None


def summarise(fit: Fit, blocks: Sequence[Block]) -> Result:
    """Combine all of a fit's blocks, given in any order."""
    return conclude(fit, blocks, lambda: fit.explanation)


def conclude(fit: Fit, blocks: Sequence[Block], explain: Callable[[], Explanation]) -> Result:
    """As :func:`summarise`. ``explain`` is called only if a change is detected."""
    blocks = sorted(blocks, key=lambda block: block.index)
    if [block.index for block in blocks] != list(range(len(fit.schedule))):
        raise ValueError(
            f"summarise needs each of the fit's {len(fit.schedule)} blocks exactly once"
        )
    by_method: dict[str, list[Block]] = {}
    for block, planned in zip(blocks, fit.schedule, strict=True):
        by_method.setdefault(planned.method, []).append(block)
    plan, options, own = fit.plan, fit.plan.options, by_method["eot"]
    replicates = _joined(block.values for block in own)
    resolved = _joined(block.resolved for block in own)
    significance = Significance(fit.analysis, replicates, plan.calibration == "spectral")

    parts = fit.basis.energies(fit.contrasts.transpose(1, 2, 0)).sum(axis=1)
    energies = dict(zip(COMPONENTS, parts.tolist(), strict=True))
    statistic = float(np.sum(fit.contrasts**2)) / plan.reference_points
    null = _calibrate(fit, statistic, significance, replicates, resolved)
    if plan.linearises:
        part_p = {name: significance.part(name) for name in fit.analysis.parts}
        noise = Noise.from_units(fit.analysis.whole, fit.analysis.units, statistic)
    else:
        part_p = {name: ranks.p_value(energies[name], resolved[name]) for name in COMPONENTS}
        noise = Noise.from_replicates(resolved["l2"], resolved["along"])
    excess = _beyond_noise(energies, resolved or replicates, noise)

    # The statistic is this many times the mean squared distance between two samples' maps.
    rows = np.array(plan.rows, np.float64)
    weight = float(rows.sum() - rows @ rows / rows.sum()) / 2
    estimate, low, high = (
        math.sqrt(x / weight) * fit.scale.unit for x in noise.interval(statistic)
    )
    detection = significance.adaptive() if options.test == "adaptive" else null.p_value
    account = explain() if detection <= options.alpha else Explanation()
    found = significant_findings(account, significance, part_p, detection, options.alpha)
    findings = [finding for finding, _ in found]
    p_value = detection
    if options.tolerance:
        p_value = max(p_value, tolerance.beyond(fit, noise, statistic))
    if (
        options.min_share
        and detection <= options.alpha
        and account.changed_share <= options.min_share
    ):
        p_value = 1.0
    reject = p_value <= options.alpha
    warnings = [*fit.warnings, *cautions.about_calibration(plan, fit.analysis.units)]
    if detection <= options.alpha < p_value:
        warnings.append(cautions.tolerated(detection, options.alpha))

    counts = np.sum(
        [block.column_counts for block in own if block.column_counts is not None], axis=0
    )
    columns = diagnosis.describe_columns(fit, significance.columns(counts))
    # Against a null model the paper's factor is n, where two samples have nm / (n + m).
    gain = fit.scale.unit**2 * (rows[0] / weight if fit.null_model else 1)
    effort = sum((block.effort for block in own), Effort())
    result = Result(
        p_value=p_value,
        reject=reject,
        alpha=options.alpha,
        summary="",
        findings=findings,
        changed_share=account.changed_share,
        detectable=None
        if reject or powerless(warnings)
        else detectable(fit, resolved | replicates),
        changes=diagnosis.kinds_of_change(fit, excess, part_p, columns, findings) if reject else [],
        statistic=statistic * gain,
        l2=L2(p_value=null.p_value, critical_value=null.critical_value * gain),
        effect_size=EffectSize(estimate=estimate, low=low, high=high),
        components=Components(
            **{
                name: Component(share=energies[name] / (parts.sum() or 1), p_value=part_p[name])
                for name in COMPONENTS
            }
        ),
        parts=part_p if options.test == "adaptive" else {},
        columns=columns,
        pairs=describe_pairs(
            fit, list(map(_joined, zip(*(b.pairs for b in own), strict=True))), reject
        ),
        eigenvalues=None if null.eigenvalues is None else (null.eigenvalues * gain).tolist(),
        comparisons={
            name: _comparison(fit, name, by_method[name]) for name in options.compare_with
        },
        stability=stability.tabulate(
            options, _joined(block.values for block in by_method.get("stability", []))
        ),
        settings=_settings(fit),
        convergence=Convergence(
            converged=True,
            iterations=fit.effort.iterations,
            marginal_error=fit.effort.error,
            replicate_iterations=effort.iterations,
            replicate_marginal_error=effort.error,
            stabilised=fit.effort.stabilised + effort.stabilised,
        ),
        warnings=warnings,
    )
    first, second = (fit.data.names[k] for k in fit.excerpt.pair)
    result = result.model_copy(update={"summary": phrases.summary(result, (first, second))})
    names = fit.data.names[: -1 if fit.null_model else None]
    result._rows = list(account.rows) or [
        SampleRows(sample=name, numbers=[], scores=[]) for name in names
    ]
    result._field = pictures.map_field(fit)
    result._figures = partial(
        pictures.figures, fit, null.law, gain, tuple(proof for _, proof in found)
    )
    return result


def _joined(blocks: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    pieces: dict[str, list[Floats]] = {}
    for block in blocks:
        for name, values in block.items():
            pieces.setdefault(name, []).append(values)
    return {name: np.concatenate(values, dtype=np.float64) for name, values in pieces.items()}


def _beyond_noise(
    energies: Mapping[str, float], draws: Mapping[str, Floats], noise: Noise
) -> dict[str, float]:
    """What chance cannot explain of each component. A small, wide sample adds to the noise."""
    growth = max(1.0, noise.mean / (float(draws["l2"].mean()) or 1))
    return {
        name: energy - growth * float(draws[name].mean() + 3 * draws[name].std())
        for name, energy in energies.items()
    }


def _calibrate(
    fit: Fit,
    statistic: float,
    significance: Significance,
    replicates: Mapping[str, Floats],
    resolved: Mapping[str, Floats],
) -> _Null:
    alpha = fit.plan.options.alpha
    if resolved:
        draws = resolved["l2"]
        # Re-solved permutations that repeat the observed split match it to the solver's 1e-3.
        ties = 1e-3 if fit.plan.calibration == "permutation" else 1e-9
        return _Null(
            ranks.p_value(statistic, draws, ties), ranks.critical_value(draws, alpha), draws
        )
    draws, linear = replicates["l2"], significance.observed["l2"]
    if fit.plan.calibration == "spectral":
        spectrum = fit.analysis.whole.spectrum(fit.analysis.units)
        return _Null(spectrum.tail(statistic), spectrum.quantile(alpha), spectrum)
    # The first-order statistic is what the permutations rank exactly. Its draws are rescaled
    # so that the statistic stands among them where its first-order part does.
    if min(statistic, linear) > 0.01 * draws.mean():
        draws = draws * (statistic / linear)
    return _Null(significance.part("l2"), ranks.critical_value(draws, alpha), draws)


def _comparison(fit: Fit, name: Baseline, blocks: Sequence[Block]) -> Comparison:
    values = _joined(block.values for block in blocks)[name]
    p_value = ranks.p_value(values[0], values[1:], 1e-6)
    return Comparison(
        statistic=values[0], p_value=p_value, reject=p_value <= fit.plan.options.alpha
    )


def _settings(fit: Fit) -> Settings:
    plan, options, unit = fit.plan, fit.plan.options, fit.scale.unit
    ratio = fit.kernel.epsilon / (fit.median_cost * unit)
    return Settings(
        version=VERSION,
        preset=options.preset,
        test=options.test,
        calibration=plan.calibration,
        scaling=options.scaling,
        replicates=options.replicates,
        seed=plan.seed,
        epsilon=options.epsilon or fit.kernel.epsilon * unit,
        epsilon_scale=ratio if options.epsilon else options.epsilon_scale or DEFAULT_EPSILON_SCALE,
        fine_epsilon=fit.fine_epsilon and fit.fine_epsilon * unit,
        reference_points=plan.reference_points,
        missing=options.missing,
        tolerance=options.tolerance,
        min_share=options.min_share,
        block_length=fit.block_length,
        cluster_by=options.cluster_by,
        null_model=fit.null_model,
        sample_names=list(fit.data.names),
        sample_sizes=list(plan.rows),
        rows_dropped=list(fit.data.rows_dropped),
        dimension=len(plan.coordinates),
    )
