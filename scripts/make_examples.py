"""Write the made-up orders in examples/.

In after.csv a broken join has given some orders the distance of another. Values only change places,
so each column has one distribution in both files.
"""

from pathlib import Path

import numpy as np
import polars as pl

FOLDER = Path(__file__).resolve().parent.parent / "examples"
ROWS = 500
MISJOINED = 0.15


def orders(seed: int, misjoined: float = 0) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    km = rng.gamma(4, 0.9, ROWS).round(1)
    by_car = rng.random(ROWS) < 0.4
    minutes = 10 + np.where(by_car, 3, 4) * km + rng.gamma(4, 1, ROWS)
    columns = {
        "channel": rng.choice(["app", "web", "phone"], ROWS, p=[0.6, 0.3, 0.1]),
        "vehicle": np.where(by_car, "car", "bike"),
        "order_value": rng.lognormal(3.3, 0.45, ROWS).round(2),
        "distance_km": km,
        "delivery_minutes": minutes.round().astype(int),
        "fee": ((1.5 + 0.8 * km) * rng.lognormal(0, 0.06, ROWS)).round(2),
    }
    wrong = rng.choice(ROWS, round(misjoined * ROWS), replace=False)
    km[wrong] = km[np.roll(wrong, 1)]
    return pl.DataFrame(columns)


if __name__ == "__main__":
    orders(seed=1).write_csv(FOLDER / "before.csv")
    orders(seed=2, misjoined=MISJOINED).write_csv(FOLDER / "after.csv")
