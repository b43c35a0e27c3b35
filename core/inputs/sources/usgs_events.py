"""Download a real earthquake or an official scenario from the USGS event service, by its id."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ...common.servers import USGS_URL
from ..downloader import Service
from ..formats.crs import WGS84
from ..quake.shakemap import read_shakemap_grid
from ..quake.stated_quake import StatedQuake, judged_kind, mechanism_of, planes_in

CREDIT = "USGS (public domain)"
GRID_FILE = "grid.xml"
RUPTURE_FILE = "rupture.json"
_UNCERTAINTY_FILE = "uncertainty.xml"
EVENT_FILES = (GRID_FILE, _UNCERTAINTY_FILE, RUPTURE_FILE)
_SCENARIO_ENDING = "_se"  # of a scenario's id


@dataclass(frozen=True, kw_only=True)
class Earthquake:
    """What has been downloaded of one earthquake."""

    title: str
    stated: StatedQuake
    rupture: shapely.Geometry  # in degrees: its planes as seen from above, or else its epicentre
    has_grid: bool  # its ShakeMap has been written, and covers the town


def download_event(usgs: Service, event_id: str, town: gpd.GeoSeries, folder: Path, monitor: Monitor) -> Earthquake:
    """Write an earthquake's ShakeMap and rupture into a folder, as far as it has them.

    ``event_id`` may also be the address of the earthquake's web page. A ShakeMap that misses the town is not kept.
    """
    event = _event(usgs, _id_in(event_id), monitor)
    products = event["properties"].get("products") or {}
    shakemaps = [product for product in products.get("shakemap", ()) if product.get("status") != "DELETE"]
    contents = (shakemaps[0].get("contents") if shakemaps else None) or {}  # the first is the preferred one

    def content(*endings: str) -> bytes | None:
        url = next(
            (entry["url"] for ending in endings for name, entry in contents.items() if name.endswith(ending)), None
        )
        return _on_same_server(usgs, url).request("GET", monitor)[1] if url else None

    has_grid = _write_grid(content(f"/{GRID_FILE}"), folder, town, usgs)
    if has_grid and (uncertainty := content(f"/{_UNCERTAINTY_FILE}")):
        (folder / _UNCERTAINTY_FILE).write_bytes(uncertainty)
        read_shakemap_grid(folder / _UNCERTAINTY_FILE, usgs.url)

    longitude, latitude, depth_km = event["geometry"]["coordinates"]
    planes = _planes_of(content(f"/{RUPTURE_FILE}", "_fault.txt"), usgs)
    stated = StatedQuake(
        magnitude=float(event["properties"]["mag"]),
        mechanism=_mechanism(products),
        depth_km=depth_km and max(depth_km, 0),
    )
    stated = replace(stated, kind=judged_kind(stated, planes))
    _write_rupture(folder / RUPTURE_FILE, stated, planes, epicentre=[longitude, latitude])
    outlines = [shapely.Polygon(plane[:, :2]) for plane in planes]
    return Earthquake(
        title=" ".join(str(event["properties"].get("title") or event_id).split()),
        stated=stated,
        rupture=shapely.MultiPolygon(outlines) if planes else shapely.Point(longitude, latitude),
        has_grid=has_grid,
    )


def _id_in(text: str) -> str:
    """The id itself, or the one in an address such as ``…/eventpage/us2000ar20/executive``."""
    match = re.fullmatch(r"(?:.*/eventpage/)?([\w.-]+)(?:[/#?].*)?", text.strip())
    if match is None or ("://" in text and "/eventpage/" not in text):
        raise QuakeCareError(
            "bad_event_id",
            '"{text}" is no id of a USGS earthquake. Take it from the address of its page, as us2000ar20.',
            text=text[:60],
        )
    return match[1]


def _event(usgs: Service, event_id: str, monitor: Monitor) -> Any:
    """The service's description of an earthquake, or of a scenario if the id is one's."""
    catalogue = "scenario" if event_id.endswith(_SCENARIO_ENDING) else "event"
    # A recent earthquake's products change by the hour, so the reply is never taken from the cache.
    service = replace(usgs, url=f"{usgs.url.rstrip('/')}/fdsnws/{catalogue}/1/query", refresh=True)
    try:
        return service.ask("GET", {"format": "geojson", "eventid": event_id}, monitor, is_whole=_is_event)
    except QuakeCareError as error:
        if error.message.args.get("cause") not in ("HTTP 400", "HTTP 404", "HTTP 409"):
            raise
        raise QuakeCareError(
            "unknown_event",
            '{url} knows no earthquake or scenario "{id}". Take the id from the address of its page.',
            url=usgs.url,
            id=event_id,
        ) from None


def _is_event(reply: Any) -> bool:
    """Whether a reply describes one earthquake, with its place and its magnitude."""
    longitude, latitude, _ = reply["geometry"]["coordinates"]
    return abs(longitude) <= 180 and abs(latitude) <= 90 and float(reply["properties"]["mag"]) > 0


def _on_same_server(usgs: Service, url: str) -> Service:
    """Where to get a file that a reply names. A mirror's replies still name USGS's own server."""
    parts = urlsplit(url)
    return replace(usgs, url=usgs.url.rstrip("/") + parts.path if parts.netloc == urlsplit(USGS_URL).netloc else url)


def _write_grid(content: bytes | None, folder: Path, town: gpd.GeoSeries, usgs: Service) -> bool:
    """Write a ShakeMap's grid if there is one and it covers the town, and say whether that was done."""
    if content is None:
        return False
    path = folder / GRID_FILE
    path.write_bytes(content)
    grid = read_shakemap_grid(path, usgs.url)
    if "PGA" not in grid.values:
        raise usgs.bad_reply()
    corners = gpd.GeoSeries(shapely.points(shapely.get_coordinates(shapely.box(*town.total_bounds))), crs=town.crs)
    covers_town = bool(np.isfinite(grid.surface(grid.values["PGA"])(corners.to_crs(WGS84))).all())
    if not covers_town:
        path.unlink()
    return covers_town


def _planes_of(content: bytes | None, usgs: Service) -> list[Floats]:
    """A rupture's planes, each as corner × (longitude, latitude, depth in km).

    An old ShakeMap has a text with a corner on each line, latitude first, and a line ">" between planes.
    """
    text = (content or b"").decode("utf-8", errors="replace").strip()
    try:
        if text.startswith("{"):
            json.loads(text)
            return planes_in(text)
        parts = re.split(r"^>.*$", re.sub(r"#.*", "", text), flags=re.MULTILINE)
        corners = [np.array(part.split(), dtype=float).reshape(-1, 3) for part in parts if part.strip()]
    except ValueError:
        raise usgs.bad_reply() from None
    return [plane[:, [1, 0, 2]] if np.abs(plane[:, 0]).max() <= 90 else plane for plane in corners if len(plane) > 3]


def _mechanism(products: dict[str, Any]) -> str | None:
    """The mechanism that the preferred moment tensor or focal mechanism gives, if there is one."""
    for product in (*products.get("moment-tensor", ()), *products.get("focal-mechanism", ())):
        rake = str((product.get("properties") or {}).get("nodal-plane-1-rake", ""))
        if re.fullmatch(r"-?\d+(\.\d+)?", rake):
            return mechanism_of(set(), float(rake)) or "strike_slip"
    return None


def _write_rupture(path: Path, quake: StatedQuake, planes: list[Floats], *, epicentre: list[float]) -> None:
    """Write a rupture file as ShakeMap does, so that a study can name it as its faults."""
    shape = {"type": "MultiPolygon", "coordinates": [[plane.tolist() for plane in planes]]}
    code = {"strike_slip": "SS", "reverse": "RS", "normal": "NM"}.get(quake.mechanism or "", "ALL")
    content = {
        "type": "FeatureCollection",
        "metadata": {"mag": quake.magnitude, "depth": quake.depth_km, "mech": code, "reference": CREDIT},
        "features": [
            {
                "type": "Feature",
                "properties": {},
                "geometry": shape if planes else {"type": "Point", "coordinates": epicentre},
            }
        ],
    }
    path.write_text(json.dumps(content), encoding="utf-8")
