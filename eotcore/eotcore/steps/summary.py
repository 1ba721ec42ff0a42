"""Step three: from a fit and its blocks to the result."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version

from eotcore.calibration import ranks
from eotcore.calibration.spectral import Spectrum
from eotcore.explain import cautions, diagnosis, phrases, pictures, tolerance
from eotcore.explain.detectable import detectable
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
    Finding,
    Result,
    SampleRows,
    Settings,
)
from eotcore.state.block import Block
from eotcore.state.explanation import Explanation
from eotcore.state.fit import Fit
from eotcore.steps.evidence import RawResult
from eotcore.transport.batched import Effort
from eotcore.verdict import powerless

VERSION = version("eot-service")
# A result lists this many eigenvalues.
_EIGENVALUES = 20


def summarise(fit: Fit, blocks: Sequence[Block]) -> Result:
    """Combine all of a fit's blocks, given in any order."""
    return conclude(fit, blocks, lambda: fit.explanation)


def conclude(fit: Fit, blocks: Sequence[Block], explain: Callable[[], Explanation]) -> Result:
    """Do as :func:`summarise`, but call ``explain`` only if a change is detected."""
    options = fit.plan.options
    test = RawResult(fit, blocks)
    detected = test.p_value <= options.alpha
    explanation = explain() if detected else Explanation()
    found = significant_findings(
        explanation, test.significance, test.part_p_values, test.p_value, options.alpha
    )
    p_value = _p_value_beyond_limits(test, explanation.changed_share)
    findings = [finding for finding, _ in found]
    result = _result(test, p_value, findings, explanation.changed_share)

    first, second = (fit.data.names[k] for k in fit.excerpt.pair)
    result = result.model_copy(update={"summary": phrases.summary(result, (first, second))})
    names = fit.data.names[:-1] if fit.null_model else fit.data.names
    no_rows = [SampleRows(sample=name, numbers=[], scores=[]) for name in names]
    proofs = tuple(proof for _, proof in found)
    result._rows = list(explanation.rows) or no_rows
    result._field = pictures.map_field(fit)
    result._figures = partial(pictures.figures, fit, test.null.law, test.gain, proofs)
    return result


def _p_value_beyond_limits(test: RawResult, changed_share: float) -> float:
    """Return the p-value of a change that also exceeds ``tolerance`` and ``min_share``."""
    options = test.fit.plan.options
    if options.min_share and test.p_value <= options.alpha and changed_share <= options.min_share:
        return 1.0
    if options.tolerance:
        return max(test.p_value, tolerance.beyond(test.fit, test.noise, test.statistic))
    return test.p_value


def _result(
    test: RawResult, p_value: float, findings: list[Finding], changed_share: float
) -> Result:
    """Fill in every field but the summary, which is worded from the others."""
    fit = test.fit
    options = fit.plan.options
    reject = p_value <= options.alpha
    warnings = [*fit.warnings, *cautions.about_calibration(fit.plan, fit.analysis.units)]
    if test.p_value <= options.alpha < p_value:
        warnings.append(cautions.tolerated(test.p_value, options.alpha))
    columns = diagnosis.describe_columns(fit, test.column_p_values)
    changes = []
    least = None
    if reject:
        changes = diagnosis.kinds_of_change(fit, test.excess, test.part_p_values, columns, findings)
    elif not powerless(warnings):
        least = detectable(fit, test.resolved | test.replicates)
    law = test.null.law
    eigenvalues = law.eigenvalues[:_EIGENVALUES] if isinstance(law, Spectrum) else None
    return Result(
        p_value=p_value,
        reject=reject,
        alpha=options.alpha,
        summary="",
        findings=findings,
        changed_share=changed_share,
        detectable=least,
        changes=changes,
        statistic=test.statistic * test.gain,
        l2=L2(p_value=test.null.p_value, critical_value=test.null.critical_value * test.gain),
        effect_size=_effect_size(test),
        components=_components(test),
        parts=test.part_p_values if options.test == "adaptive" else {},
        columns=columns,
        pairs=describe_pairs(fit, test.pair_replicates, reject),
        eigenvalues=None if eigenvalues is None else (eigenvalues * test.gain).tolist(),
        comparisons={name: _comparison(test, name) for name in options.compare_with},
        stability=stability.tabulate(options, test.values_of("stability")),
        settings=_settings(fit),
        convergence=_convergence(fit.effort, test.effort),
        warnings=warnings,
    )


def _effect_size(test: RawResult) -> EffectSize:
    squares = test.noise.interval(test.statistic)
    estimate, low, high = (math.sqrt(x / test.weight) * test.fit.scale.unit for x in squares)
    return EffectSize(estimate=estimate, low=low, high=high)


def _components(test: RawResult) -> Components:
    total = sum(test.energies.values()) or 1
    components = {
        name: Component(share=energy / total, p_value=test.part_p_values[name])
        for name, energy in test.energies.items()
    }
    return Components(**components)


def _comparison(test: RawResult, name: Baseline) -> Comparison:
    values = test.values_of(name)[name]
    p_value = ranks.p_value(values[0], values[1:], 1e-6)
    reject = p_value <= test.fit.plan.options.alpha
    return Comparison(statistic=values[0], p_value=p_value, reject=reject)


def _convergence(fitted: Effort, replicated: Effort) -> Convergence:
    return Convergence(
        converged=True,
        iterations=fitted.iterations,
        marginal_error=fitted.error,
        replicate_iterations=replicated.iterations,
        replicate_marginal_error=replicated.error,
        stabilised=fitted.stabilised + replicated.stabilised,
    )


def _settings(fit: Fit) -> Settings:
    plan = fit.plan
    options = plan.options
    unit = fit.scale.unit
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
