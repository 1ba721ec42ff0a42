"""A daily feed of orders, whose days differ as real ones do."""

import numpy as np
import pandas as pd


def day(number, rows=150, level=0.0):
    rng = np.random.default_rng(number)
    km = np.exp(rng.normal(1, 0.6, rows)).round(2)
    return pd.DataFrame(
        {
            "day": str(np.datetime64("2024-01-01") + number),
            "km": km,
            "minutes": (5 + 4 * km + rng.normal(0, 0.5, rows)).round(2),
            "price": rng.normal(50 + level + rng.normal(0, 3), 10, rows).round(2),
            "shop": rng.choice(list("abcd"), rows, p=rng.dirichlet([30] * 4)),
        }
    )


def days(count, first=0, **more):
    return pd.concat([day(first + k, **more) for k in range(count)], ignore_index=True)


def with_default(rows):
    return rows.assign(price=rows.price.mask(rows.index % 4 == 0, 49.99))
