"""Short real texts (CLINC150), among which one intent is new."""

from functools import cache

import numpy as np
import pandas as pd

from support import needs


@cache
def _corpus():
    corpus = pd.read_csv(needs.public_data("clinc150.csv"))
    is_new = corpus.intent == "international_visa"
    return corpus.text[is_new].tolist(), corpus.text[~is_new].sample(
        frac=1, random_state=0
    ).tolist()


def messages(start, rows, new=0):
    """Ordinary texts from ``start`` on, but for the first ``new``, which are about visas."""
    visas, others = _corpus()
    amounts = np.random.default_rng(start).normal(100, 20, rows).round(2)
    texts = visas[:new] + others[start + new : start + rows]
    return pd.DataFrame({"message": texts, "amount": amounts})


def days(count=20, rows=60):
    return messages(0, count * rows).assign(day=np.repeat(range(count), rows))
