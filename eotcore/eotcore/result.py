"""What a test reports."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr, computed_field

from eotcore.field import Figures, MapField
from eotcore.options import Baseline, Calibration, Scaling
from eotcore.verdict import Verdict, verdict_of
from eotcore.wording import number, p_value

Change = Literal[
    "shift", "spread", "dependence", "shape", "levels", "missingness", "format", "topic"
]
Kind = Literal[
    "shift",
    "spread",
    "shape",
    "levels",
    "missingness",
    "value",
    "extremes",
    "precision",
    "relation",
    "segment",
    "repeats",
    "local",
    "format",
    "unreadable",
    "words",
    "topic",
    "schema",
    "volume",
    "coverage",
    "lateness",
    "replay",
    "absent",
]


class Record(BaseModel):
    """A frozen output model."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Notice(Record):
    """A warning: the test ran, and the caller should know this."""

    code: str
    message: str


class L2(Record):
    """The calibration of the paper's statistic."""

    p_value: float
    critical_value: float


class EffectSize(Record):
    """Debiased root-mean-square map difference in scaled units, with a 95% interval."""

    estimate: float
    low: float
    high: float


class Detectable(Record):
    """A change in one column that a test of these sizes would probably have caught."""

    power: float
    """The least chance of catching it."""
    shift: float | None
    """Of a column of numbers, in scaled units: standard deviations, unless `scaling` is `none`."""
    columns: dict[str, float]
    """That shift in their own units, for up to 20 columns. Gaps in a column make it larger."""
    share: float | None
    """For a table without numbers: the share of all rows that a category gains or loses."""


class Component(Record):
    share: float
    """Its part of the statistic."""
    p_value: float


class Components(Record):
    """The orthogonal parts of the map difference."""

    location: Component
    scale: Component
    shear: Component
    shape: Component


class ColumnResult(Record):
    name: str
    type: Literal["numeric", "categorical"]
    contribution: float
    """Its part of the statistic, the paper's r_k."""
    p_value: float
    """For a change in this column alone, with family-wise control over all columns."""
    change: Change | None
    """What changed most in it, if its p-value is at most alpha."""
    shift: float | None
    """Second mean minus first, in original units. With more samples, highest minus lowest."""
    missing_rates: list[float]
    """One per sample."""
    new_levels: dict[str, list[str]]
    """By sample name, levels that no other sample has. A long list is cut short."""
    new_level_counts: dict[str, int] = {}
    """How many such levels each has in all. Empty in a result of version 0.1."""


class Finding(Record):
    """One thing that happened, in the data's own words."""

    kind: Kind
    columns: list[str]
    """Those it is about, the main one first. Empty for whole repeated rows."""
    where: str | None
    """The condition on the rows for which it holds, such as `hr >= 20`."""
    text: str
    p_value: float
    """With family-wise control over everything that the test looked at."""
    figures: dict[str, float]
    """The numbers of `text`, unrounded and with shares as fractions."""
    samples: list[str]
    """The two samples that `text` goes from and to, whose figures are `first` and `second`."""


class SampleRows(Record):
    """One sample's rows that are most typical of the change, the most typical first."""

    sample: str
    numbers: list[int]
    """In the caller's table, counting data rows from 1."""
    scores: list[float]
    """How far each lies to this sample's side of the findings, in standard deviations."""


class Pair(Record):
    """Two of three or more samples."""

    first: str
    second: str
    p_value: float
    """Holm-adjusted over the listed pairs."""
    reject: bool
    distance: float
    """Root-mean-square difference of the two maps, not debiased."""


class Comparison(Record):
    """Another test's verdict on the same rows."""

    statistic: float
    p_value: float
    reject: bool


class StabilityRow(Record):
    method: str
    """`eot`, or a name from `compare_with`."""
    size: int
    repeats: int
    rejection_rate: float
    median_p_value: float
    mean_p_value: float


class Settings(Record):
    """Every value the test ran with."""

    version: str
    preset: str
    test: Literal["adaptive", "l2"]
    calibration: Calibration
    scaling: Scaling
    replicates: int
    seed: int
    epsilon: float
    epsilon_scale: float
    fine_epsilon: float | None
    """The adaptive test's second, smaller regularisation."""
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
    """Per sample, incomplete rows left out by `missing: "drop"`."""
    dimension: int
    """Coordinates after encoding, without the constant ones."""


class Convergence(Record):
    converged: bool
    """Always true: a solver that fails gives an error, not a result."""
    iterations: int
    """The most that any fitted map took."""
    marginal_error: float
    """The worst relative error of a reference point's mass in a fitted plan."""
    replicate_iterations: int
    replicate_marginal_error: float
    stabilised: int
    """Maps and replicates that needed the log-domain solver."""


def in_full(
    verdict: Verdict, summary: str, findings: Sequence[Finding], warnings: Sequence[Notice]
) -> str:
    """A summary, the findings that it has no room for, and the warnings, a line for each."""
    lines = [f"- {finding.text}" for finding in findings if finding.text[1:] not in summary]
    lines += [f"Warning ({warning.code}): {warning.message}" for warning in warnings]
    return "\n".join([f"[{verdict}] {summary}", *lines])


class Result(Record):
    """The verdict and its diagnostics."""

    p_value: float
    reject: bool
    alpha: float
    summary: str
    findings: list[Finding] = []
    """What happened, the most important first. Empty without a detected change."""
    changed_share: float = 0.0
    """With 95% confidence, at least this share of rows would have to be replaced to make the
    samples alike. 0 without a detected change."""
    detectable: Detectable | None = None
    """With the verdict `no_change`, what would probably have been caught, if that can be told."""
    changes: list[Change]
    """The kinds of change found, the main one first. Empty unless `reject`."""
    statistic: float
    """The paper's statistic."""
    l2: L2
    effect_size: EffectSize
    components: Components
    parts: dict[str, float] = {}
    """The unadjusted p-value of each part of the adaptive test that applies to these rows."""
    columns: list[ColumnResult]
    """In the order of the first sample's columns."""
    pairs: list[Pair]
    """Which samples differ, when there are three or more."""
    eigenvalues: list[float] | None
    """The leading eigenvalues of the covariance operator, under spectral calibration."""
    comparisons: dict[Baseline, Comparison]
    stability: list[StabilityRow] | None
    settings: Settings
    convergence: Convergence
    warnings: list[Notice]

    _field: MapField | None = PrivateAttr(default=None)
    _figures: Callable[[], Figures] | None = PrivateAttr(default=None)
    _rows: list[SampleRows] | None = PrivateAttr(default=None)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict:
        """`inconclusive` if there were too few rows, blocks or replicates to see a change."""
        return verdict_of(self)

    @property
    def rows(self) -> list[SampleRows]:
        """For each sample, the rows most typical of the change. Not part of the JSON form."""
        if self._rows is None:
            raise AttributeError("a result read from JSON has no rows")
        return self._rows

    @property
    def field(self) -> MapField:
        """The fitted maps and their difference. Not part of the JSON form."""
        if self._field is None:
            raise AttributeError("a result read from JSON has no field")
        return self._field

    @property
    def figures(self) -> Figures:
        """What a report draws, computed on each access. Not part of the JSON form."""
        if self._figures is None:
            raise AttributeError("a result read from JSON has no figures")
        return self._figures()

    def __str__(self) -> str:
        return in_full(self.verdict, self.summary, self.findings, self.warnings)

    def _repr_html_(self) -> str:
        """A compact table, for notebooks."""
        low, high = number(self.effect_size.low), number(self.effect_size.high)
        size = (
            f"effect size {low} to {high}, changed share at least {number(self.changed_share, 2)}"
        )
        rows: list[tuple[str, str, str]] = [(self.verdict, size, p_value(self.p_value, self.alpha))]
        rows += [(f.kind, f.text, p_value(f.p_value, self.alpha)) for f in self.findings]
        rows += [("warning", warning.message, "") for warning in self.warnings]
        cells = "".join(
            f'<tr><th>{kind}</th><td style="text-align:left">{escape(text)}</td>'
            f'<td style="white-space:nowrap">{escape(p)}</td></tr>'
            for kind, text, p in rows
        )
        head = "<tr><th></th><th></th><th>p</th></tr>"
        # The classes keep a notebook from reading dollar signs in the data as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{head}{cells}</table>'

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.__dict__ == other.__dict__
