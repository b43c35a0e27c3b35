"""The array types that the engine passes around, and the indexing of rows of unequal length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Objects = NDArray[Any]  # text or shapely geometries


def spans(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Join many ranges into one array, without a loop. Range ``n`` has ``counts[n]`` indices from ``first[n]`` on.

    Returns the indices, and for each the range that it belongs to. With ``first=[10, 20]`` and ``counts=[2, 3]``,
    those are ``[10, 11, 20, 21, 22]`` and ``[0, 0, 1, 1, 1]``.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    offset = first - np.cumsum(counts) + counts  # a range's first index, less where it begins in the result
    return offset[owner] + np.arange(len(owner)), owner
