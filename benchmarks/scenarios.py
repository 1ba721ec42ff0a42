"""The distributions that the accuracy study draws from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Rows = NDArray[np.float64]
Law = Callable[[Generator, int, int], Rows]  # (generator, rows, columns)


def gaussian(rng: Generator, n: int, d: int) -> Rows:
    return rng.standard_normal((n, d))


def student(rng: Generator, n: int, d: int, df: float = 5) -> Rows:
    return gaussian(rng, n, d) / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def shifted(delta: float) -> Law:
    return lambda rng, n, d: gaussian(rng, n, d) + delta * np.eye(d)[0]


def all_shifted(length: float) -> Law:
    return lambda rng, n, d: gaussian(rng, n, d) + length / np.sqrt(d)


def scaled(sigma: float) -> Law:
    return lambda rng, n, d: sigma * gaussian(rng, n, d)


def correlated(rho: float) -> Law:
    return lambda rng, n, d: (
        np.sqrt(1 - rho) * gaussian(rng, n, d) + np.sqrt(rho) * gaussian(rng, n, 1)
    )


def mixture(delta: float) -> Law:
    return lambda rng, n, d: (
        gaussian(rng, n, d) + rng.choice([-delta, delta], (n, 1)) * np.eye(d)[0]
    )


def deformed(tau: float) -> Law:
    def draw(rng: Generator, n: int, d: int) -> Rows:
        rows = gaussian(rng, n, d)
        rows[:, :2] += tau * np.sin(rows[:, [1, 0]]) * [1, 0.5]
        return rows

    return draw


def contaminated(offset: float, sigma: float) -> Law:
    """One row in twenty comes from N(offset, sigma²) in every column."""

    def draw(rng: Generator, n: int, d: int) -> Rows:
        rows = gaussian(rng, n, d)
        return np.where(rng.random((n, 1)) < 0.05, offset + sigma * rows, rows)

    return draw


def clusters(present: int) -> Law:
    """The first ``present`` of ten fixed Gaussian clusters."""

    def draw(rng: Generator, n: int, d: int) -> Rows:
        centres = np.random.default_rng(0).standard_normal((10, d))
        return centres[rng.integers(present, size=n)] + gaussian(rng, n, d)

    return draw


def blobs(rho: float, apart: float = 5.0) -> Law:
    """A 3 × 3 grid of blobs, each with correlation ``rho``."""
    return lambda rng, n, d: apart * rng.integers(3, size=(n, d)) + correlated(rho)(rng, n, d)


def corners(sigma: float) -> Law:
    """Unit Gaussians at ±20 in every column, of which one has this deviation."""

    def draw(rng: Generator, n: int, d: int) -> Rows:
        centres = rng.choice([-20.0, 20.0], (n, d))
        spreads = np.where((centres > 0).all(axis=1, keepdims=True), sigma, 1)
        return centres + spreads * gaussian(rng, n, d)

    return draw


def bumps(height: float) -> Law:
    """Uniform on the unit cube, with a wave of random sign in each half-width cell."""

    def draw(rng: Generator, n: int, d: int) -> Rows:
        signs = rng.choice([-1, 1], (2,) * d)
        rows = rng.random((4 * n, d))
        quarters, within = np.divmod(4 * rows, 1)
        waves = (1 - 2 * (quarters % 2)) * np.exp(1 - 1 / (1 - (2 * within - 1) ** 2 + 1e-12))
        density = 1 + height * signs[tuple((quarters // 2).astype(int).T)] * waves.prod(axis=1)
        return rows[rng.random(4 * n) * (1 + height) < density][:n]

    return draw


def zipf(kept: float) -> Law:
    """300 levels with Zipf's frequencies, shuffled among all but the first so many."""

    def draw(rng: Generator, n: int, d: int) -> Any:
        chances = 1 / np.arange(1, 301)
        rng.shuffle(chances[int(kept) :])
        return np.char.add("level ", rng.choice(300, (n, d), p=chances / chances.sum()).astype(str))

    return draw


def levels(first: float) -> Law:
    """150 equally common levels, numbered from ``first``."""
    return lambda rng, n, d: np.char.add(
        "level ", rng.integers(first, first + 150, (n, d)).astype(str)
    )


def defaulted(share: float) -> Law:
    """This share of the first column holds one value."""

    def draw(rng: Generator, n: int, d: int) -> Rows:
        rows = gaussian(rng, n, d)
        rows[rng.random(n) < share, 0] = 0.25
        return rows

    return draw


def digits_without_a_class(rng: Generator, n: int) -> list[Rows]:
    """Two samples of scikit-learn's handwritten digits. The second lacks a random digit."""
    from sklearn.datasets import load_digits

    images, digits = load_digits(return_X_y=True)
    first, rest = np.split(rng.permutation(len(images)), [n])
    return [images[first], images[rest[digits[rest] != rng.integers(10)][:n]]]


def users(
    rng: Generator, counts: Sequence[int], uneven: float, shared: float, shift: float = 0
) -> list[Any]:
    """Samples of so many users. A value is a user's effect plus noise, and the last is shifted.

    Users have 10 rows, or a log-normal number with deviation ``uneven``. That ``shared`` part of
    the smallest sample's users is in every sample.
    """
    common, samples = round(shared * min(counts)), []
    effects = rng.standard_normal((sum(counts), 2))
    activity = 10 * rng.lognormal(-(uneven**2) / 2, uneven, sum(counts))
    for k, count in enumerate(counts):
        present = np.append(np.arange(common), sum(counts[:k]) + np.arange(common, count))
        rows = 1 + rng.poisson(activity[present]) if uneven else 10
        ids = rng.permutation(np.repeat(present, rows))
        values = effects[ids] + gaussian(rng, len(ids), 2)
        moved = shift * (k == len(counts) - 1)
        samples.append(
            {"user_id": ids, "a": values[:, 0] + moved, "b": np.exp(values[:, 1]).round()}
        )
    return samples


def autoregressive(rho: float) -> Law:
    def draw(rng: Generator, n: int, d: int) -> Rows:
        rows = gaussian(rng, n, d)
        for t in range(1, n):
            rows[t] = rho * rows[t - 1] + np.sqrt(1 - rho**2) * rows[t]
        return rows

    return draw


def embedding(rng: Generator, n: int, d: int) -> Rows:
    """Unit vectors around twenty topics, with a falling spectrum."""
    fixed = np.random.default_rng(0)
    mixing = fixed.standard_normal((48, d)) / np.arange(1, 49)[:, None] ** 0.5
    latent = fixed.standard_normal((20, 48))[rng.integers(20, size=n)] + gaussian(rng, n, 48)
    rows = latent @ mixing + gaussian(rng, n, d)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


PLAIN: dict[str, Law] = {
    "Gaussian": gaussian,
    "Student-t": student,
    "Student-t by column": lambda rng, n, d: rng.standard_t(5, (n, d)),
    "Cauchy": lambda rng, n, d: student(rng, n, d, df=1),
    "log-normal": lambda rng, n, d: np.exp(gaussian(rng, n, d)),
    "5% binary": lambda rng, n, d: (rng.random((n, d)) < 0.05) * 1.0,
    "90% identical": lambda rng, n, d: gaussian(rng, n, d) * (rng.random((n, 1)) < 0.1),
    "Gaussian mixture": mixture(1.0),
    "embedding": embedding,
    "rare counts": lambda rng, n, d: 1.0 * rng.poisson(0.01, (n, d)),
    # Skewed and tied, with repeated rows, so that every part of the test applies.
    "related counts": lambda rng, n, d: 1.0 * rng.poisson(rng.lognormal(3, 1, (n, 1)), (n, d)),
    # These three have the standard Gaussian's mean and covariance.
    "uniform": lambda rng, n, d: rng.uniform(-(3**0.5), 3**0.5, (n, d)),
    "unit-variance t": lambda rng, n, d: student(rng, n, d) * 0.6**0.5,
    "skewed": lambda rng, n, d: (rng.standard_gamma(4, (n, d)) - 4) / 2,
    "5% shifted by 3": contaminated(3, 1),
    "5% with 3× the spread": contaminated(0, 3),
}
FAMILIES: dict[str, Callable[..., Law]] = {
    "location": shifted,
    "all shifted": all_shifted,
    "scale": scaled,
    "correlation": correlated,
    "mixture": mixture,
    "deformation": deformed,
    "clusters": lambda present: clusters(int(present)),
    "blobs": blobs,
    "far blobs": lambda rho: blobs(rho, 10.0),
    "corners": corners,
    "bumps": bumps,
    "Zipf": zipf,
    "binary": lambda share: lambda rng, n, d: 1.0 * (rng.random((n, d)) < share),
    "default": defaulted,
    "levels": levels,
    "AR(1)": autoregressive,
}


def law(name: str) -> Law:
    """A law by name, such as ``"Cauchy"`` or ``"scale 1.2"``."""
    if name in PLAIN:
        return PLAIN[name]
    family, _, parameter = name.rpartition(" ")
    return FAMILIES[family](float(parameter))
