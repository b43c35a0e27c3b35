"""Find places that are mapped twice: as grounds and a building, as a polygon and a point, or as two points.

One feature stands for such a place. The others are its doubles, and what they state is merged into it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints, Objects
from ..formats.text import fold

# Both are our assumptions.
_INSIDE_SHARE = 0.8  # a feature lies in a polygon if this share of its area does
_SAME_NAME_WITHIN_M = 50  # a point this near to a feature of the same name is the same place


@dataclass(frozen=True)
class Doubles:
    """Says which features of a layer are one place, and merges their values. Arrays have a value for each feature."""

    whole: Ints  # the row of the feature that stands for the whole place: its own row, unless it is a double
    names: Objects  # as the layer gives them

    @classmethod
    def none_among(cls, names: Objects) -> Doubles:
        """Treat each of the features with these names as a separate place."""
        return cls(whole=np.arange(len(names)), names=names)

    @property
    def single(self) -> Bools:
        """For each feature, whether it stands for its place, and so is not a double."""
        return self.whole == np.arange(len(self.whole))

    def joining(self, first: Ints, second: Ints, *, rank: Floats) -> Doubles:
        """Merge the places of each ``first`` and ``second`` feature. The one of highest ``rank`` stands for both."""
        count = len(self.whole)
        links = sparse.coo_array((np.ones(len(first)), (self.whole[first], self.whole[second])), shape=(count, count))
        _, group = csgraph.connected_components(links, directed=False)
        places = np.flatnonzero(self.single)
        lowest_first = places[np.lexsort((-places, rank[places]))]
        place_of_group = np.zeros(count, dtype=int)
        place_of_group[group[lowest_first]] = lowest_first  # the last value written stays
        return Doubles(whole=place_of_group[group[self.whole]], names=self.names)

    def merged_names(self) -> Objects:
        """Return the names, where a place without one takes that of a double. Of several, the first in sorted order."""
        names = self.names.copy()
        for double in sorted(np.flatnonzero(~self.single), key=lambda row: self.names[row]):
            place = self.whole[double]
            names[place] = names[place] or names[double]
        return names

    def highest(self, values: Floats) -> Floats:
        """Give each place the highest value among its features, ignoring NaN. The doubles keep their values."""
        merged = values.copy()
        np.fmax.at(merged, self.whole, values)
        return merged

    def added_up(self, amounts: Floats) -> Floats:
        """Merge amounts, such as beds, into each place. NaN means that none is stated.

        Doubles with different names are different parts, so their amounts add up. Doubles with one name are one part,
        which counts with its highest amount. If any single feature states more than that sum, its amount stands.
        """
        features = pd.DataFrame({"place": self.whole, "name": list(map(fold, self.names)), "amount": amounts})
        named_doubles = features[~self.single & (self.names != "")]
        amount_by_part = named_doubles.groupby(["place", "name"])["amount"].max()
        sum_by_place = amount_by_part.groupby("place").sum(min_count=1)
        sums = sum_by_place.reindex(range(len(amounts))).to_numpy(dtype=float)
        return np.fmax(self.highest(amounts), sums)


def find_doubles(shapes: Objects, names: Objects, figures: Floats, *, names_differ: Bools | bool) -> Doubles:
    """Find which features map the same place. ``shapes`` are in a metric CRS.

    ``figures`` are the beds or capacities that the features state, or NaN. A feature is the double of another if:

    - It lies in that polygon. But where the two have different names, it stays apart if it states a figure, or if
      ``names_differ`` says, for all or for each, that a different name alone makes a different place.
    - It is a point or a line near a feature of the same name. But two such features with different figures stay
      apart, as the wings of one hospital.
    """
    area_m2 = shapely.area(shapes)
    name_keys = np.array([fold(name) for name in names], dtype=object)
    is_named = name_keys != ""
    can_stand_alone = is_named & (~np.isnan(figures) | names_differ)

    # From here on, the arrays have a value for each pair of an inner and an outer feature.
    inner, outer = _nearby_pairs(shapes, area_m2)
    shared = shapely.intersection(shapes[inner], shapes[outer])
    mostly_shared = ~shapely.is_empty(shared) & (shapely.area(shared) >= _INSIDE_SHARE * area_m2[inner])
    lies_inside = mostly_shared & (area_m2[outer] > 0)
    same_name = (name_keys[inner] == name_keys[outer]) & is_named[inner]
    stays_apart = can_stand_alone[inner] & is_named[outer] & ~same_name
    two_wings = (area_m2[outer] == 0) & (np.abs(figures[inner] - figures[outer]) > 0)  # False if either is NaN
    is_nearby_namesake = same_name & (area_m2[inner] == 0) & ~two_wings
    is_double = (lies_inside & ~stays_apart) | is_nearby_namesake

    # Grounds without a name or a figure do not merge the differently named places in them, their tenants. The
    # grounds become a double of the first tenant instead.
    is_tenant = is_double & can_stand_alone[inner]
    outer_is_blank = ~is_named[outer] & np.isnan(figures[outer])
    first_tenant_of = {}
    for grounds in np.unique(outer[is_tenant & outer_is_blank]):
        in_these_grounds = is_tenant & (outer == grounds)
        tenants = inner[in_these_grounds]
        if len(set(name_keys[tenants])) > 1:
            is_double[in_these_grounds] = False
            first_tenant_of[grounds] = tenants.min()

    whole = _merge_pairs(inner[is_double], outer[is_double], area_m2, first_tenant_of)
    return Doubles(whole=whole, names=names)


def _nearby_pairs(shapes: Objects, area_m2: Floats) -> tuple[Ints, Ints]:
    """List each pair of nearby features once, as the rows of the inner features and the rows of the outer ones.

    The outer feature is the one with the larger area or, if the areas are equal, the earlier one.
    """
    inner, outer = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_NAME_WITHIN_M)
    outer_is_larger = area_m2[outer] > area_m2[inner]
    outer_wins_tie = (area_m2[outer] == area_m2[inner]) & (outer < inner)
    keep = outer_is_larger | outer_wins_tie
    return inner[keep], outer[keep]


def _merge_pairs(inner: Ints, outer: Ints, area_m2: Floats, first_tenant_of: dict[int, int]) -> Ints:
    """Return, for each feature, the row of the feature that stands for its place.

    Each ``inner`` feature is a double of its ``outer`` one, or of the largest if it has several. The grounds in
    ``first_tenant_of`` become doubles of that tenant, unless they are doubles already or that could close a loop.
    """
    whole = np.arange(len(area_m2))
    smallest_first = np.argsort(area_m2[outer], kind="stable")
    whole[inner[smallest_first]] = outer[smallest_first]  # the last value written stays
    for grounds, tenant in first_tenant_of.items():
        if whole[grounds] == grounds and whole[tenant] not in first_tenant_of:
            whole[grounds] = tenant
    # Follow chains, such as a point in a building in grounds, to their end. Each round halves their length.
    for _ in range(len(whole).bit_length()):
        whole = whole[whole]
    return whole
