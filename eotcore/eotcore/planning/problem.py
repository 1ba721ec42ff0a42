"""A validated test, with every choice that needs no fitting made."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import InputError
from eotcore.null_models import NullModel, parse_null_model
from eotcore.options import DEFAULT_EPSILON_SCALE, Calibration, Options
from eotcore.planning.limits import BASELINE_ROWS, most_rows
from eotcore.tables.encoding.encoded import Encoded, Extent
from eotcore.tables.text import natural_key
from eotcore.threads import Sharing
from eotcore.transport.geometry import default_count
from eotcore.transport.solver import MOST_STREAMED_POINTS

ALL_PAIRS = 8  # samples, up to which every pair is tested
# Where the accuracy study shows each approximate calibration to hold its level.
_SPECTRAL_ROWS, _SPECTRAL_IMBALANCE = 1000, 8
_BOOTSTRAP_ROWS, _BOOTSTRAP_IMBALANCE, _BOOTSTRAP_WIDTH = 200, 2, 10
_BOOTSTRAP_EPSILON_SCALE = 0.1
_RARE_ROWS = 50  # a sample: fewer unusual values are too few for a normal limit
_EVEN = 1.5  # the larger sample's rows over the smaller's
_FIRST_ROWS = 4096  # in which nearly any feature that varies does so
_LARGEST_UNSCALED = 1e100
# Threads share a test of so many cells, or a smaller one of at least this width and these rows.
_SHARED_CELLS = 1 << 18
_SHARED_WIDTH = 32
_SHARED_ROWS = 512


@dataclass(frozen=True, eq=False)
class Plan:
    """The shape of a test: all that its cost and its blocks depend on."""

    options: Options  # with a seed
    calibration: Calibration
    rows: tuple[int, ...]  # per sample, a null model's simulated one last
    coordinates: tuple[int, ...]  # the features that are not constant, a column's together
    reference_points: int
    chunked: bool = False  # whether the fit sums over chunks of rows, and holds only some

    @property
    def seed(self) -> int:
        assert self.options.seed is not None
        return self.options.seed

    @property
    def resolves(self) -> bool:
        """Whether replicates solve their maps again, as the paper's do."""
        if self.calibration == "permutation":
            return self.options.test == "l2" and self.options.cluster_by is None
        return self.calibration == "bootstrap"

    @property
    def linearises(self) -> bool:
        """Whether first-order fields are needed. The paper's own test does without them."""
        return (self.options.test, self.calibration, len(self.rows)) != ("l2", "bootstrap", 2)

    @property
    def sharing(self) -> Sharing:
        """How the work uses several cores. A small test would only wait for the others."""
        rows, options = sum(self.rows), self.options
        if self.resolves or options.compare_with:
            return "products" if rows * self.reference_points >= _SHARED_CELLS else "none"
        width = len(self.coordinates)
        many = rows * width >= _SHARED_CELLS or (width >= _SHARED_WIDTH and rows >= _SHARED_ROWS)
        return "tasks" if self.chunked or many or options.text else "none"

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The samples to test against each other: all pairs, or of many each with the largest."""
        count = len(self.rows)
        if count == 2:
            return []
        if count <= ALL_PAIRS:
            return [(a, b) for a in range(count) for b in range(a + 1, count)]
        base = int(np.argmax(self.rows))
        return [(min(base, k), max(base, k)) for k in range(count) if k != base]


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything :func:`eotcore.fit` needs."""

    data: Encoded
    plan: Plan
    null_model: str | None  # as JSON

    @property
    def options(self) -> Options:
        return self.plan.options

    @property
    def model(self) -> NullModel | None:
        return None if self.null_model is None else parse_null_model(self.null_model)


def pose(
    data: Encoded, options: Options, model: NullModel | None, extent: Extent | None = None
) -> Problem:
    """The problem for samples that are already encoded.

    With an ``extent``, ``data`` has only some of their rows, among them their extremes.
    """
    if options.seed is None:
        options = options.model_copy(update={"seed": secrets.randbits(32)})
    rows = extent.rows if extent else tuple(len(sample) for sample in data.samples)
    _check_stability(options, data)
    apart = _rows_apart(data, extent)
    coordinates = _varying(data, options, apart)
    if model is not None:
        _check_model(model, data, options)
        coordinates = tuple(range(model.width))
        rows += (max(rows[0], min(max(20 * rows[0], 1000), 2_000_000 // model.width)),)
    _check_baselines(options, rows)
    _check_clusters(options, model)
    if isinstance(options.block_length, int) and 2 * options.block_length > min(rows):
        raise InputError(
            f"block_length {options.block_length:,} leaves fewer than two blocks in a sample of "
            f"{min(rows):,} rows: use at most {max(1, min(rows) // 8):,}, or 'auto'.",
            option="block_length",
        )
    count = options.reference_points or (
        min(rows) if options.preset == "paper" else default_count(len(coordinates))
    )
    calibration = options.calibration
    if calibration == "auto":
        width = len(coordinates)
        calibration = "permutation" if model else _choose(options, data, rows, apart, width)
    plan = Plan(options, calibration, rows, coordinates, count)
    needs_rows = plan.resolves or options.compare_with or count > MOST_STREAMED_POINTS
    plan = replace(plan, chunked=not needs_rows and sum(rows) > held_rows(data, coordinates))
    data = data if plan.chunked else data.expanded()
    return Problem(data, plan, None if model is None else model.model_dump_json())


def held_rows(data: Encoded, coordinates: Sequence[int]) -> int:
    """How many pooled rows a fit holds, unless its replicates need them all."""
    return most_rows(len({data.features[k].column for k in coordinates}))


def _rows_apart(data: Encoded, extent: Extent | None) -> dict[int, int]:
    """Return the rows that lack a feature's usual value, for the features where that is cheap."""
    if extent and extent.unusual:
        return dict(enumerate(extent.unusual))
    apart = {}
    for k, feature in enumerate(data.features):
        if k not in data.stored:
            marked = int(data.level_counts[feature.column][:, feature.codes].sum())
            apart[k] = min(marked, sum(map(len, data.samples)) - marked)
    return apart


def _varying(data: Encoded, options: Options, apart: Mapping[int, int]) -> tuple[int, ...]:
    """The features that differ anywhere; the first alone if none does.

    Random draws meet coordinates by position, so they go by column name, and a seed gives one
    result however the columns are ordered. Unnamed columns, x1 to x10 and on, keep their order.
    """
    heads = np.vstack([sample[:16] for sample in data.samples])
    varies = np.fmin.reduce(heads) < np.fmax.reduce(heads)
    for place in np.flatnonzero(~varies):
        varies[place] = _any_differ([sample[:, place] for sample in data.samples])
    if options.scaling == "none":
        for name, sample in zip(data.names, data.samples, strict=True):
            if (beyond := np.abs(sample) > _LARGEST_UNSCALED).any():
                feature = list(data.stored)[np.argwhere(beyond)[0, 1]]
                column = data.columns[data.features[feature].column].name
                raise InputError(
                    f"Sample {name!r}, column {column!r} holds values beyond "
                    f'{_LARGEST_UNSCALED:g}, too large to square: use scaling "rank".',
                    sample=name,
                    column=column,
                )
    features = range(len(data.features))
    found = [k for k in features if (varies[data.stored[k]] if k in data.stored else apart[k])]
    if options.preset != "paper":
        keys = [(natural_key(column.name), column.name) for column in data.columns]
        found.sort(key=lambda k: keys[data.features[k].column])
    return tuple(found) or (0,)


def _any_differ(parts: Sequence[Floats]) -> bool:
    """Return whether the parts hold two different numbers. Their first rows usually tell."""
    for rows in (slice(_FIRST_ROWS), slice(None)):
        ends = [extreme.reduce(part[rows]) for part in parts for extreme in (np.fmin, np.fmax)]
        if np.fmin.reduce(ends) < np.fmax.reduce(ends):
            return True
    return False


def _choose(
    options: Options, data: Encoded, rows: Sequence[int], apart: Mapping[int, int], width: int
) -> Calibration:
    """Permutation is exact. The others are taken only where they were measured to hold."""
    fewest, imbalance = min(rows), max(rows) / min(rows)
    # Between two like samples a count has lighter tails than a normal, however small it is.
    even = options.test == "adaptive" and len(rows) == 2 and imbalance <= _EVEN
    if fewest < _BOOTSTRAP_ROWS or options.block_length is not None or data.clusters:
        return "permutation"
    if not even and _has_rare_values(data, apart):
        return "permutation"
    if fewest >= _SPECTRAL_ROWS and (imbalance <= _SPECTRAL_IMBALANCE or options.test == "l2"):
        return "spectral"
    # Between normal scores, the median cost is a little under the width.
    smoothing = options.epsilon / width if options.epsilon else options.epsilon_scale
    tame = (
        options.scaling == "rank"
        and (smoothing or DEFAULT_EPSILON_SCALE) >= _BOOTSTRAP_EPSILON_SCALE
        and imbalance <= _BOOTSTRAP_IMBALANCE
        and width <= _BOOTSTRAP_WIDTH
        and len(rows) == 2
    )
    return "bootstrap" if tame and options.test == "l2" else "permutation"


def _has_rare_values(data: Encoded, apart: Mapping[int, int]) -> bool:
    """Whether some feature departs from its usual value in only a few rows."""
    if any(0 < others < _RARE_ROWS * len(data.samples) for others in apart.values()):
        return True
    if len(apart) == len(data.features):
        return False
    head = np.sort(np.vstack([sample[:128] for sample in data.samples]), axis=0)
    usual = head[len(head) // 2]
    for k in np.flatnonzero(np.sum(head != usual, axis=0) < _RARE_ROWS * len(data.samples)):
        others = sum(np.count_nonzero(sample[:, k] != usual[k]) for sample in data.samples)
        if 0 < others < _RARE_ROWS * len(data.samples):
            return True
    return False


def _check_model(model: NullModel, data: Encoded, options: Options) -> None:
    if model.width != len(data.columns):
        raise InputError(
            f"The null_model has {model.width} coordinates and the sample has "
            f"{len(data.columns)} columns: give one parameter per column, or choose columns.",
            option="null_model",
        )
    for feature in data.features:
        if feature.kind != "value":
            name = data.columns[feature.column].name
            raise InputError(
                f"Column {name!r} has categories or missing values, which a null_model cannot "
                'produce: leave it out, or set missing to "drop".',
                column=name,
            )
    if options.block_length is not None:
        raise InputError(
            "A null_model describes independent rows, so block_length cannot be used with it.",
            option="block_length",
        )


def _check_clusters(options: Options, model: NullModel | None) -> None:
    conflicts = {
        "block_length": options.block_length is not None,
        "compare_with": bool(options.compare_with),
        "null_model": model is not None,
        f'calibration "{options.calibration}"': options.calibration not in ("auto", "permutation"),
    }
    for other, given in conflicts.items():
        if given and options.cluster_by is not None:
            raise InputError(
                f"cluster_by permutes whole clusters, which {other} cannot: leave one of them out.",
                option="cluster_by",
            )


def _check_stability(options: Options, data: Encoded) -> None:
    if options.stability is None:
        return
    size = max(options.stability.sizes)
    for name, sample in zip(data.names, data.samples, strict=True):
        if size > len(sample):
            raise InputError(
                f"The stability size {size:,} exceeds the {len(sample):,} rows of sample "
                f"{name!r}: use smaller sizes.",
                sample=name,
                option="stability",
            )
    length = options.block_length
    if isinstance(length, int) and 2 * length > min(options.stability.sizes):
        raise InputError(
            f"Every stability size must hold two blocks of {length:,} rows: use larger sizes.",
            option="stability",
        )


def _check_baselines(options: Options, rows: tuple[int, ...]) -> None:
    if options.compare_with and len(rows) != 2:
        raise InputError(
            f"compare_with runs two-sample tests and there are {len(rows)} samples: "
            "send two at a time.",
            option="compare_with",
        )
    for name in options.compare_with:
        if sum(rows) > BASELINE_ROWS[name]:
            raise InputError(
                f"compare_with {name!r} takes at most {BASELINE_ROWS[name]:,} rows in all, "
                f"and the samples have {sum(rows):,}: subsample them, or leave it out.",
                code="too_costly",
                option="compare_with",
            )
