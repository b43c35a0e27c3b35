"""All that a possible day depends on, as plain arrays that a worker can read without the study's files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import distance

from ...arrays import Bools, Floats, Ints
from ...common.events import Monitor
from ...hazard.blockage import Bridges, Debris, Risk
from ...hazard.impact import Impact, site_motion
from ...hazard.motion import Motion
from ...inputs.people.buildings import Buildings
from ...model.instance import Arcs
from ...network.graph import cut_bans
from ...planning.situation import Situation
from ...routing.doorsteps import off_road_minutes
from ...routing.turns import with_bans

CORRELATION_RANGES_KM = (8.5, 25.7)  # of PGA and of SA(1.0), after Jayaram and Baker (2009)
CUT_OFF_MIN = 120  # we price a person who is cut off as an overflow at the end of a trip this long
_FINEST_GRID_KM, _MOST_GRID_CELLS = 0.25, 700


@dataclass(frozen=True)
class Ground:
    """The places are the streets, then the areas, then the sites."""

    motion: Motion
    cell: Ints  # per place, in the grid on which residuals are drawn
    roots: Floats  # measure × cell × cell: the square roots of the correlation matrices


@dataclass(frozen=True)
class Streets:
    """Pairs are for a street's two ways out: back by its tail, and on by its head."""

    arcs: Arcs  # with their undamaged capacities
    street: Ints  # per arc
    ways: Ints  # the pair of arcs; -1 against a one-way
    ends: Ints
    zone_factor: Floats
    item: Ints  # what is cleared as one: a whole bridge, or a street from junction to junction
    least_survival: float
    alpha: float
    beta: float
    # The graph that keeps the turn restrictions.
    tail: Ints
    head: Ints
    copied: Ints


@dataclass(frozen=True)
class Homes:
    """A row for each door. One with a ``node`` starts there, and has no street."""

    origin: Ints
    share: Floats  # of its area's people
    area: Ints
    street: Ints
    along: Floats
    node: Ints
    off_road_min: Floats


@dataclass(frozen=True)
class Care:
    """A row for each site of the instance. People and capacities are over the whole horizon."""

    node: Ints
    goal: Ints  # where searches to it end, in the graph that keeps the turn restrictions
    off_road_min: Floats
    temporary: Bools
    required: Bools
    whole_capacity: Floats
    building_type: Ints
    opening_cost: Floats
    admits: Bools  # site × class
    allowed: Bools  # origin × site × class: within the study's route limits
    most_open: int


@dataclass(frozen=True)
class Prices:
    """Per class and person."""

    window_min: Floats
    per_minute: Floats
    per_late_minute: Floats
    field_penalty_min: Floats
    overflow: float

    @property
    def cut_off(self) -> Floats:
        late_min = (CUT_OFF_MIN - self.window_min).clip(0)
        return self.overflow + self.per_minute * CUT_OFF_MIN + self.per_late_minute * late_min


@dataclass(frozen=True)
class World:
    seed: int
    ground: Ground
    streets: Streets
    homes: Homes
    care: Care
    prices: Prices
    debris: Debris
    bridges: Bridges
    injured: Floats  # area × class
    from_severities: Floats  # severity × class; empty if the study gives the injured
    buildings: Buildings | None = None

    def arrays(self) -> dict[str, Any]:
        return dict(_flattened(self, ""))

    @classmethod
    def load(cls, path: Path) -> World:
        with np.load(path) as stored:
            world: World = _rebuilt(cls, dict(stored), "")
        return world


_PARTS = {
    part.__name__: part for part in (Ground, Motion, Streets, Arcs, Homes, Care, Prices, Debris, Bridges, Buildings)
}


def _flattened(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _flattened(getattr(value, field.name), f"{name}.{field.name}")
    elif sparse.issparse(value):
        for key in ("data", "indices", "indptr", "shape"):
            yield f"{name}.{key}", np.asarray(getattr(value, key))
    elif value is not None:
        yield name, np.asarray(value)


def _rebuilt(kind: Any, arrays: Mapping[str, Any], name: str) -> Any:
    values = {}
    for field in fields(kind):
        key = f"{name}.{field.name}"
        if key in arrays:
            values[field.name] = arrays[key] if arrays[key].ndim else arrays[key].item()
        elif f"{key}.indptr" in arrays:
            *parts, shape = (arrays[f"{key}.{part}"] for part in ("data", "indices", "indptr", "shape"))
            values[field.name] = sparse.csr_array(tuple(parts), tuple(shape))
        elif any(other.startswith(f"{key}.") for other in arrays):
            values[field.name] = _rebuilt(_PARTS[field.type.split()[0]], arrays, key)
    return kind(**values)


def world_of(situation: Situation, risk: Risk, injured_factor: float, seed: int) -> World:
    inputs, network, traffic = situation.inputs, situation.network, situation.terms.traffic
    size, labels = int(max(network.tail.max(), network.head.max())) + 1, np.arange(len(network.tail))
    tail, head, copied, ending = with_bans(network.tail, network.head, labels, cut_bans(network), size)
    forward, structure = np.flatnonzero(~network.backward), risk.bridges.structure
    whole = network.uncut.streets["parent"].to_numpy()[network.uncut_street[forward]]
    streets = Streets(
        replace(situation.damage.arcs, capacity=situation.damage.base_capacity),
        network.street,
        np.column_stack([np.where(network.streets["two_way"], forward + 1, -1), forward]),
        np.column_stack([network.tail[forward], network.head[forward]]),
        situation.damage.shaking.zone_factor,
        np.where(structure >= 0, structure, len(risk.bridges.p_shut) + whole),
        situation.source.quake.min_survival,
        traffic.alpha,
        traffic.beta,
        tail,
        head,
        copied,
    )
    shares = Impact(np.zeros(2), np.eye(2)).injured(situation.terms.classes) * injured_factor
    return World(
        seed,
        _ground(situation),
        streets,
        _homes(situation),
        _care(situation, ending),
        _prices(situation),
        risk.debris,
        risk.bridges,
        inputs.injured,
        shares if inputs.estimated else shares[:0],
        inputs.buildings,
    )


def _ground(situation: Situation) -> Ground:
    areas, sites = situation.inputs.areas, situation.inputs.sites.iloc[situation.problem.sites]
    parts = (
        situation.damage.shaking.motion,
        situation.source.at(areas, Monitor(), lenient=True) if situation.inputs.buildings else None,
        site_motion(situation.source, sites, areas, Monitor()) if (sites["building_type"] >= 0).any() else None,
    )
    middles = shapely.line_interpolate_point(situation.network.streets.geometry.to_numpy(), 0.5, normalized=True)
    places = middles, areas["centre"].to_numpy(), sites["centre"].to_numpy()
    # Shaking that nothing depends on is left at zero.
    motions = [part or Motion(*np.zeros((3, 2, len(own)))) for part, own in zip(parts, places, strict=True)]
    motion = Motion(*(np.hstack([getattr(part, field.name) for part in motions]) for field in fields(Motion)))
    return Ground(motion, *residual_grid(shapely.get_coordinates(np.concatenate(places)) / 1000))


def residual_grid(spots_km: Floats) -> tuple[Ints, Floats]:
    """Each spot's cell, and the roots. A spot takes its cell's residual whole, which keeps the variance exact."""
    side_km = _FINEST_GRID_KM
    while True:
        column, row = ((spots_km - spots_km.min(axis=0)) // side_km).astype(np.int64).T
        cell = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
        if cell.max() < _MOST_GRID_CELLS:
            break
        side_km *= math.sqrt(2)
    centres_km = np.column_stack([np.bincount(cell, axis) for axis in spots_km.T]) / np.bincount(cell)[:, None]
    roots = []
    for range_km in CORRELATION_RANGES_KM:
        values, vectors = np.linalg.eigh(np.exp(-3 * distance.cdist(centres_km, centres_km) / range_km))
        roots.append((vectors * np.sqrt(values.clip(0))) @ vectors.T)
    return cell, np.array(roots).round(9)


def _homes(situation: Situation) -> Homes:
    network, doors, origins = situation.network, situation.doors, situation.problem.origins
    points = origins if doors is None else np.setdiff1d(origins, doors.origin)
    gap_min = off_road_minutes(network.starts.gap_m[points]) * situation.terms.door_to_door
    nowhere = np.full(len(points), -1)
    rows = [(points, np.ones(len(points)), nowhere, np.zeros(len(points)), network.starts.node[points], gap_min)]
    if doors is not None:
        own = doors.at(origins)[0]
        street = np.append(network.street, -1)[doors.arc[own, 1]]
        rows.append(
            (
                doors.origin[own],
                doors.share[own],
                street,
                doors.ahead[own, 0],
                doors.handover[own],
                doors.off_road_min[own],
            )
        )
    origin, share, *rest = map(np.concatenate, zip(*rows, strict=True))
    area = network.origins.area[origin]
    return Homes(np.searchsorted(origins, origin), share * network.origins.share[origin], area, *rest)


def _care(situation: Situation, ending: Mapping[int, int]) -> Care:
    problem, instance = situation.problem, situation.problem.instance
    table, sites, routes = situation.inputs.sites.iloc[problem.sites], instance.sites, instance.routes
    allowed = np.zeros((len(problem.origins), len(table), len(instance.classes.name)), dtype=bool)
    np.logical_or.at(allowed, (routes.area, routes.site), routes.eligible)
    return Care(
        sites.node,
        np.array([ending.get(node, node) for node in sites.node.tolist()]),
        off_road_minutes(situation.network.sites.gap_m[problem.sites]) * situation.terms.door_to_door,
        sites.temporary,
        np.isin(np.arange(len(table)), sites.required),
        table["whole_capacity"].to_numpy(dtype=float),
        table["building_type"].to_numpy(dtype=int),
        sites.opening_cost * problem.periods,
        situation.inputs.admits[problem.sites] & (~sites.temporary | (sites.capacity > 0))[:, None],
        allowed,
        instance.max_temporary,
    )


def _prices(situation: Situation) -> Prices:
    terms, instance = situation.terms, situation.problem.instance
    window_min, per_minute, per_late_minute, penalty_min = (
        np.array([getattr(injury, key) for injury in terms.classes], dtype=float)
        for key in ("window_min", "minute_cost", "late_minute_cost", "field_penalty_min")
    )
    # Days know minutes only, so a cost per kilometre becomes one per minute at the routes' mean speed.
    km_per_min = instance.route_length.sum() / max((instance.incidence @ instance.arc_times(0.0)).sum(), 1e-9)
    per_minute = np.maximum(per_minute + terms.costs.transport * km_per_min, 1e-4)
    urgency = 1 + 1e-3 * window_min.min() / window_min.clip(1e-9)  # of equal costs, the near beds go to the gravest
    return Prices(window_min, per_minute * urgency, per_late_minute, penalty_min, terms.costs.overflow)
