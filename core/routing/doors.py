"""The doors at which trips begin.

A *door* is a spot that stands for the homes around it. An *origin* is where a plan's routes start: either an area that
is taken as one point, which has one door, or a *cell*. A cell is a group of *stretches*, the parts of streets along
which an area's people live, and each stretch has a row of doors.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import shapely

from ..arrays import Floats, Ints, spans
from ..network.cells import Cells
from ..network.graph import Network

OFF_ROAD_KMH = 15  # an assumption, for the way between a place and its road
_DOORS_APART_M = 40  # at most, along a stretch


def off_road_minutes(metres: Floats) -> Floats:
    """The time to cover a distance off the road."""
    return metres * 60 / (1000 * OFF_ROAD_KMH)


@dataclass(frozen=True, kw_only=True)
class Doors:
    """One row for each door, in the order of their origins.

    People either drive off along the door's ``street``, or are carried to a ``node``. The other of the two is -1.
    """

    origin: Ints
    stretch: Ints  # -1 for the door of a point
    share: Floats  # of its origin's people
    street: Ints
    along: Floats  # where on that street, as a share of its length
    node: Ints
    off_road_min: Floats

    def at(self, origins: Ints) -> tuple[Ints, Ints]:
        """The doors of these origins, and for each door the index of its origin in ``origins``."""
        first = np.searchsorted(self.origin, origins, "left")
        last = np.searchsorted(self.origin, origins, "right")
        return spans(first, last - first)

    def take(self, rows: Ints) -> Doors:
        """Only these doors."""
        return Doors(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


def find_doors(network: Network, cells: Cells | None, *, door_to_door: bool) -> Doors:
    """Give every origin its doors. Only ``door_to_door`` timing counts the way from a point to its road."""
    count = len(network.uncut.origins.area)  # the cells' origins follow these
    nowhere = np.full(count, -1)
    points = Doors(
        origin=np.arange(count),
        stretch=nowhere,
        share=np.ones(count),
        street=nowhere,
        along=np.zeros(count),
        node=network.starts.node[:count],
        off_road_min=off_road_minutes(np.nan_to_num(network.starts.gap_m[:count])) * door_to_door,
    )
    if cells is None:
        return points
    homes = _along_streets(network, cells)
    columns = {
        field.name: np.append(getattr(points, field.name), getattr(homes, field.name)) for field in fields(Doors)
    }
    return Doors(**columns)


def _along_streets(network: Network, cells: Cells) -> Doors:
    """Evenly spaced doors that stand for the homes along each stretch."""
    stretches = cells.stretches
    exits = cells.exits
    order = np.argsort(cells.origin, kind="stable")
    counts = np.ceil(shapely.length(stretches.line) / _DOORS_APART_M).astype(int)
    place, owner = spans(np.zeros(len(order), dtype=int), counts[order])  # ``place`` counts a stretch's doors from 0
    stretch = order[owner]
    start, end = stretches.span[stretch].T
    along_uncut = start + (end - start) * (place + 0.5) / counts[stretch]
    uncut_street = stretches.street[stretch]
    street, along = _on_pieces(network, uncut_street, along_uncut)

    # Where no ambulance can drive off, people are carried to the nearer of two exits.
    # The exits are measured from the middle of a stretch: way 0 by its street's tail, and way 1 by its head.
    carried = exits.carried[stretch]
    way = exits.km[stretch].argmin(axis=1)
    street_km = network.uncut.length_km[~network.uncut.backward][uncut_street]
    past_middle_km = (along_uncut - (start + end) / 2) * street_km
    carry_km = exits.km[stretch, way] + np.where(way == 0, past_middle_km, -past_middle_km)

    origin = cells.origin[stretch]
    share = stretches.share[stretch] / counts[stretch]
    return Doors(
        origin=origin,
        stretch=stretch,
        share=share / np.bincount(origin, share)[origin],
        street=np.where(carried, -1, street),
        along=along,
        node=np.where(carried, exits.node[stretch, way], -1),
        off_road_min=off_road_minutes(stretches.walk_m[stretch] + np.where(carried, 1000 * carry_km, 0)),
    )


def _on_pieces(network: Network, uncut_street: Ints, along: Floats) -> tuple[Ints, Floats]:
    """Find spots on whole streets again after sites have cut those streets into pieces.

    Returns each spot's piece, and how far along that piece it lies. Both ``along`` and the result are shares of a
    length.
    """
    parent = network.uncut_street[~network.backward]
    piece_km = network.length_km[~network.backward]
    first = np.searchsorted(parent, uncut_street, "left")
    last = np.searchsorted(parent, uncut_street, "right") - 1
    # A street's pieces follow each other in the table, so all can be laid end to end and searched by distance.
    begins_km = np.cumsum(piece_km) - piece_km
    at_km = begins_km[first] + along * np.bincount(parent, piece_km)[uncut_street]
    piece = (np.searchsorted(begins_km, at_km, "right") - 1).clip(first, last)
    return piece, ((at_km - begins_km[piece]) / piece_km[piece]).clip(0, 1)
