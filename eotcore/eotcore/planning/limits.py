"""Bounds on the work that does not grow in step with the rows."""

from eotcore.options import Baseline

# Larger tables are thinned for the parts that look past the maps, every unit alike. That many
# rows still show a default value in one row of 5,000.
_MOST_ROWS, _MOST_CELLS, _WIDE_ROWS = 1 << 17, 1 << 21, 1 << 12
# The multiplications that a similarity scan may spend on one replicate: 32 probes, as a rule.
SIMILARITY_CELLS = 32 * 256**2
# Of a column of free text, so many rows have their words counted. Of it or of an embedding, so
# many are sorted into groups, which takes all their pairs, and for `text` the sentence model.
WORDED_ROWS = 1 << 15
GROUPED_ROWS = 1 << 12

# For compare_with, both samples together. Every one of those tests holds all pairwise distances.
BASELINE_ROWS: dict[Baseline, int] = {
    "energy": 10_000,
    "mmd": 10_000,
    "knn": 10_000,
    "ot_rank": 4_000,
    "wasserstein": 2_000,
    "sinkhorn": 1_000,
}
ONE_SOLVE_EACH = ("wasserstein", "sinkhorn")


def most_rows(columns: int) -> int:
    """How many pooled rows those parts look at."""
    return min(_MOST_ROWS, max(_WIDE_ROWS, _MOST_CELLS // columns))


def in_pairs(width: int, rows: int) -> bool:
    """Whether fields take less work through all pairs of rows than through the coordinates."""
    return width >= 16 and rows**2 < min(width, 2048) * 8192
