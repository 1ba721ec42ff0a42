"""One seed, split into independent streams that do not depend on the order of their use."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Stored seeds reproduce results only while these numbers stay as they are."""

    REFERENCE = 0
    EPSILON = 1
    MODEL = 2
    UNITS = 3
    SUBSAMPLE = 4
    RESOLVED = 5
    FIRST_ORDER = 6
    BASELINE = 7
    STABILITY = 8
    EXCERPT = 9
    ROWS = 10
    PROFILE = 20
    POWER = 30


def generator(seed: int, stream: Stream, *path: int) -> np.random.Generator:
    """The generator of one ``SeedSequence`` child."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *path)))
