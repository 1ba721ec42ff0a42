"""Bounds on the work of the parts that look past the maps."""

# Larger tables are thinned for them, every unit alike. That many rows still show a default
# value in one row of 5,000.
_MOST_ROWS, _MOST_CELLS, _WIDE_ROWS = 1 << 17, 1 << 21, 1 << 12
PANEL_CELLS = 32 * 256**2  # what a panel may multiply for each replicate: 32 probes, as a rule


def most_rows(columns: int) -> int:
    """How many pooled rows they look at."""
    return min(_MOST_ROWS, max(_WIDE_ROWS, _MOST_CELLS // columns))
