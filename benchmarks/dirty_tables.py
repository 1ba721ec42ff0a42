"""Tables with dirty cells, and clean ones in which only ids and dates move on.

The beers and the hospitals come with the errors that their publishers found or planted. Every
cell is text, as a file holds it.
"""

import uuid
import zipfile
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from real_tables import DATA, packaged

ROWS = 500
Pair = tuple[pd.DataFrame, pd.DataFrame]


def _text(file: object) -> pd.DataFrame:
    return pd.read_csv(file, dtype=str, keep_default_na=False, encoding="utf-8-sig")


@cache
def versions(name: str) -> Pair:
    """The clean and the dirty version of `beers` or `hospital`."""
    with zipfile.ZipFile(DATA / "dirty-tables.zip") as archive:
        clean = _text(archive.open(f"{name}/clean.csv"))
        dirty = _text(archive.open(f"{name}/dirty.csv"))
    dirty.columns = clean.columns
    return clean, dirty


def dirty_columns() -> list[tuple[str, str]]:
    """The tables and columns with errors in at least 2% of the rows."""
    found = []
    for name in ("beers", "hospital"):
        clean, dirty = versions(name)
        wrong = (clean != dirty.replace("N/A", "")).mean()
        found += [(name, column) for column in wrong.index[wrong >= 0.02]]
    return found


@cache
def clean_table(name: str) -> pd.DataFrame:
    if name in ("beers", "hospital"):
        return versions(name)[0]
    if name == "trips":
        return _text(DATA / "JC-202103-citibike-tripdata.csv")
    rows = packaged(*OTHER_TABLES[name])
    return rows.astype(object).where(rows.notna(), "").astype(str).reset_index(drop=True)


def split(name: str, rng: np.random.Generator) -> Pair:
    """Two random samples of a clean table."""
    rows = clean_table(name)
    order = rng.permutation(len(rows))
    return rows.iloc[order[:ROWS]], rows.iloc[order[ROWS : 2 * ROWS]]


def with_errors(name: str, column: str, rng: np.random.Generator) -> Pair:
    """Two random samples, of which the second has one column from the dirty version."""
    first, second = split(name, rng)
    return first, second.assign(**{column: versions(name)[1][column]})


def orders(day: int, rng: np.random.Generator) -> pd.DataFrame:
    """A day's orders. The counters pass a power of ten every few days, and nothing else changes."""
    rows = int(rng.integers(400, 600))
    numbers = 10 ** (3 + day // 4) + 700 * (day % 4 - 2) + np.arange(rows) + 1000
    placed = pd.Timestamp("2024-02-25") + pd.to_timedelta(
        np.sort(86_400 * day + rng.integers(86_400, size=rows)), "s"
    )
    return pd.DataFrame(
        {
            "order_id": numbers - 1000 * (day >= 4),
            "reference": [f"ORD-{number}" for number in numbers - 1000 * (day >= 4)],
            "trace": [str(uuid.UUID(bytes=rng.bytes(16), version=4)) for _ in range(rows)],
            "customer_id": [f"C{number:06d}" for number in rng.integers(20_000, size=rows)],
            "order_date": placed.strftime("%d.%m.%Y"),
            "placed_at": placed,
            "shipped_at": placed + pd.to_timedelta(rng.exponential(36, rows), "h").round("min"),
            "loaded_at": placed[-1] + pd.Timedelta(int(rng.integers(7200)), "s"),
            "note": [f"Packed by the night shift as order {number}" for number in numbers],
            "country": rng.choice(["DE", "FR", "NL", "AT"], rows, p=[0.5, 0.3, 0.15, 0.05]),
            "amount": rng.lognormal(3.5, 0.7, rows).round(2),
        }
    )


def successive_days(rng: np.random.Generator) -> Pair:
    day = int(rng.integers(12))
    return orders(day, rng), orders(day + 1, rng)


# These tables played no part in choosing the descriptors. The planes then led to two refinements.
OTHER_TABLES = {
    "flights": ("nycflights13", "flights"),
    "airports": ("nycflights13", "airports"),
    "planes": ("nycflights13", "planes"),
    "loans": ("openintro", "loans_full_schema"),
    "films": ("ggplot2movies", "movies"),
    "hotels": ("modeldata", "hotel_rates"),
}


def _swapped(text: str) -> str:
    middle = len(text) // 2
    return text[: middle - 1] + text[middle] + text[middle - 1] + text[middle + 1 :]


# Each is a table, a column, the share of its cells that are spoilt, and how.
PLANTED: dict[str, tuple[str, str, float, Callable[[str], str]]] = {
    "a word among numbers": ("flights", "distance", 0.03, lambda _: "unknown"),
    "a unit on some numbers": ("planes", "seats", 0.03, "{} seats".format),
    "infinite values": ("loans", "interest_rate", 0.03, lambda _: "inf"),
    "a mangled decimal point": ("airports", "lat", 0.03, lambda cell: cell.replace(".", ";")),
    "swapped letters": ("planes", "manufacturer", 0.04, _swapped),
    "a dropped letter": ("hotels", "market_segment", 0.03, lambda cell: cell[:2] + cell[3:]),
    "upper case": ("airports", "name", 0.05, str.upper),
    "lower-case codes": ("flights", "tailnum", 0.03, str.lower),
    "padding": ("loans", "loan_purpose", 0.03, "{}  ".format),
    "cut titles": ("films", "title", 1.0, lambda cell: cell[:20]),
    "cut ids": ("planes", "tailnum", 0.05, lambda cell: cell[:3]),
    "a default id": ("airports", "faa", 0.03, lambda _: "XXX"),
    "a default text": ("films", "title", 0.03, lambda _: "Untitled"),
    "broken encoding": ("films", "title", 0.03, lambda cell: cell + " Ã©"),
    "a default date": ("hotels", "arrival_date", 0.03, lambda _: "1900-01-01"),
    "a wrong century": ("hotels", "arrival_date", 0.03, lambda cell: "19" + cell[2:]),
    "a word among times": ("flights", "time_hour", 0.03, lambda _: "Contact Airline"),
    "another date layout": ("hotels", "arrival_date", 0.05, lambda c: "/".join(c.split("-")[::-1])),
}


def with_planted(fault: str, rng: np.random.Generator) -> Pair:
    name, column, share, spoil = PLANTED[fault]
    first, second = split(name, rng)
    cells = [spoil(cell) if cell and rng.random() < share else cell for cell in second[column]]
    return first, second.assign(**{column: cells})
