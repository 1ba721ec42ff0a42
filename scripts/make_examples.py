"""Write the made-up orders in examples/.

In after.csv a broken join has given some orders the distance of another. Values only change places,
so each column has one distribution in both files. days.csv has seven weeks of orders, with quieter
weekends. One day's load was cut short, and the last three days have their distances in metres.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FOLDER = Path(__file__).resolve().parent.parent / "examples"
ROWS = 500
MISJOINED = 0.15
FIRST_DAY = datetime(2026, 1, 5)
DAYS = 49
CUT_DAY = 43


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


def day_of_orders(day: int) -> pl.DataFrame:
    rng = np.random.default_rng([3, day])
    midnight = FIRST_DAY + timedelta(days=day)
    rows = rng.poisson(60 if midnight.weekday() >= 5 else 100)
    minutes = np.sort(rng.integers(10 * 60, 22 * 60, rows)).tolist()
    times = pl.Series("ordered_at", [midnight + timedelta(minutes=minute) for minute in minutes])
    table = orders(seed=100 + day).head(rows).insert_column(0, times)
    if day == CUT_DAY:
        return table.filter(pl.col("ordered_at").dt.hour() < 15)
    if day >= DAYS - 3:
        return table.with_columns((pl.col("distance_km") * 1000).round())
    return table


if __name__ == "__main__":
    orders(seed=1).write_csv(FOLDER / "before.csv")
    orders(seed=2, misjoined=MISJOINED).write_csv(FOLDER / "after.csv")
    days = pl.concat(map(day_of_orders, range(DAYS)))
    days.write_csv(FOLDER / "days.csv", datetime_format="%Y-%m-%d %H:%M")
