"""One place mapped twice: as grounds and building, as polygon and point, or as two points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Objects
from ..formats.text import fold

_INSIDE_SHARE = 0.8
_SAME_NAME_WITHIN_M = 50


@dataclass(frozen=True)
class Doubles:
    whole: Ints  # for each place, the one that stands for it
    names: Objects  # as given

    @property
    def single(self) -> Bools:
        return self.whole == np.arange(len(self.whole))

    def merged_names(self) -> Objects:
        """Grounds without a name take that of what is in them."""
        names = self.names.copy()
        for inner in sorted(np.flatnonzero(~self.single), key=lambda row: names[row]):
            names[self.whole[inner]] = names[self.whole[inner]] or names[inner]
        return names

    def highest(self, values: Floats) -> Floats:
        merged = values.copy()
        np.fmax.at(merged, self.whole, values)
        return merged

    def added_up(self, amounts: Floats) -> Floats:
        """Beds or places: those of differently named parts add up, unless one feature states more than they do."""
        named = pd.DataFrame({"whole": self.whole, "name": list(map(fold, self.names)), "amount": amounts})
        parts = (
            named[~self.single & (self.names != "")]
            .groupby(["whole", "name"])["amount"]
            .max()
            .groupby("whole")
            .sum(min_count=1)
        )
        return np.fmax(self.highest(amounts), parts.reindex(range(len(amounts))).to_numpy(dtype=float))


def find_doubles(shapes: Objects, names: Objects, figures: Floats, names_differ: bool) -> Doubles:
    """A place stays apart from a polygon of another name if it has ``figures`` of its own, or if ``names_differ``."""
    area_m2, keys = shapely.area(shapes), np.array([fold(name) for name in names], dtype=object)
    distinct = ~np.isnan(figures) | names_differ
    inner, outer = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_NAME_WITHIN_M)
    larger = (area_m2[outer] > area_m2[inner]) | ((area_m2[outer] == area_m2[inner]) & (outer < inner))
    inner, outer = inner[larger], outer[larger]
    shared = shapely.intersection(shapes[inner], shapes[outer])
    inside = ~shapely.is_empty(shared) & (shapely.area(shared) >= _INSIDE_SHARE * area_m2[inner]) & (area_m2[outer] > 0)
    same_name = (keys[inner] == keys[outer]) & (keys[inner] != "")
    may_be_one = same_name | ~distinct[inner] | (keys[inner] == "") | (keys[outer] == "")
    two_wings = (area_m2[outer] == 0) & (np.abs(figures[inner] - figures[outer]) > 0)
    double = (inside & may_be_one) | (same_name & (area_m2[inner] == 0) & ~two_wings)

    # Grounds that say nothing, round several places that each do, are no place of their own.
    tenants, hosts = double & distinct[inner] & (keys[inner] != ""), {}
    for grounds in np.unique(outer[tenants & (keys[outer] == "") & np.isnan(figures[outer])]):
        own = tenants & (outer == grounds)
        if len(set(keys[inner[own]])) > 1:
            double[own], hosts[grounds] = False, inner[own].min()
    whole, order = np.arange(len(shapes)), np.argsort(area_m2[outer[double]], kind="stable")
    whole[inner[double][order]] = outer[double][order]
    for grounds, tenant in hosts.items():
        if whole[grounds] == grounds and whole[tenant] not in hosts:
            whole[grounds] = tenant
    for _ in range(len(whole).bit_length()):
        whole = whole[whole]
    return Doubles(whole, names)
