"""The checks on a study that involve more than one key."""

from __future__ import annotations

import codecs
import math
from collections.abc import Iterable, Iterator, Mapping

from ..common.countries import require_country
from ..common.messages import Message, QuakeCareError, listing, suggestion
from .layers import Areas, Condition, Join, Layer, fields_named
from .schema import DamageStudy, InjuryClasses, Study


def layers_of(study: DamageStudy) -> Iterator[tuple[str, Layer]]:
    """Yield every layer that the study names, joined ones included, with its dotted key."""
    for key, layer in vars(study).items():
        if isinstance(layer, Layer) and (layer.path or key != "areas"):
            yield key, layer
            for n, join in enumerate(getattr(layer, "joins", ()), 1):
                yield f"{key}.joins[{n}]", join


def check_rules(study: DamageStudy) -> None:
    """Raise a ``QuakeCareError`` for the first keys of the study that do not fit together."""
    for key, layer in layers_of(study):
        _check_layer(key, layer)
    _require_exactly_one(
        {
            "faults": study.faults,
            "shaking": study.shaking,
            "earthquake.fault_distance_km": study.earthquake.fault_distance_km,
            "earthquake.rupture_wkt": study.earthquake.rupture_wkt,
        }
    )
    if study.roads:
        _require_both_or_neither("roads", study.roads, "from_node_field", "to_node_field")
    _check_zone(study)
    if study.areas:
        _check_people(study.areas, has_roads=study.roads is not None)
        _check_injured(study.areas, study.classes, has_observed_damage=study.observed is not None)
    if isinstance(study, Study):
        _check_sites(study)


def _check_sites(study: Study) -> None:
    """A study needs somewhere to take the injured, and its sites may admit only classes that it has."""
    names = [injury.name for injury in study.classes]
    for key, layer in (("hospitals", study.hospitals), ("candidates", study.candidates)):
        _require_classes(f"{key}.classes", layer.classes if layer else (), names)
    if study.candidates is None and not study.sites.added and (study.sites.must_open or study.sites.excluded):
        raise QuakeCareError(
            "choices_without_candidates",
            "Some sites must open or are excluded, but the study has no candidates. Add that layer.",
        )
    if study.hospitals is None and study.candidates is None and not study.sites.added:
        raise QuakeCareError("no_sites", "The study names nowhere to take the injured. Add hospitals or candidates.")


def _check_zone(study: DamageStudy) -> None:
    if study.earthquake.zone > len(study.earthquake.zone_factors):
        raise QuakeCareError(
            "unknown_zone",
            '"earthquake.zone" is {zone}, but "earthquake.zone_factors" covers zones 1 to {count}. Choose one of '
            "those.",
            zone=study.earthquake.zone,
            count=len(study.earthquake.zone_factors),
        )


def _check_layer(key: str, layer: Layer) -> None:
    """Check a layer's coordinate fields, encodings and filter, and the keys of a join."""
    _require_both_or_neither(key, layer, "x_field", "y_field")
    for name in ("encoding", "repair_encoding"):
        encoding = getattr(layer, name)
        try:
            "".encode(codecs.lookup("utf-8" if encoding is None else encoding).name)
        except (LookupError, ValueError):
            raise QuakeCareError(
                "unknown_encoding",
                '"{key}" names the unknown encoding "{value}". Use one such as utf-8 or windows-1254.',
                key=f"{key}.{name}",
                value=encoding,
            ) from None
    for condition in layer.filter:
        if condition == Condition(condition.field):
            raise QuakeCareError(
                "empty_condition",
                'A filter of "{key}" tests nothing on "{field}". Add equals, contains or at_least, for example.',
                key=key,
                field=condition.field,
            )
    if isinstance(layer, Join) and not layer.on:
        raise QuakeCareError("join_without_keys", '"{key}" needs "on": the fields that must match.', key=key)


def _check_people(areas: Areas, *, has_roads: bool) -> None:
    """Check that the population and the buildings are each described in one way only."""
    if areas.country:
        require_country(areas.country)
    if areas.damaged_buildings_fields:
        _require_both_or_neither("areas", areas, "damaged_buildings_fields", "all_buildings_fields")
    if areas.population is not None:
        _require_exactly_one({"areas.population": areas.population, "areas.population_field": areas.population_field})
        if not has_roads:
            raise QuakeCareError(
                "total_without_roads",
                '"areas.population" is spread along the home streets. Add the roads, or name a field of population.',
            )
    if not areas.path and (areas.population is None or fields_named(areas) or areas.joins):
        raise QuakeCareError(
            "no_area_layer", 'The areas have no layer. Choose one, or give only "areas.population" and name no fields.'
        )
    if areas.type_fields:
        for key in ("stock", "age_fields", "height_fields"):
            _require_exactly_one({"areas.type_fields": areas.type_fields, f"areas.{key}": getattr(areas, key) or None})


def _check_injured(areas: Areas, classes: InjuryClasses, *, has_observed_damage: bool) -> None:
    """The injured must come from exactly one source: counts, a rate of the population, or an estimate."""
    names = [injury.name for injury in classes]
    if not names or not all(names) or len({name.casefold() for name in names}) < len(names):
        raise QuakeCareError("bad_classes", '"classes" needs at least one class, each with a name of its own.')
    population = areas.population_field or areas.population
    rates = {"areas.injury_rate": areas.injury_rate, "areas.injury_rate_field": areas.injury_rate_field}
    knows_buildings = areas.knows_buildings or has_observed_damage
    # Beside counts, a population serves only to work out how many buildings there are.
    if not (areas.injured_fields and knows_buildings):
        _require_exactly_one(
            {"areas.injured_fields": areas.injured_fields or None, "areas.population_field": population}
        )
    if areas.injured_fields:
        _check_counts(areas, rates, names)
        return

    if not areas.estimates_injured:
        _require_exactly_one(rates)
    elif not knows_buildings:
        _require_exactly_one({**rates, "areas.stock": None})  # none is set, so this fails and names all three
    shares = [injury.share for injury in classes]
    is_divided_by_severity = areas.estimates_injured and set(names) == {"heavy", "moderate"}
    shares_add_up = None not in shares and math.isclose(sum(share or 0 for share in shares), 1)
    if not is_divided_by_severity and not shares_add_up:
        raise QuakeCareError(
            "bad_shares",
            "When the injured come from the population, each injury class needs its share of them. The "
            "shares must add up to 1.",
        )


def _check_counts(areas: Areas, rates: Mapping[str, object], names: list[str]) -> None:
    """Counts of the injured need one field for each of the classes in ``names``, and rule out the ``rates``."""
    _require_exactly_one({"areas.injured_fields": areas.injured_fields, **rates})
    _require_classes("areas.injured_fields", areas.injured_fields, names)
    if missing := [name for name in names if name not in areas.injured_fields]:
        raise QuakeCareError(
            "class_without_field",
            '"areas.injured_fields" has no field for {names}. Name one, or list only the classes you have under '
            '"classes".',
            names=listing(missing),
        )


def _require_classes(key: str, used: Iterable[str], names: list[str]) -> None:
    """Refuse any of the ``used`` class names that is not among the study's ``names``."""
    for name in used:
        if name not in names:
            raise QuakeCareError(
                "unknown_class",
                '"{key}" names the unknown class "{name}". {hint}',
                key=key,
                name=name,
                hint=suggestion(name, names),
            )


def _require_exactly_one(values: Mapping[str, object]) -> None:
    """``values`` maps dotted keys to their values, with None for a key that is not set."""
    if sum(value is not None for value in values.values()) != 1:
        raise QuakeCareError("exactly_one", "Set exactly one of these: {keys}.", keys=listing(values))


def _require_both_or_neither(key: str, layer: Layer, first: str, second: str) -> None:
    if bool(getattr(layer, first)) != bool(getattr(layer, second)):
        raise QuakeCareError(
            "both_or_neither",
            'Set both "{first}" and "{second}", or neither.',
            first=f"{key}.{first}",
            second=f"{key}.{second}",
        )


def overruled_traffic_keys(study: DamageStudy) -> dict[str, Message]:
    """The keys of the section "traffic" that the study's other settings leave without effect, each with the cause."""
    causes = {}
    if study.traffic.capacity_rule == "road_class":
        causes["vehicle_spacing_m"] = Message("capacity_by_class", "capacities come from the road classes")
    if study.roads and study.roads.traffic_field:
        cause = Message("traffic_is_given", "the other traffic comes from a field of the roads")
        causes |= {"background_share": cause, "slowdown": cause}
    elif study.traffic.model == "share":
        causes["slowdown"] = Message("traffic_is_share", '"traffic.model" is a fixed share of every road')
    else:
        causes["background_share"] = Message("traffic_reroutes", 'the other traffic follows from "traffic.slowdown"')
        if not study.traffic.alpha:
            causes["slowdown"] = Message("traffic_is_harmless", '"traffic.alpha" is 0, so that traffic slows no road')
    return causes
