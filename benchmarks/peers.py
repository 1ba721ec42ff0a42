"""Other two-sample tests, as their users would run them. Each returns a p-value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from scipy.special import logsumexp

_BANDWIDTHS = 10
_LEVELS = 24  # of a category get a coordinate each


def _pooled(x: Any, y: Any) -> tuple[pd.DataFrame, np.ndarray]:
    rows = pd.concat([pd.DataFrame(x), pd.DataFrame(y)], ignore_index=True)
    return rows, np.arange(len(rows)) >= len(x)


def _numbers(rows: pd.DataFrame) -> pd.DataFrame:
    """Categories as marks of their commonest levels."""
    text = rows.select_dtypes(exclude="number")
    common = text.apply(lambda c: c.where(c.isin(c.value_counts().index[:_LEVELS])))
    marks = [pd.get_dummies(common)] if text.size else []
    return pd.concat([rows.select_dtypes("number"), *marks], axis=1).astype(float)


def mmd_fuse(x: Any, y: Any, rng: Generator, permutations: int = 199) -> float:
    """The normalised MMD-FUSE test of Biggs, Schrab and Gretton (NeurIPS 2023), for equal sizes.

    Its statistic is a soft maximum of unbiased squared MMDs, each over its kernel's norm, for
    Gaussian and Laplace kernels at ten bandwidths each. Columns are standardised first.
    """
    rows, second = _pooled(x, y)
    numbers = _numbers(rows)
    points = ((numbers - numbers.mean()) / numbers.std()).fillna(0).to_numpy()
    splits = [second, *(rng.permutation(second) for _ in range(permutations))]
    signs, n = 2 * np.array(splits, np.float32) - 1, len(x)
    scores = []
    for metric, power in (("cityblock", 1), ("euclidean", 2)):
        distances = pdist(points, metric).astype(np.float32)
        low, high = np.quantile(distances[distances > 0], [0.05, 0.95])
        for bandwidth in np.linspace(low / 2, 2 * high, _BANDWIDTHS, dtype=np.float32):
            pairs = np.exp(np.maximum(-((distances / bandwidth) ** power) / power, -30))
            pairs -= (mean := pairs.mean())  # which leaves the MMD as it is
            norm = np.sqrt(2 * len(pairs) * (pairs.var() + mean**2) / (n * (n - 1)))
            signed = np.einsum("bi,bi->b", signs @ squareform(pairs), signs).astype(float)
            # The centred pairs sum to 0, so those within samples are half of the signed sum.
            scores.append(signed / 2 * (1 / (n * (n - 1)) + 1 / n**2) / norm)
    fused = logsumexp(np.sqrt(n * (n - 1)) * np.array(scores), axis=0)
    return float(np.mean(fused >= fused[0]))


def by_column(x: Any, y: Any, rng: Generator) -> float:
    """Kolmogorov-Smirnov on each number and χ² on each category, with Bonferroni's correction."""
    rows, second = _pooled(x, y)
    p_values = []
    for _, column in rows.items():
        if pd.api.types.is_numeric_dtype(column):
            samples = column[second].dropna(), column[~second].dropna()
            p_values.append(stats.ks_2samp(*samples, method="asymp").pvalue)
        else:
            p_values.append(stats.chi2_contingency(pd.crosstab(column.fillna(""), second)).pvalue)
    return min(1.0, float(np.nanmin(p_values)) * len(p_values))


def boosted_trees(x: Any, y: Any, rng: Generator) -> float:
    """Train a classifier on half of the rows, and t-test its scores on the others."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    rows, second = _pooled(x, y)
    points = _numbers(rows).to_numpy()
    train, test = np.array_split(rng.permutation(len(points)), 2)
    points = points[:, ~np.isnan(points[train]).all(axis=0)]
    model = HistGradientBoostingClassifier(random_state=0).fit(points[train], second[train])
    scores, labels = model.predict_proba(points[test])[:, 1], second[test]
    return float(stats.ttest_ind(scores[labels], scores[~labels], alternative="greater").pvalue)


PEERS: dict[str, Callable[[Any, Any, Generator], float]] = {
    "MMD-FUSE": mmd_fuse,
    "KS by column": by_column,
    "Boosted trees": boosted_trees,
}
