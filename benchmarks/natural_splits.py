"""Whether findings are true, on public tables split by period and by group with nothing planted.

python benchmarks/natural_splits.py [tuning | held-out | TABLE ...] [--all] [--seed S]

Prints the table of docs/accuracy.md, after every finding that the checker in tests/ does not
confirm, or with --all after every finding.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

import eotcore
from real_tables import DATA, packaged
from study import head, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.checker.compare import problem

ROWS = 1500


@dataclass(frozen=True)
class Table:
    """A table, with the columns that give its periods and its groups."""

    load: Callable[[], pd.DataFrame]
    period: str = ""
    groups: str = ""

    def splits(self, rows: int, seed: int) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
        """The earlier periods against the later, and each grouping's two largest groups."""
        table = self.load()
        for column in (*self.period.split(), *self.groups.split()):
            if column == self.period:
                periods = sorted(table[column].dropna().unique())
                early = table[column].isin(periods[: len(periods) // 2])
                sides = [early, ~early]
            else:
                sides = [table[column] == name for name in table[column].value_counts().index[:2]]
            samples = [table[side].drop(columns=column) for side in sides]
            first, second = (s.sample(min(rows, len(s)), random_state=seed) for s in samples)
            yield column, first, second


def _file(name: str, period: str, groups: str) -> Table:
    return Table(partial(pd.read_csv, DATA / name), period, groups)


def _packaged(name: str, period: str, groups: str) -> Table:
    return Table(partial(packaged, *name.split("::")), period, groups)


# The checks that a finding must pass were developed on these.
TUNING = {
    "bike": _file("hour.csv", "yr", "season workingday"),
    "trips": _file("JC-202103-citibike-tripdata.csv", "started_at", "member_casual"),
    "penguins": _file("penguins.csv", "year", "species sex"),
    "flights": _packaged("nycflights13::flights", "month", "origin carrier"),
    "weather": _packaged("nycflights13::weather", "month", "origin"),
    "diamonds": _packaged("ggplot2::diamonds", "", "cut color"),
    "texas": _packaged("ggplot2::txhousing", "year", "city"),
    "storms": _packaged("dplyr::storms", "year", "status"),
    "ames": _packaged("modeldata::ames", "Year_Sold", "House_Style"),
    "churn": _packaged("modeldata::mlc_churn", "", "churn voice_mail_plan"),
    "credit": _packaged("modeldata::credit_data", "", "Status Home"),
    "hotels": _packaged("modeldata::hotel_rates", "arrival_date", "market_segment"),
    "loans": _packaged("openintro::loans_full_schema", "issue_month", "homeownership term"),
    "serum": _packaged("survival::flchain", "sample.yr", "sex"),
    "gapminder": _packaged("dslabs::gapminder", "year", "continent"),
    "road deaths": _packaged("AER::Fatalities", "year", "breath"),
    "guns": _packaged("AER::Guns", "year", "law"),
    "mortgages": _packaged("AER::HMDA", "", "deny single"),
    "earnings": _packaged("AER::PSID7682", "year", "occupation"),
    "schools": _packaged("AER::CASchools", "", "grades"),
    "production": _packaged("plm::Produc", "year", "region"),
    "wage": _packaged("ISLR::Wage", "year", "jobclass"),
    "juice": _packaged("ISLR::OJ", "WeekofPurchase", "Purchase"),
    "cars": _packaged("ggplot2::mpg", "year", "drv"),
    "midwest": _packaged("ggplot2::midwest", "", "state inmetro"),
    "city weather": _packaged("mosaicData::Weather", "year", "city"),
    "baseball": _packaged("openintro::mlb_teams", "year", "league_id"),
    "computers": _packaged("Ecdat::Computers", "trend", "cd premium"),
}
# These were first run when the checks were finished.
HELD_OUT = {
    "crime": _packaged("plm::Crime", "year", "region"),
    "cigarettes": _packaged("plm::Cigar", "year", ""),
    "gasoline": _packaged("plm::Gasoline", "year", ""),
    "young men": _packaged("Ecdat::Males", "year", "union"),
    "credit cards": _packaged("AER::CreditCard", "", "card owner"),
    "teaching": _packaged("AER::TeachingRatings", "", "gender division"),
    "colleges": _packaged("ISLR::College", "", "Private"),
    "engines": _packaged("ISLR::Auto", "year", "origin"),
    "hitters": _packaged("ISLR::Hitters", "", "League Division"),
    "boston": _packaged("MASS::Boston", "", "rad"),
    "births": _packaged("openintro::ncbirths", "", "premie mature"),
    "sacramento": _packaged("modeldata::Sacramento", "", "type city"),
    "attrition": _packaged("modeldata::attrition", "", "Attrition Department"),
    "colon": _packaged("survival::colon", "", "status etype"),
    "houses": _packaged("mosaicData::SaratogaHouses", "", "centralAir fuel"),
    "athletes": _packaged("DAAG::ais", "", "sex"),
}
TABLES = TUNING | HELD_OUT


def checked(
    name: str, rows: int = ROWS, seed: int = 1
) -> Iterator[tuple[str, eotcore.result.Finding, str | None]]:
    """Each finding on a table's splits, with its split and what is wrong with it."""
    for column, first, second in TABLES[name].splits(rows, seed):
        for finding in eotcore.compare(first, second, seed=seed, replicates=199).findings:
            yield column, finding, problem(finding, first, second)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["tuning", "held-out"])
    parser.add_argument("--all", action="store_true", help="print the true findings too")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    lines = [
        head("Tables", "Splits", "Plain findings", "Not confirmed", "Relations", "Not confirmed")
    ]
    for choice in args.tables:
        names = {"tuning": TUNING, "held-out": HELD_OUT}.get(choice, [choice])
        counts: Counter[str] = Counter()
        for name in names:
            counts["splits"] += len(f"{TABLES[name].period} {TABLES[name].groups}".split())
            for column, finding, wrong in checked(name, seed=args.seed):
                is_relation = finding.kind == "relation" or any(
                    words in finding.text for words in ("far off", "for the same")
                )
                counts["relations" if is_relation else "others"] += 1
                counts["wrong relations" if is_relation else "wrong others"] += bool(wrong)
                if wrong or args.all:
                    print(f"{name} by {column}: {finding.text}" + f"\n    ! {wrong}" * bool(wrong))
        found = (counts[key] for key in ("others", "wrong others", "relations", "wrong relations"))
        lines.append(row(f"{len(names)} {choice}", counts["splits"], *found))
    print("", *lines, sep="\n")


if __name__ == "__main__":
    main()
