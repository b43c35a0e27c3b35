"""Download public data for a town into a folder: where its people live, the faults nearby, or a real earthquake.

Each step gives the keys that a study needs to use what came. The command line and the panel both apply those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..common.events import Monitor, Stage
from ..common.files import staged
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..common.words.rounding import rough
from ..common.words.wording import choice_label
from ..hazard import bc_hydro, bssa14
from ..inputs.downloader import Service
from ..inputs.formats.crs import WGS84, in_degrees, metric_crs, shapes_of
from ..inputs.reader import Reader, require_rows, with_valid_shapes
from ..inputs.sources import gem_faults, ghs_pop, usgs_events
from ..results.geopackage import write_layers
from ..study.layers import Layer
from ..study.schema import Earthquake
from ..study.start import FAULTS_FILE, FAULTS_SOURCE, POPULATION_FILE

_WKT_DECIMALS = 5  # about a metre
_MOST_TRIES = 2  # an analyst is waiting, and can do without these data


@dataclass(frozen=True, kw_only=True)
class Servers:
    """The addresses of the three sources, and how long each may take to answer."""

    population: str
    faults: str
    usgs: str
    timeout_s: float

    def service(self, url: str) -> Service:
        return Service(url=url, timeout_s=self.timeout_s, most_tries=_MOST_TRIES)


@dataclass(frozen=True, kw_only=True)
class Download:
    """What one step has brought."""

    keys: dict[str, dict[str, Any]]  # for the study, by section; paths are within the folder
    message: Message
    credit: str


def read_town(layer: Layer, monitor: Monitor) -> gpd.GeoSeries:
    """Read a town's boundary or its roads, in a metric CRS."""
    shapes = shapes_of(in_degrees(with_valid_shapes(require_rows(Reader([Path()], monitor).read(layer)))))
    return shapes.to_crs(metric_crs(shapes))


def download_people(servers: Servers, town: gpd.GeoSeries, folder: Path, monitor: Monitor) -> Download:
    """Download the grid of the town's people, as the study's homes and its population."""
    monitor.emit(Stage(Message("stage_population", "Downloading where people live"), 0.6))
    people = ghs_pop.download_population(servers.service(servers.population), town, folder / POPULATION_FILE, monitor)
    return Download(
        keys={"homes": {"path": POPULATION_FILE}, "areas": {"population": rough(people)}},
        message=Message(
            "population_found",
            "The world's population grid shows about {people:,.0f} people here. That is an estimate, so give a "
            "census figure if you have one.",
            people=rough(people),
        ),
        credit=tr("Population: {source}.").format(source=ghs_pop.CREDIT),
    )


def download_faults(servers: Servers, town: gpd.GeoSeries, folder: Path, monitor: Monitor) -> gpd.GeoDataFrame:
    """Write the known faults near the town, and return them in degrees, with those that shake it hardest first.

    Each gets a ``number``, and the ``pga_g`` that its earthquake would give in the middle of the town.
    """
    monitor.emit(Stage(Message("stage_faults", "Downloading the known faults"), 0.8))
    faults = gem_faults.known_faults(servers.service(servers.faults), town, monitor)
    if not len(faults):
        raise QuakeCareError(
            "no_known_fault",
            "The database has no active fault within {km} km. That does not mean that there is none.",
            km=gem_faults.WITHIN_KM,
        )
    faults = faults.assign(pga_g=[_pga_g(fault) for fault in faults.itertuples()])
    faults = faults.sort_values("pga_g", ascending=False, kind="stable", ignore_index=True)
    faults = faults.assign(number=faults.index + 1).to_crs(WGS84)
    faults["rupture_wkt"] = shapely.to_wkt(faults.geometry.to_numpy(), rounding_precision=_WKT_DECIMALS)
    # A layer has one kind of shape, so a plane is drawn as its outline.
    outlines = faults.geometry.where(faults.geom_type.str.contains("Line"), faults.boundary)
    layers = {"faults": (faults.set_geometry(outlines), "MultiLineString")}
    write_layers(folder / FAULTS_FILE, layers, description=FAULTS_SOURCE)
    return faults


def _pga_g(fault: Any) -> float:
    """The median PGA that a known fault's earthquake gives at its distance, on the usual soil."""
    distance_km = np.array([fault.distance_km])
    vs30 = np.array([Earthquake.vs30])
    if fault.kind == "crustal":
        median_g = bssa14.median_g(fault.magnitude, fault.mechanism, distance_km, vs30)
    else:
        median_g = bc_hydro.median_g(
            fault.magnitude, fault.kind, np.hypot(distance_km, fault.depth_km), fault.depth_km, vs30
        )
    return round(float(median_g[0, 0]), 3)


def download_earthquake(
    servers: Servers, event_id: str, town: gpd.GeoSeries, folder: Path, monitor: Monitor
) -> Download:
    """Download a USGS earthquake, as the study's map of shaking or, if none covers the town, as its rupture."""
    monitor.emit(Stage(Message("stage_event", "Downloading the earthquake"), 0.8))
    quake = usgs_events.download_event(servers.service(servers.usgs), event_id, town, folder, monitor)
    keys: dict[str, dict[str, Any]]
    if quake.has_grid:
        keys = {"shaking": {"path": usgs_events.GRID_FILE, "title": quake.title}}
        message = Message("event_mapped", "{title}: the shaking comes from its ShakeMap.", title=quake.title)
    else:
        stated = {key: value for key, value in vars(quake.stated).items() if value is not None}
        keys = {"earthquake": {**stated, "rupture_wkt": shapely.to_wkt(quake.rupture, _WKT_DECIMALS)}}
        only_epicentre = Message(
            "only_epicentre",
            "Only its epicentre is known, which badly understates a large earthquake: draw its fault if you can.",
        )
        message = Message(
            "event_unmapped",
            "{title} has no ShakeMap that covers this place, so the shaking is estimated. {rupture} Check the kind of "
            "earthquake, which is our judgement: {kind}.",
            title=quake.title,
            rupture=only_epicentre if quake.rupture.geom_type == "Point" else "",
            kind=choice_label(quake.stated.kind or "crustal"),
        )
    credit = tr("Earthquake: {source}.").format(source=f"{quake.title}, {usgs_events.CREDIT}")
    return Download(keys=keys, message=message, credit=credit)


def download_for_panel(
    town_layer: Layer,
    servers: Servers,
    out: Path,
    monitor: Monitor,
    *,
    people: bool,
    faults: bool,
    event_id: str | None,
) -> dict[str, Any]:
    """Do the steps that are asked for, and return what they brought as JSON.

    A step that fails while another is asked for too gives only a message, since the user can do without it.
    """
    town = read_town(town_layer, monitor)
    downloads = []
    with staged(out) as folder:

        def known_faults() -> Download:
            count = len(download_faults(servers, town, folder, monitor))
            message = Message(
                "faults_found",
                "Known faults nearby: {count:,}. Click one on the map. The database lacks many faults, above all at "
                "sea.",
                count=count,
            )
            return Download(keys={"known_faults": {"path": FAULTS_FILE}}, message=message, credit="")

        steps: list[Callable[[], Download]] = (
            [partial(download_people, servers, town, folder, monitor)] if people else []
        )
        steps += [known_faults] if faults else []
        steps += [partial(download_earthquake, servers, event_id, town, folder, monitor)] if event_id else []
        for step in steps:
            try:
                downloads.append(step())
            except QuakeCareError as error:
                if len(steps) == 1:
                    raise
                downloads.append(Download(keys={}, message=error.message, credit=""))
    return {
        "keys": {section: keys for download in downloads for section, keys in download.keys.items()},
        "messages": [download.message.to_json() for download in downloads],
        "credits": [download.credit for download in downloads if download.credit],
    }
