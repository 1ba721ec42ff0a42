"""The options of a test: one frozen model shared by the library, the API and the command."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from eotcore.errors import InputError

Baseline = Literal["energy", "mmd", "sinkhorn", "knn", "wasserstein", "ot_rank"]
Calibration = Literal["bootstrap", "permutation", "spectral"]
Derived = Literal["time_of_day", "weekday", "span"]
Scaling = Literal["rank", "standard", "none"]

DEFAULT_EPSILON_SCALE = 0.2
_PAPER = {
    "test": "l2",
    "calibration": "bootstrap",
    "scaling": "none",
    "replicates": 300,
    "unreadable": "refuse",
}


def column_name(label: Any) -> Any:
    """The name of a frame's column whose label is a number or a tuple. Anything else is kept."""
    if isinstance(label, tuple | list):  # JSON has a tuple as a list.
        return ".".join(map(str, label))
    return str(label) if isinstance(label, Real) and not isinstance(label, bool) else label


def known_time_zone(name: str) -> str:
    """Return the name if the time zone database has it."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give an IANA name, such as 'Europe/Berlin'") from None
    return name


ColumnName = Annotated[str, BeforeValidator(column_name)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(known_time_zone)]


class Strict(BaseModel):
    """A frozen input model that refuses unknown fields and non-finite numbers."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Stability(Strict):
    """Repeat the test on subsamples."""

    sizes: tuple[Annotated[int, Field(ge=2, le=10**9)], ...] = Field(min_length=1, max_length=20)
    """Rows drawn from each sample, without replacement."""
    repeats: int = Field(default=30, ge=1, le=1000)
    """Subsamples per size."""


class Options(Strict):
    """How to test."""

    preset: Literal["default", "paper"] = "default"
    """`paper` is the paper's Algorithm 1. Explicit options win over it."""
    test: Literal["adaptive", "l2"] = "adaptive"
    """`adaptive` tests the parts of the map difference and combines them; `l2` tests their sum."""
    calibration: Literal["auto", "bootstrap", "permutation", "spectral"] = "auto"
    """How the null distribution is found."""
    scaling: Scaling = "rank"
    """Pooled normal scores, pooled standardisation, or the values as they are."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The false-alarm rate."""
    replicates: int = Field(default=999, ge=1, le=1_000_000)
    """Draws from the null distribution."""
    seed: int | None = Field(default=None, ge=0, lt=2**64)
    """Drawn and reported if absent."""
    epsilon_scale: float | None = Field(default=None, ge=1e-12, le=1e12)
    """Regularisation as a multiple of the median half squared distance; 0.2 if absent."""
    epsilon: float | None = Field(default=None, ge=1e-100, le=1e100)
    """Regularisation as an absolute value under the half cost, in place of `epsilon_scale`."""
    reference_points: int | None = Field(default=None, ge=2, le=1_000_000)
    """Points of the unit ball at which maps are compared; chosen from the width if absent."""
    missing: Literal["indicator", "drop", "error"] = "indicator"
    """Test missingness too, drop incomplete rows, or refuse them."""
    ignore: tuple[ColumnName, ...] = ()
    """Columns to leave out. Each must be in some sample."""
    derive: tuple[Derived, ...] = ()
    """Test these in place of timestamps; `span` is the time from one timestamp to the next."""
    categorical: tuple[ColumnName, ...] = ()
    """Columns to treat as categories though they hold numbers."""
    text: tuple[ColumnName, ...] = ()
    """Columns of free text whose meaning is tested too, through a sentence model."""
    missing_values: tuple[float | str, ...] = ()
    """Extra markers of a missing value, such as -999."""
    unreadable: Literal["test", "refuse"] = "test"
    """Test the share of cells that do not read as their column's type, or refuse such a cell."""
    time_zone: TimeZone | None = None
    """An IANA name, in which periods are cut and times of day are read. UTC if absent."""
    tolerance: float = Field(default=0.0, ge=0, le=1e100)
    """Above 0, reject only if the effect size exceeds it."""
    min_share: float = Field(default=0.0, ge=0, lt=1)
    """Above 0, reject only if `changed_share` exceeds it."""
    block_length: Annotated[int, Field(ge=1, le=10**9)] | Literal["auto"] | None = None
    """Resample runs of this many rows, for serially dependent data."""
    cluster_by: ColumnName | None = None
    """A column of user, device or site ids. The rows of one id are resampled together."""
    compare_with: tuple[Baseline, ...] = ()
    """Other two-sample tests to run on the same scaled rows."""
    stability: Stability | None = None
    """Repeat the test on subsamples of the given sizes."""

    @property
    def refuses_unreadable(self) -> bool:
        """Whether a cell that does not read as its column's type stops the test."""
        return self.unreadable == "refuse" or self.missing == "error"

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("preset") == "paper":
            return {**_PAPER, **given}
        return given

    @model_validator(mode="after")
    def _one_epsilon(self) -> Self:
        if self.epsilon is not None and self.epsilon_scale is not None:
            raise ValueError("give epsilon or epsilon_scale, not both")
        return self


def parse_options(given: Mapping[str, Any]) -> Options:
    """Validate keyword options, raising :class:`InputError` that names the first one at fault."""
    try:
        return Options.model_validate(dict(given))
    except ValidationError as error:
        raise option_error(error) from None


def option_error(error: ValidationError, within: str | None = None) -> InputError:
    """Restate pydantic's first complaint as an :class:`InputError`."""
    first = error.errors()[0]
    path = [str(part) for part in ([within] if within else []) + list(first["loc"])]
    reason = first["msg"].removeprefix("Value error, ")
    if first["type"] == "extra_forbidden":
        reason = "not known"
        if len(path) == 1:
            reason += f"; the options are {', '.join(Options.model_fields)}"
    place = f"Option {'.'.join(path)!r}" if path else "Options"
    return InputError(f"{place}: {reason}.", code="invalid_option", option=next(iter(path), None))
