"""A few faulty rows among very many: are they found, named and listed?

    python benchmarks/rare_rows.py [--rows 1000000] [--faulty 30] [--tests 10] [FAULT ...]

Each test draws two samples of orders, with heavy tails, and plants one fault in the second.
"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

import eotcore
from study import head, row

SHOPS = np.array([f"shop {k}" for k in range(40)], object)
REGIONS = np.array(["north", "south", "east", "west"], object)


def orders(rng: Generator, rows: int, first_id: int, names: Sequence[str] = ()) -> pd.DataFrame:
    """Draw the named columns, or all."""
    shop = rng.integers(len(SHOPS), size=rows)
    price = rng.lognormal(3, 1.5, rows).round(2) + 0.5
    quantity = 1.0 + rng.poisson(2, rows)
    columns = {
        "order_id": lambda: first_id + np.arange(rows),
        "score": lambda: rng.normal(size=rows),
        "change": lambda: rng.standard_cauchy(rows),
        "price": lambda: price,
        "quantity": lambda: quantity,
        "total": lambda: (price * quantity).round(2),
        "shop": lambda: SHOPS[shop],
        "region": lambda: REGIONS[shop % len(REGIONS)],
    }
    return pd.DataFrame({name: columns[name]() for name in names or columns})


Fault = Callable[[pd.Series, Generator], object]
# For each fault: the columns of the test, the first of which gets these values in place of its own.
FAULTS: dict[str, tuple[str, Fault]] = {
    "500 among normal values": ("score change", lambda old, rng: 500.0),
    "6 to 8 among normal values": ("score change", lambda old, rng: rng.uniform(6, 8, len(old))),
    "an imputed 0.0137 among them": ("score change", lambda old, rng: 0.0137251),
    "-999 among Cauchy values": ("change score", lambda old, rng: -999.0),
    "a log-normal price times 100,000": ("price change", lambda old, rng: 1e5 * old),
    "a negative price": ("price change", lambda old, rng: -old),
    "a missing price": ("price change", lambda old, rng: np.nan),
    "a price that is a word": ("price change", lambda old, rng: "error"),
    "a new shop": ("shop change", lambda old, rng: "shop 99"),
    "a shop padded with space": ("shop change", lambda old, rng: old + " "),
    "a total that is not price × quantity": ("total price quantity", lambda old, rng: 1.2 * old),
    "another shop's region": (
        "region shop",
        lambda old, rng: np.where(old == "west", "east", "west"),
    ),
    "an id used twice": ("order_id change", lambda old, rng: old - 1),
}


def outcome(name: str | None, rows: int, faulty: int, seed: int) -> tuple[bool, bool, float]:
    """Return whether the test rejects and names the column first, and the rows that it lists."""
    rng = np.random.default_rng([seed, rows])
    columns = FAULTS[name][0].split() if name else []
    first, second = (orders(rng, rows, first_id, columns) for first_id in (0, rows))
    if name is None:
        return eotcore.compare(first, second, seed=seed).reject, False, 0.0
    fault = FAULTS[name][1]
    planted = 1 + 2 * rng.choice(rows // 2 - 1, faulty, replace=False)
    values = pd.Series(fault(second[columns[0]].iloc[planted], rng), index=planted)
    second[columns[0]] = second[columns[0]].mask(second.index.isin(planted), values)
    result = eotcore.compare(first, second, seed=seed)
    if not result.reject:
        return False, False, 0.0
    listed = np.isin(np.array(result.rows[1].numbers[:faulty]) - 1, planted)
    return True, columns[0] in result.findings[0].columns, listed.sum() / faulty


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", help="words of their names, or 'none'")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--faulty", type=int, default=30)
    parser.add_argument("--tests", type=int, default=10)
    args = parser.parse_args()
    print(head("Fault", "Found", "Named first", "Rows listed"))
    for name in (*FAULTS, None):
        if not args.faults or any(word in (name or "none") for word in args.faults):
            tests = [outcome(name, args.rows, args.faulty, seed) for seed in range(args.tests)]
            print(row(name or "none", *(f"{x:.2f}" for x in np.mean(tests, axis=0))), flush=True)


if __name__ == "__main__":
    main()
