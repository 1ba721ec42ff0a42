"""Write the made-up orders in examples/: after a change, deliveries are slower and vary more."""

import csv
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parent.parent / "examples"
ROWS = 300


def write_orders(name: str, seed: int, delay: float, spread: float) -> None:
    rng = np.random.default_rng(seed)
    distance = rng.gamma(4, 0.9, ROWS)
    columns = {
        "order_value": rng.lognormal(3.3, 0.45, ROWS).round(2),
        "distance_km": distance.round(1),
        "delivery_minutes": (18 + delay + 2.5 * distance + rng.normal(0, spread, ROWS)).round(1),
        "channel": rng.choice(["app", "web", "phone"], ROWS, p=[0.6, 0.3, 0.1]),
    }
    with (FOLDER / name).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


if __name__ == "__main__":
    write_orders("before.csv", seed=1, delay=0, spread=3)
    write_orders("after.csv", seed=2, delay=4, spread=4)
