"""Faults of data pipelines, and the cases that plant them in real tables.

A fault takes a sample, a column and a generator, and returns a changed copy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from real_tables import table

Fault = Callable[[pd.DataFrame, str, Generator], pd.DataFrame]


def _some(share: float, where: str, new: Callable[[pd.DataFrame, str], object]) -> Fault:
    """Replace the column in a random share of the rows that meet a condition."""

    def fault(rows: pd.DataFrame, column: str, rng: Generator) -> pd.DataFrame:
        hit = (rng.random(len(rows)) < share) & (rows.eval(where) if where else True)
        return rows.assign(**{column: rows[column].mask(hit, new(rows, column))})

    return fault


def constant(value: float, share: float, where: str = "") -> Fault:
    return _some(share, where, lambda rows, column: value)


def multiplied(factor: float, share: float = 1, where: str = "", decimals: int = 0) -> Fault:
    """Rounded as the column was, so that the digits give nothing away."""
    return _some(share, where, lambda rows, column: (factor * rows[column]).round(decimals))


def in_celsius(share: float) -> Fault:
    return _some(share, "", lambda rows, column: ((rows[column] - 32) / 1.8).round(2))


def in_steps(step: float, share: float = 1) -> Fault:
    return _some(share, "", lambda rows, column: (step * (rows[column] / step).round()).round(6))


def two_digits(share: float) -> Fault:
    return _some(share, "", lambda rows, column: rows[column].map(lambda x: float(f"{x:.2g}")))


def clipped(limit: float) -> Fault:
    return _some(1, "", lambda rows, column: rows[column].clip(upper=limit))


def stale(share: float) -> Fault:
    """A row keeps the value of the row before it."""
    return _some(share, "", lambda rows, column: np.roll(rows[column], 1))


def shuffled(share: float) -> Fault:
    """Values go to the wrong rows, so the column's own distribution stays as it was."""

    def fault(rows: pd.DataFrame, column: str, rng: Generator) -> pd.DataFrame:
        sources = np.arange(len(rows))
        hit = rng.random(len(rows)) < share
        sources[hit] = rng.permutation(sources[hit])
        return rows.assign(**{column: rows[column].to_numpy()[sources]})

    return fault


def swapped(other: str, share: float) -> Fault:
    def fault(rows: pd.DataFrame, column: str, rng: Generator) -> pd.DataFrame:
        hit = rng.random(len(rows)) < share
        pairs = ((column, other), (other, column))
        return rows.assign(**{a: rows[a].mask(hit, rows[b]) for a, b in pairs})

    return fault


def repeated(share: float, *, one_row: bool) -> Fault:
    """Rows give way to copies of the first row, or each of the row before it."""

    def fault(rows: pd.DataFrame, column: str, rng: Generator) -> pd.DataFrame:
        own = np.arange(len(rows))
        sources = np.where(rng.random(len(rows)) < share, 0 if one_row else own - 1, own)
        return rows.iloc[sources].reset_index(drop=True)

    return fault


@dataclass(frozen=True)
class Case:
    """A fault in a column of a table, and the kind of finding that describes it."""

    table: str
    column: str
    kind: str
    what: str
    fault: Fault

    @property
    def name(self) -> str:
        return " ".join(filter(None, [f"{self.table}:", self.column, self.what]))

    def draw(self, rng: Generator, rows: int) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        """Two random samples, the second with the fault, and which of its rows were changed."""
        both = table(self.table).sample(2 * rows, random_state=rng)
        first, clean = both[:rows].reset_index(drop=True), both[rows:].reset_index(drop=True)
        second = self.fault(clean, self.column, rng)
        planted = ((second != clean) & (second.notna() | clean.notna())).any(axis=1)
        return first, second, planted.to_numpy()


DRILLS = [
    Case("wine", "density", "relation", "misjoined in 20%", shuffled(0.2)),
    Case("diamonds", "price", "relation", "misjoined in 10%", shuffled(0.1)),
    Case("flights", "air_time", "relation", "misjoined in 10%", shuffled(0.1)),
    Case("wine", "total sulfur dioxide", "value", "a default in 8%", constant(133, 0.08)),
    Case("flights", "air_time", "value", "a default in 8%", constant(129, 0.08)),
    Case("wine", "pH", "precision", "rounded to 0.05", in_steps(0.05)),
    Case("bike", "casual", "segment", "doubled from 20:00", multiplied(2, where="hr >= 20")),
    Case(
        "diamonds", "price", "segment", "25% up if large", multiplied(1.25, where="carat >= 1.27")
    ),
    Case("flights", "air_time", "relation", "4% longer", multiplied(1.04)),
    Case("wine", "", "repeats", "one row replayed in 4%", repeated(0.04, one_row=True)),
]
# The parts and their weights were tuned on these, on the drills and on the synthetic laws.
TUNED = [
    Case("weather", "temp", "relation", "in Celsius in 3%", in_celsius(0.03)),
    Case("weather", "temp", "relation", "swapped with dewp in 5%", swapped("dewp", 0.05)),
    Case("weather", "humid", "relation", "stale in 10%", stale(0.1)),
    Case("weather", "pressure", "precision", "rounded to 1 in 25%", in_steps(1, 0.25)),
    Case("credit", "Price", "extremes", "in cents in 3%", multiplied(100, 0.03)),
    Case("credit", "Amount", "relation", "misjoined in 25%", shuffled(0.25)),
    Case(
        "credit",
        "Income",
        "segment",
        "lost in 40% of part-timers",
        constant(np.nan, 0.4, "Job == 'partime'"),
    ),
    Case("wages", "wage", "value", "clipped at 1,300", clipped(1300)),
    Case("wages", "wage", "value", "stale in 15%", stale(0.15)),
    Case(
        "wages",
        "wage",
        "segment",
        "35% up in the south",
        multiplied(1.35, where="region == 'south'", decimals=2),
    ),
    Case("routes", "dest", "relation", "shuffled in 5%", shuffled(0.05)),
    Case("routes", "carrier", "relation", "shuffled in 25%", shuffled(0.25)),
    Case("routes", "", "repeats", "5% of rows twice", repeated(0.05, one_row=False)),
    Case("graded diamonds", "cut", "relation", "shuffled in 30%", shuffled(0.3)),
    Case("graded diamonds", "clarity", "relation", "shuffled in 40%", shuffled(0.4)),
    Case("ames", "Neighborhood", "relation", "shuffled in 10%", shuffled(0.1)),
    Case("ames", "Gr_Liv_Area", "relation", "misjoined in 8%", shuffled(0.08)),
]
# These were written down before any tuning, on tables that it never saw.
HELD_OUT = [
    Case("storms", "wind", "value", "clipped at 100", clipped(100)),
    Case("storms", "status", "relation", "shuffled in 15%", shuffled(0.15)),
    Case("storms", "pressure", "relation", "stale in 10%", stale(0.1)),
    Case("texas", "volume", "extremes", "in thousands in 3%", multiplied(0.001, 0.03)),
    Case("texas", "sales", "relation", "swapped with listings in 5%", swapped("listings", 0.05)),
    Case("texas", "median", "precision", "rounded to 1,000 in 25%", in_steps(1000, 0.25)),
    Case(
        "churn",
        "total_day_charge",
        "segment",
        "3% up on one plan",
        multiplied(1.03, where="international_plan == 'yes'", decimals=2),
    ),
    Case("churn", "", "repeats", "4% of rows twice", repeated(0.04, one_row=False)),
    Case("loans", "debt_to_income", "value", "a default in 4%", constant(17.5, 0.04)),
    Case("loans", "grade", "relation", "shuffled in 8%", shuffled(0.08)),
    Case(
        "hotels",
        "avg_price_per_room",
        "segment",
        "30% up if booked directly",
        multiplied(1.3, where="market_segment == 'direct'", decimals=2),
    ),
    Case("hotels", "lead_time", "precision", "in whole weeks in 20%", in_steps(7, 0.2)),
    Case("serum", "kappa", "relation", "swapped with lambda in 25%", swapped("lambda", 0.25)),
    Case("trips", "start_station_id", "relation", "misjoined in 5%", shuffled(0.05)),
    Case("houses", "livingArea", "extremes", "in square metres in 4%", multiplied(0.0929, 0.04)),
    Case("houses", "price", "precision", "cut to two digits in 30%", two_digits(0.3)),
]
CASES = {case.name: case for case in DRILLS + TUNED + HELD_OUT}
