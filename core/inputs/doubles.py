"""One place mapped twice: as grounds and building, or as polygon and point."""

from __future__ import annotations

import numpy as np
import shapely

from ..arrays import Bools, Ints, Objects
from .formats.text import fold

_INSIDE_SHARE = 0.8
_SAME_NAME_WITHIN_M = 50


def find_doubles(shapes: Objects, names: Objects, distinct: Bools) -> Ints:
    """For each place, the larger polygon that already stands for it, or itself.

    ``distinct`` marks places with figures of their own: those stay apart from a polygon that has another name.
    """
    area_m2, keys = shapely.area(shapes), np.array([fold(name) for name in names], dtype=object)
    inner, outer = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_NAME_WITHIN_M)
    larger = (area_m2[outer] > area_m2[inner]) | (
        (area_m2[outer] == area_m2[inner]) & (area_m2[outer] > 0) & (outer < inner)
    )
    inner, outer = inner[larger], outer[larger]
    shared = shapely.intersection(shapes[inner], shapes[outer])
    inside = ~shapely.is_empty(shared) & (shapely.area(shared) >= _INSIDE_SHARE * area_m2[inner])
    same_name = (keys[inner] == keys[outer]) & (keys[inner] != "")
    may_be_one = same_name | ~distinct[inner] | (keys[inner] == "") | (keys[outer] == "")
    double = (inside & may_be_one) | (same_name & (area_m2[inner] == 0))
    whole, order = np.arange(len(shapes)), np.argsort(area_m2[outer[double]], kind="stable")
    whole[inner[double][order]] = outer[double][order]
    while (whole != whole[whole]).any():
        whole = whole[whole]
    return whole
