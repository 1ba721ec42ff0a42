"""Array type aliases, and a hint to the allocator."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# glibc hands freed blocks back to the system until it has seen a larger one freed, and the page
# faults of getting them again cost a small test a fifth of its time. This block is never touched.
np.empty(16 << 20, np.uint8)
