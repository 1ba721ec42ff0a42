"""Family-wise p-values by step-down resampling.

Westfall and Young, "Resampling-Based Multiple Testing" (1993), the max-T procedure.
"""

import numpy as np

from eotcore.arrays import Floats, Ints


def step_down_counts(observed: Floats, replicates: Floats) -> Ints:
    """How often a column or any weaker one reaches its statistic."""
    order = np.argsort(observed, kind="stable")
    running = np.maximum.accumulate(replicates[:, order], axis=1)
    counts = np.empty(len(observed), np.int64)
    counts[order] = np.sum(
        running >= observed[order] - 1e-4 * (1 + np.abs(observed[order])), axis=0
    )
    return counts


def step_down_p_values(observed: Floats, counts: Ints, replicates: int) -> Floats:
    """Family-wise adjusted p-values from the counts of all blocks."""
    order = np.argsort(observed, kind="stable")[::-1]
    adjusted = np.empty(len(observed))
    adjusted[order] = np.maximum.accumulate((1 + counts[order]) / (1 + replicates))
    return adjusted
