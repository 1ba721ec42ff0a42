"""What a test reports. Attributes are the JSON fields; `docs/results.md` explains them."""

from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

_CANNOT_REJECT = ("too_few_replicates", "too_few_rows")


class Record(BaseModel):
    """A frozen answer. Fields that a newer service adds are kept, and readable as attributes."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class Notice(Record):
    """A warning: the test ran, and the caller should know this."""

    code: str
    message: str


class Tested(Record):
    """An answer with a ``verdict``. A service of version 0.1 sends none, so it is worked out."""

    @model_validator(mode="after")
    def _with_verdict(self) -> Self:
        fields = self.__dict__
        if not fields["verdict"] and fields["reject"] is not None:
            powerless = any(warning.code in _CANNOT_REJECT for warning in fields["warnings"])
            unchanged = "inconclusive" if powerless else "no_change"
            fields["verdict"] = "changed" if fields["reject"] else unchanged
        return self


class L2(Record):
    p_value: float
    critical_value: float


class EffectSize(Record):
    estimate: float
    low: float
    high: float


class Detectable(Record):
    """A change in one column that a test of these sizes would probably have caught."""

    power: float
    shift: float | None
    columns: dict[str, float]
    share: float | None


class Component(Record):
    share: float
    p_value: float


class Components(Record):
    location: Component
    scale: Component
    shear: Component
    shape: Component


class ColumnResult(Record):
    name: str
    type: str
    contribution: float
    p_value: float
    change: str | None
    shift: float | None
    missing_rates: list[float]
    new_levels: dict[str, list[str]]
    new_level_counts: dict[str, int] = {}


class Pair(Record):
    first: str
    second: str
    p_value: float
    reject: bool
    distance: float


class Comparison(Record):
    statistic: float
    p_value: float
    reject: bool


class StabilityRow(Record):
    method: str
    size: int
    repeats: int
    rejection_rate: float
    median_p_value: float
    mean_p_value: float


class Settings(Record):
    version: str
    preset: str
    test: str
    calibration: str
    scaling: str
    replicates: int
    seed: int
    epsilon: float
    epsilon_scale: float
    fine_epsilon: float | None
    reference_points: int
    missing: str
    tolerance: float
    min_share: float = 0.0
    block_length: int | None
    cluster_by: str | None = None
    null_model: str | None
    sample_names: list[str]
    sample_sizes: list[int]
    rows_dropped: list[int]
    dimension: int


class Convergence(Record):
    converged: bool
    iterations: int
    marginal_error: float
    replicate_iterations: int
    replicate_marginal_error: float
    stabilised: int


class Finding(Record):
    kind: str
    columns: list[str]
    where: str | None
    text: str
    p_value: float
    figures: dict[str, float]
    samples: list[str]


class Result(Tested):
    """The verdict and its diagnostics."""

    p_value: float
    reject: bool
    alpha: float
    summary: str
    changes: list[str]
    statistic: float
    l2: L2
    effect_size: EffectSize
    components: Components
    verdict: str = ""
    findings: list[Finding] = []
    changed_share: float = 0.0
    detectable: Detectable | None = None
    parts: dict[str, float] = {}
    columns: list[ColumnResult]
    pairs: list[Pair]
    eigenvalues: list[float] | None
    comparisons: dict[str, Comparison]
    stability: list[StabilityRow] | None
    settings: Settings
    convergence: Convergence
    warnings: list[Notice]


class SampleRows(Record):
    """One sample's rows that are most typical of the change. ``numbers`` count from 1."""

    sample: str
    numbers: list[int]
    scores: list[float]


class TypicalRows(Record):
    samples: list[SampleRows]


class MapField(Record):
    """The fitted maps at the reference points, scaled and in original units."""

    samples: list[str]
    coordinates: list[str]
    reference_points: list[list[float]]
    maps: list[list[list[float]]]
    difference: list[list[float]]
    maps_original: list[list[list[float]]]
    difference_original: list[list[float]]
