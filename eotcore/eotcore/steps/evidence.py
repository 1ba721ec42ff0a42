"""A fit's statistics set against its replicates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration import ranks
from eotcore.calibration.significance import Significance
from eotcore.calibration.spectral import Spectrum
from eotcore.explain.effect import Noise
from eotcore.state.block import Block
from eotcore.state.fit import Fit
from eotcore.transport.batched import Effort
from eotcore.transport.components import COMPONENTS


@dataclass(frozen=True, eq=False)
class Null:
    """The calibration of the paper's statistic."""

    p_value: float
    critical_value: float
    law: Floats | Spectrum


class RawResult:
    """A test's p-values before ``tolerance`` and ``min_share``, and its sizes in internal units."""

    def __init__(self, fit: Fit, blocks: Sequence[Block]) -> None:
        self.fit = fit
        self._blocks = sorted(blocks, key=lambda block: block.index)
        if [block.index for block in self._blocks] != list(range(len(fit.schedule))):
            raise ValueError(
                f"summarise needs each of the fit's {len(fit.schedule)} blocks exactly once"
            )
        plan = fit.plan
        main = self._blocks_of("eot")
        self.replicates = self.values_of("eot")
        self.resolved = _joined(block.resolved for block in main)
        self.pair_replicates = list(map(_joined, zip(*(b.pairs for b in main), strict=True)))
        self.effort = sum((block.effort for block in main), Effort())
        self.significance = Significance(
            fit.analysis, self.replicates, plan.calibration == "spectral"
        )
        counts = [block.column_counts for block in main if block.column_counts is not None]
        self.column_p_values = self.significance.columns(np.sum(counts, axis=0))

        energies = fit.basis.energies(fit.contrasts.transpose(1, 2, 0)).sum(axis=1)
        self.energies: dict[str, float] = dict(zip(COMPONENTS, energies.tolist(), strict=True))
        self.statistic = float(np.sum(fit.contrasts**2)) / plan.reference_points
        self.null = self._calibrate()
        if plan.linearises:
            self.part_p_values = {name: self.significance.part(name) for name in fit.analysis.parts}
            self.noise = Noise.from_units(fit.analysis.whole, fit.analysis.units, self.statistic)
        else:
            self.part_p_values = {
                name: ranks.p_value(self.energies[name], self.resolved[name]) for name in COMPONENTS
            }
            self.noise = Noise.from_replicates(self.resolved["l2"], self.resolved["along"])
        adaptive = plan.options.test == "adaptive"
        self.p_value = self.significance.adaptive() if adaptive else self.null.p_value

    def values_of(self, method: str) -> dict[str, Floats]:
        """Return the replicates of the map test, a baseline or the stability study, by name."""
        return _joined(block.values for block in self._blocks_of(method))

    @property
    def weight(self) -> float:
        """The statistic is this many times the mean squared distance between two samples' maps."""
        rows = np.array(self.fit.plan.rows, np.float64)
        return float(rows.sum() - rows @ rows / rows.sum()) / 2

    @property
    def gain(self) -> float:
        """The factor that takes the statistic from internal units to those of the result."""
        # Against a null model the paper's factor is n, where two samples have nm / (n + m).
        factor = self.fit.plan.rows[0] / self.weight if self.fit.null_model else 1
        return self.fit.scale.unit**2 * factor

    @property
    def excess(self) -> dict[str, float]:
        """The energy of each component that chance cannot explain."""
        draws = self.resolved or self.replicates
        # A small sample with a wide spread has more noise than the replicates show.
        growth = max(1.0, self.noise.mean / (float(draws["l2"].mean()) or 1))
        return {
            name: energy - growth * float(draws[name].mean() + 3 * draws[name].std())
            for name, energy in self.energies.items()
        }

    def _blocks_of(self, method: str) -> list[Block]:
        return [block for block in self._blocks if self.fit.schedule[block.index].method == method]

    def _calibrate(self) -> Null:
        plan = self.fit.plan
        alpha = plan.options.alpha
        if self.resolved:
            draws = self.resolved["l2"]
            # Re-solved permutations that repeat the observed split match it to the solver's 1e-3.
            ties = 1e-3 if plan.calibration == "permutation" else 1e-9
            p_value = ranks.p_value(self.statistic, draws, ties)
            return Null(p_value, ranks.critical_value(draws, alpha), draws)
        if plan.calibration == "spectral":
            spectrum = self.fit.analysis.whole.spectrum(self.fit.analysis.units)
            return Null(spectrum.tail(self.statistic), spectrum.quantile(alpha), spectrum)
        # The first-order statistic is what the permutations rank exactly. Its draws are rescaled
        # so that the statistic stands among them where its first-order part does.
        draws = self.replicates["l2"]
        first_order = self.significance.observed["l2"]
        if min(self.statistic, first_order) > 0.01 * draws.mean():
            draws = draws * (self.statistic / first_order)
        return Null(self.significance.part("l2"), ranks.critical_value(draws, alpha), draws)


def _joined(blocks: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    pieces: dict[str, list[Floats]] = {}
    for block in blocks:
        for name, values in block.items():
            pieces.setdefault(name, []).append(values)
    return {name: np.concatenate(values, dtype=np.float64) for name, values in pieces.items()}
