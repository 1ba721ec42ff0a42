"""The distributions that the accuracy study draws from."""

from collections.abc import Callable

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


def blobs(rho: float) -> Law:
    """A 3 × 3 grid of blobs, each with correlation ``rho``."""
    return lambda rng, n, d: 5.0 * rng.integers(3, size=(n, d)) + correlated(rho)(rng, n, d)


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
    "AR(1)": autoregressive,
}


def law(name: str) -> Law:
    """A law by name, such as ``"Cauchy"`` or ``"scale 1.2"``."""
    if name in PLAIN:
        return PLAIN[name]
    family, _, parameter = name.rpartition(" ")
    return FAMILIES[family](float(parameter))
