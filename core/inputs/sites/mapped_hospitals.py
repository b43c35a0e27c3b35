"""Work out which hospitals a layer's features stand for, and what the layer says of each.

One hospital is often mapped as several features: its grounds, its buildings, and a point. ``fetch`` and a study both
come through here, so they find the same hospitals in the same data.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import shapely

from ...arrays import Bools, Floats, Objects
from ..formats.crs import shapes_of, true_areas_m2
from ..formats.numerals import parse_count
from ..formats.table import Table
from ..formats.text import fold, words_in
from .common import stated_numbers
from .doubles import Doubles, find_doubles
from .kinds import HOSPITAL_WORD, NEVER_HOSPITALS, hospital_kinds, is_from_osm, kinds_by_tags, out_of_use, yes_or_no

BED_FIELDS = ("beds", "capacity:beds", "health_facility:bed")  # where beds are looked for if the study names no field

# These values are our assumptions.
MOST_BEDS = 1e5  # a larger count is a mistake
_MOST_AREA_M2 = 1e8
_SAME_HOSPITAL_WITHIN_M = 100  # between buildings of one name
_NEIGHBOUR_WITHIN_M = 50  # between a building without a name and the hospital that it is part of
_SHARED_WORDS = 0.7  # the share of the longer name's words that the other must have too, to name the same hospital

_WING_WORD = re.compile(
    r"wing|pavill?ion|pavillon|block|building|bldg|tower|annexe?|ward|unit|department|entrance|emergency|blok|bina|"
    r"binasi|acil|bloque|pabellon|torre|edificio|urgencias|haus|batiment"
)


@dataclass(frozen=True, kw_only=True)
class MappedHospitals:
    """The hospitals of a layer. Each array has a value for each hospital, in the order of ``doubles.single``."""

    doubles: Doubles
    beds: Floats  # NaN if the layer states none
    disused: Bools
    kind: Objects  # what it seems to be, if it is no general hospital; otherwise ""
    takes_casualties: Bools  # false if the layer says so, or tags it as a place that cannot
    grounds_m2: Floats  # 0 if they are not mapped
    footprint_m2: Floats  # of its buildings; likewise


def find_hospitals(table: Table, beds_field: str | None, *, merge: bool = True) -> MappedHospitals:
    """Find the hospitals among a layer's features, whose shapes are in a metric CRS.

    Beds are added up. A feature that is disused, or that is no general hospital, speaks for the whole hospital if it
    stands for it or bears its name. Any other is only a wing, and a disused wing loses its beds.
    """
    feature_beds = _stated_beds(table, beds_field)
    feature_kinds = hospital_kinds(table, feature_beds)
    is_building = np.array([fold(text) not in ("", "no") for text in table.texts(table.find("building"))], dtype=bool)
    disused = out_of_use(table)
    doubles = Doubles.none_among(table.names())
    if merge and len(table):
        is_part = is_from_osm(table) & np.isnan(feature_beds) & (is_building | disused | (feature_kinds != ""))
        doubles = _doubles(table, feature_beds, may_be_wing=is_part, disused=disused)
    is_hospital = doubles.single

    bears_hospital_name = (doubles.names == doubles.merged_names()[doubles.whole]) & (doubles.names != "")
    has_building_in_use = doubles.highest((is_building & ~disused).astype(float))[doubles.whole] > 0
    is_disused_wing = is_building & disused & has_building_in_use
    speaks_for_hospital = (is_hospital | bears_hospital_name) & ~is_disused_wing

    def for_any(marked: Bools) -> Bools:
        return doubles.highest(marked.astype(float))[is_hospital] > 0

    kinds = np.full(len(table), "", dtype=object)
    if table.find("takes_casualties") and table.find("seems_to_be"):  # ``fetch`` has judged them, and knew more
        feature_kinds = table.texts("seems_to_be")
    for feature in np.flatnonzero(speaks_for_hospital):
        hospital = doubles.whole[feature]
        kinds[hospital] = kinds[hospital] or feature_kinds[feature]
    kinds = kinds[is_hospital]
    kinds[for_any(yes_or_no(table, "emergency") == 1) & ~np.isin(kinds, NEVER_HOSPITALS)] = ""

    stated_use = doubles.highest(yes_or_no(table, "takes_casualties"))[is_hospital]
    cannot_treat = for_any(speaks_for_hospital & np.isin(kinds_by_tags(table), NEVER_HOSPITALS) & (feature_kinds != ""))
    grounds_m2, footprint_m2 = _sizes_m2(table, doubles, is_building=is_building, in_use=~disused)
    return MappedHospitals(
        doubles=doubles,
        beds=doubles.added_up(np.where(disused & ~speaks_for_hospital, np.nan, feature_beds))[is_hospital],
        disused=for_any(disused & speaks_for_hospital),
        kind=kinds,
        takes_casualties=np.where(np.isnan(stated_use), ~cannot_treat, stated_use == 1),
        grounds_m2=grounds_m2,
        footprint_m2=footprint_m2,
    )


def _stated_beds(table: Table, beds_field: str | None) -> Floats:
    """Each feature's beds, or NaN. Where a mapper wrote "1,200" or "50-100", the first number counts."""
    beds = stated_numbers(table, beds_field, BED_FIELDS, MOST_BEDS)
    for field in BED_FIELDS if is_from_osm(table) and not beds_field else ():
        for row, text in enumerate(table.texts(table.find(field))):
            number = re.match(r"[~≈ ]*(\d+([.,]\d{3})?)(?![\d.,])", text)
            if number and np.isnan(beds[row]) and parse_count(number[1]) <= MOST_BEDS:
                beds[row] = parse_count(number[1])
    return beds


def _wings(table: Table, beds: Floats, *, may_be_wing: Bools, disused: Bools) -> Bools:
    """Mark the features that are only a part of the hospital in whose grounds they lie, whatever they are called."""
    shapes = shapes_of(table).to_numpy()
    words = [words_in(name) for name in table.names()]
    names_hospital = np.array([bool(HOSPITAL_WORD.search(" ".join(of_name))) for of_name in words], dtype=bool)
    names_wing = np.array([any(map(_WING_WORD.fullmatch, of_name)) for of_name in words], dtype=bool)
    is_own_hospital = names_hospital & (~names_wing | (yes_or_no(table, "emergency") == 1))
    outlives_grounds = ~disused & shapely.intersects(shapely.union_all(shapes[disused]), shapely.centroid(shapes))
    return np.asarray((may_be_wing | (names_wing & np.isnan(beds))) & ~is_own_hospital & ~outlives_grounds)


def _doubles(table: Table, feature_beds: Floats, *, may_be_wing: Bools, disused: Bools) -> Doubles:
    """Find the features that are parts of one hospital.

    Beside the rules for all sites, these count as one: a hospital and a wing in its grounds, even if the wing has a
    name of its own; and neighbours that have the same name, or of which one is a building without a name.
    """
    shapes = shapes_of(table).to_numpy()
    is_wing = _wings(table, feature_beds, may_be_wing=may_be_wing, disused=disused)
    doubles = find_doubles(shapes, table.names(), feature_beds, names_differ=~is_wing)

    # Neighbours are compared by what their whole places say, so that one stray point cannot join two hospitals.
    place_names = doubles.merged_names()[doubles.whole]
    words = [words_in(name) for name in place_names]
    beds = doubles.highest(feature_beds)[doubles.whole]
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_HOSPITAL_WITHIN_M)
    gap_m = shapely.distance(shapes[first], shapes[second])
    has_area = shapely.area(shapes) > 0
    is_same_hospital = np.array([_name_one_hospital(words[a], words[b]) for a, b in zip(first, second, strict=True)])
    is_spelt_alike = np.array([words[a] == words[b] for a, b in zip(first, second, strict=True)])
    beds_agree = np.isnan(beds[first]) | np.isnan(beds[second]) | (is_spelt_alike & (beds[first] == beds[second]))
    are_namesakes = is_same_hospital & beds_agree & has_area[first]
    is_nameless_part = may_be_wing[first] & (place_names[first] == "") & (gap_m <= _NEIGHBOUR_WITHIN_M)

    # A nameless building joins only its nearest neighbour, so that it cannot make two named hospitals into one.
    candidates = np.flatnonzero(is_nameless_part & (doubles.whole[first] != doubles.whole[second]))
    nearest_first = candidates[np.argsort(gap_m[candidates], kind="stable")]
    _, nearest = np.unique(doubles.whole[first[nearest_first]], return_index=True)
    joined = np.append(np.flatnonzero(are_namesakes), nearest_first[nearest])
    return doubles.joining(first[joined], second[joined], rank=shapely.area(shapes))


def _name_one_hospital(first: list[str], second: list[str]) -> bool:
    """Whether two names, as words, are of one hospital: such as "General" and "General, Block B"."""
    telling = [{word for word in words if not HOSPITAL_WORD.match(word)} for words in (first, second)]
    shorter, longer = sorted(telling, key=len)
    if not shorter:
        return bool(first) and first == second
    if any(map(_WING_WORD.fullmatch, shorter | longer)):
        own_name = {word for word in shorter if len(word) > 1 and not word.isdigit() and not _WING_WORD.fullmatch(word)}
        return bool(own_name) and own_name <= longer
    return len(shorter & longer) >= _SHARED_WORDS * len(longer)


def _sizes_m2(table: Table, doubles: Doubles, *, is_building: Bools, in_use: Bools) -> tuple[Floats, Floats]:
    """The area of each hospital's grounds, and that of its buildings. Hospitals that share grounds divide them."""
    shapes = shapes_of(table).to_numpy()
    area_m2 = true_areas_m2(shapes_of(table)) if len(table) else np.zeros(0)
    grounds_m2 = np.where(is_building, 0, area_m2)
    # Grounds that several hospitals share are a double of only the first of them.
    for grounds in np.flatnonzero(~doubles.single & (grounds_m2 > 0)):
        inside = shapely.intersects(shapes[grounds], shapely.point_on_surface(shapes))
        hospital_count = len(set(doubles.whole[inside]))
        if hospital_count > 1:
            grounds_m2[grounds] /= hospital_count
            grounds_m2[inside & (area_m2 == 0)] = grounds_m2[grounds]
    grounds_m2 = np.fmax(grounds_m2, stated_numbers(table, None, ("grounds_m2",), _MOST_AREA_M2))
    footprint_m2 = np.fmax(area_m2 * is_building, stated_numbers(table, None, ("footprint_m2",), _MOST_AREA_M2))
    all_footprints_m2 = np.bincount(doubles.whole, footprint_m2 * in_use, len(table)).astype(float)
    return doubles.highest(grounds_m2)[doubles.single], all_footprints_m2[doubles.single]
