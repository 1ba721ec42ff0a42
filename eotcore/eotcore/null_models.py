"""Fully specified distributions for goodness-of-fit tests."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from eotcore.arrays import Floats
from eotcore.options import Strict, option_error

_Number = Annotated[float, Field(ge=-1e100, le=1e100)]
_Vector = Annotated[tuple[_Number, ...], Field(min_length=1)]


def _root(matrix: tuple[tuple[float, ...], ...] | None, width: int, name: str) -> Floats:
    """A factor R with R Rᵀ = matrix; the identity if the matrix is absent."""
    if matrix is None:
        return np.eye(width)
    if len(matrix) != width or any(len(row) != width for row in matrix):
        raise ValueError(f"{name} must be a {width} by {width} matrix, to match mean")
    square = np.array(matrix)
    if not np.allclose(square, square.T, rtol=1e-8, atol=1e-12 * np.abs(square).max()):
        raise ValueError(f"{name} must be symmetric")
    try:
        return np.linalg.cholesky(square)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None


class Gaussian(Strict):
    """A multivariate normal distribution."""

    family: Literal["gaussian"] = "gaussian"
    mean: _Vector
    cov: tuple[_Vector, ...] | None = None
    """The covariance matrix; the identity if absent."""

    @property
    def width(self) -> int:
        return len(self.mean)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cov is not None:
            _root(self.cov, self.width, "cov")
        return self

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((rows, self.width))
        return np.asarray(self.mean + noise @ _root(self.cov, self.width, "cov").T)


class StudentT(Strict):
    """A multivariate Student-t distribution."""

    family: Literal["student_t"] = "student_t"
    df: float = Field(ge=0.5, le=1e12)
    """Degrees of freedom."""
    mean: _Vector
    """The centre."""
    scale: tuple[_Vector, ...] | None = None
    """The scale matrix, which is the covariance times (df − 2) / df; the identity if absent."""

    @property
    def width(self) -> int:
        return len(self.mean)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale is not None:
            _root(self.scale, self.width, "scale")
        return self

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((rows, self.width)) @ _root(self.scale, self.width, "scale").T
        return np.asarray(self.mean + noise / np.sqrt(rng.chisquare(self.df, (rows, 1)) / self.df))


class Uniform(Strict):
    """The uniform distribution on a box."""

    family: Literal["uniform"] = "uniform"
    low: _Vector
    high: _Vector

    @property
    def width(self) -> int:
        return len(self.low)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.high) != self.width:
            raise ValueError("low and high must have the same length")
        if any(low >= high for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("each low must be below its high")
        return self

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(self.low, self.high, (rows, self.width))


NullModel = Annotated[Gaussian | StudentT | Uniform, Field(discriminator="family")]
_ADAPTER: TypeAdapter[NullModel] = TypeAdapter(NullModel)


def parse_null_model(given: Any) -> NullModel:
    """Validate a model given as a mapping or JSON, raising :class:`InputError` if it is wrong."""
    try:
        if isinstance(given, str):
            return _ADAPTER.validate_json(given)
        return _ADAPTER.validate_python(given)
    except ValidationError as error:
        raise option_error(error, within="null_model") from None
