"""The city as the earthquake is expected to leave it, before any route is found or any site is chosen.

A *door* is a spot on a street that stands for the homes around it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from ..arrays import Bools, Floats, Objects
from ..cache import key_of, remembered
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..hazard.barriers import closing_shapes
from ..hazard.blockage import Risk
from ..hazard.city import CityState
from ..hazard.damage import Damage, assess_damage, assess_risk, search_minutes
from ..hazard.impact import BuildingDamage
from ..hazard.motion import ShakingSource
from ..hazard.other_traffic import OtherTraffic
from ..hazard.shaking import StreetShaking, shake
from ..hazard.site_damage import BedLoss
from ..inputs.loaded import Inputs
from ..inputs.reader import Reader, title_of
from ..network.cells import Cells, with_cells
from ..network.graph import Network, attach_areas, attach_sites
from ..network.review import review_snaps
from ..network.streets import RoadMap
from ..routing.doors import Doors, find_doors
from ..routing.travel import TravelTimes
from ..routing.ways import Ways, find_ways
from ..study.schema import Study
from ..study.spec import Role
from .loading import StruckPlaces, load_other_traffic, role_key, streets_key
from .prices import Prices


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The inputs, the road network and the damage to it. Travel times are worked out when first asked for."""

    study: Study
    inputs: Inputs
    building_damage: BuildingDamage | None
    beds: BedLoss
    network: Network
    cells: Cells | None  # None unless people are spread along their streets
    damage: Damage
    search_min: Floats  # per arc, for finding routes

    @property
    def door_to_door(self) -> bool:
        """Whether trips are timed from people's doors to the site, and not only from one road node to another."""
        return self.study.areas.door_to_door

    @property
    def site_names(self) -> Objects:
        return np.asarray(self.inputs.sites["name"].to_numpy(dtype=object))

    @cached_property
    def state(self) -> CityState:
        """The expected injured, places and road speeds. No street is blocked, as it is in a simulated earthquake."""
        return CityState.unblocked(
            injured=self.inputs.injured,
            places=self.inputs.sites["capacity"].to_numpy(dtype=float),
            arcs=self.damage.arcs,
            street_count=len(self.network.streets),
        )

    @cached_property
    def doors(self) -> Doors:
        return find_doors(self.network, self.cells, door_to_door=self.door_to_door)

    @cached_property
    def ways(self) -> Ways:
        return find_ways(self.network, door_to_door=self.door_to_door)

    @cached_property
    def travel(self) -> TravelTimes:
        """Travel times in the other traffic alone, without the plan's ambulances."""
        return self.travel_with(ambulances=0.0)

    def travel_with(self, *, ambulances: Floats | float) -> TravelTimes:
        """Travel times with these ambulances an hour on each arc, beside the other traffic."""
        arc_min = self.state.arcs.times(ambulances, self.study.traffic.alpha, self.study.traffic.beta)
        return TravelTimes(self.ways, self.doors, arc_min=arc_min, blockages=self.state.blockages)

    @cached_property
    def onward_drive_min(self) -> Floats:
        """Site × class: the drive from a field hospital on to the nearest hospital that admits the class."""
        admits = self.inputs.admits & self.inputs.in_play[:, None]
        return Prices.of(self.study.classes).onward_drive_min(
            self.travel, np.arange(len(admits)), temporary=self.inputs.temporary, admits=admits
        )

    @cached_property
    def transfer_min(self) -> Floats:
        """Site × class: the minutes that a plan counts for the transfer from a field hospital to full care."""
        return Prices.of(self.study.classes).transfer_min(self.onward_drive_min, temporary=self.inputs.temporary)

    @property
    def never_had_a_road(self) -> Bools:
        """Per origin: no road joined it to a site even before the earthquake."""
        starts = self.network.starts
        too_far_from_roads = (starts.gap_m != 0) & (starts.node < 0)
        return np.asarray(starts.cut_off | too_far_from_roads)

    def by_area(self, by_origin: Floats) -> Floats:
        """Add origin × class up to area × class."""
        totals = np.zeros_like(self.inputs.injured)
        np.add.at(totals, self.network.origins.area, by_origin)
        return totals


def set_scene(study: Study, reader: Reader, roads: RoadMap, places: StruckPlaces) -> Scene:
    """Attach the places to the roads, and work out what the earthquake does to those."""
    monitor = reader.monitor
    inputs = places.inputs
    monitor.emit(Stage(Message("stage_network", "Joining the sites and areas to the roads"), 0.25))
    network, network_key = _network(study, reader, roads, inputs)
    network = replace(network, entrances=network.entrances.not_barred_by(closing_shapes(inputs.hazards.barriers)))
    review_snaps(network, inputs, limit_m=study.routes.max_snap_m, timed=study.areas.door_to_door, monitor=monitor)

    monitor.emit(Stage(Message("stage_damage", "Estimating road damage"), 0.3))
    source = ShakingSource(study.earthquake, inputs.hazards)

    def shaken() -> tuple[StreetShaking, StreetShaking, Risk | None]:
        shaking = shake(source, network.streets, monitor)
        risk = assess_risk(source, network, shaking, inputs.areas, inputs.homes, monitor)
        return shaking, shake(source, network.uncut.streets, Monitor(), lenient=True), risk

    shaken_key = key_of("shaken", network_key, role_key(study, reader, Role.SHAKING, Role.PEOPLE, Role.ROAD_DAMAGE))
    shaking, uncut_shaking, risk = reader.kept(shaken_key, shaken)
    cars = _cars_on(network, load_other_traffic(study, reader, roads, source, inputs.areas), roads)
    damage = assess_damage(source, study.traffic, network, shaking=shaking, risk=risk, cars=cars, monitor=monitor)

    monitor.emit(Stage(Message("stage_routes", "Finding routes"), 0.35))
    closed = np.isinf(damage.arcs.free_time)
    network, cells = with_cells(
        network, inputs, closed, study.areas.split_km2, study.routes.max_snap_m, network_key, monitor
    )
    return Scene(
        study=study,
        inputs=inputs,
        building_damage=places.building_damage,
        beds=places.beds,
        network=network,
        cells=cells,
        damage=damage,
        search_min=search_minutes(uncut_shaking, study.traffic, network, damage),
    )


def _cars_on(network: Network, cars: OtherTraffic, roads: RoadMap) -> OtherTraffic:
    """Give each arc of the network the traffic of the whole street's arc that it is a piece of."""
    arcs_per_street = 1 + roads.streets["two_way"].to_numpy()
    forward_arc = np.cumsum(arcs_per_street) - arcs_per_street
    return cars.take(forward_arc[network.whole_street] + network.backward)


def _network(study: Study, reader: Reader, roads: RoadMap, inputs: Inputs) -> tuple[Network, str]:
    """The roads with the areas and the sites attached, and a key that stands for them."""
    if not roads.streets["usable"].any():
        raise QuakeCareError(
            "no_round_trip",
            "{layer} has no road that an ambulance can both drive into and out of. Check its one-way field.",
            layer=title_of(study.roads),
        )
    shapes = inputs.areas.geometry, inputs.sites.geometry, inputs.sites["entrance"]
    areas, *sites = (shapely.to_wkb(column.to_numpy()).tolist() for column in shapes)
    max_snap_m = study.routes.max_snap_m
    options = study.areas.origin, study.areas.split_km2, max_snap_m
    homes = study.homes and (replace(study.homes, path=""), reader.hashes(study.homes))
    areas_key = key_of("areas attached", streets_key(study.roads, study.traffic, reader), areas, homes, options)

    def attached() -> Network:
        graph = remembered(
            areas_key, reader.monitor, lambda: attach_areas(roads, inputs.areas, inputs.homes, study.areas, max_snap_m)
        )
        return attach_sites(
            graph, roads.obstacles, inputs.sites, max_snap_m=max_snap_m, from_any_road=study.areas.door_to_door
        )

    key = key_of("sites attached", areas_key, sites)
    return reader.kept(key, attached), key
