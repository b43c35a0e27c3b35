"""Download from OpenStreetMap, with bounded retries. A partial answer never passes as whole.

osmnx builds the graph from what is downloaded, but does not download it: it would retry a busy server for ever, and
only logs the remark that marks a partial answer.
"""

from __future__ import annotations

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests
import shapely

from ... import cache
from ...common.events import Monitor, Notice
from ...common.messages import Message, QuakeCareError
from ...common.versions import VERSION
from .surroundings import LEVELS, PLACES
from .tags import BY_LEAVE, DRIVABLE, MODES, OBSTACLE_TAGS

_PAUSES_S = (2, 10, 30)
_PAUSE_WHEN_REFUSED_S = 30  # the least that the public servers ask for after a 429
_LONGEST_PAUSE_S = 120
_MOST_GRACE_S = 60
_BUSY = (429, 502, 503, 504)
_FRESH_FOR_S = 7 * 24 * 3600
_MOST_CORNERS = 150
_NEEDED_KEYS = {"node": {"id", "lon", "lat"}, "way": {"id", "nodes"}, "relation": {"id", "members"}}


@dataclass(frozen=True)
class Service:
    url: str
    timeout_s: float
    refresh: bool = False

    @property
    def wait_s(self) -> float:
        """Longer than the server may work, because a request queues first, and the reply must travel."""
        return self.timeout_s + min(self.timeout_s, _MOST_GRACE_S)

    def ask(self, method: str, fields: dict[str, str], monitor: Monitor, must_hold: str) -> Any:
        key = cache.key_of("download", self.url, fields)
        if not self.refresh and (entry := cache.recall(key)) and time.time() - entry[0] < _FRESH_FOR_S:
            return entry[1]
        content = self._download(method, fields, monitor)
        try:
            reply = json.loads(content)
            whole = isinstance(reply[must_hold], list) and all(
                item.keys() >= _NEEDED_KEYS.get(item.get("type"), set()) for item in reply[must_hold]
            )
        except (ValueError, KeyError, TypeError, AttributeError):
            whole = False
        if not whole:
            raise QuakeCareError(
                "bad_reply",
                "The reply from {url} is cut short, or is not map data. Check the address, and try again.",
                url=self.url,
            )
        if "remark" in reply:
            raise QuakeCareError(
                "partial_reply",
                "{url} sent only part of the data: {remark} Choose a smaller area, or try again later.",
                url=self.url,
                remark=reply["remark"],
            )
        cache.store(key, (time.time(), reply))
        return reply

    def _download(self, method: str, fields: dict[str, str], monitor: Monitor) -> bytes:
        payload: dict[str, Any] = {"data" if method == "POST" else "params": fields}
        for usual_s in (*_PAUSES_S, None):
            least_s = 0
            try:
                response = requests.request(
                    method,
                    self.url,
                    headers={"User-Agent": f"QuakeCare/{VERSION}"},
                    timeout=self.wait_s,
                    **payload,
                )
                if response.ok:
                    return response.content
                cause: Message | str = f"HTTP {response.status_code}"
                least_s = _least_pause_s(response)
                may_pass = response.status_code in _BUSY and least_s <= _LONGEST_PAUSE_S
            except requests.Timeout:
                cause, may_pass = Message("timed_out", "no answer within {seconds:g} s", seconds=self.wait_s), True
            except requests.RequestException:
                cause, may_pass = Message("no_connection", "the connection failed or broke"), False
            if usual_s is None or not may_pass:
                break
            pause_s = max(usual_s, least_s)
            monitor.emit(
                Notice(
                    Message(
                        "retrying",
                        "The server is busy ({cause}). Trying again in {seconds} s.",
                        cause=cause,
                        seconds=pause_s,
                    ),
                    warning=False,
                )
            )
            time.sleep(pause_s)
        raise QuakeCareError(
            "download_failed",
            "Downloading from {url} failed: {cause}. Check the connection and the proxy, try later or another "
            "server, or use a local extract.",
            url=self.url,
            cause=cause,
        )


def _least_pause_s(response: requests.Response) -> int:
    asked = response.headers.get("Retry-After", "")
    return max(int(asked) if asked.isdecimal() else 0, _PAUSE_WHEN_REFUSED_S * (response.status_code == 429))


def download_extract(
    area: shapely.Geometry, path: Path, overpass: Service, surroundings: bool, monitor: Monitor
) -> None:
    """Write the roads, obstacles, hospitals and schools in a polygon (in degrees) as Overpass JSON."""
    hull = area.convex_hull
    corners = shapely.get_coordinates(
        hull if shapely.get_num_coordinates(hull) <= _MOST_CORNERS else hull.minimum_rotated_rectangle
    )
    within = '(poly:"' + " ".join(f"{y:.6f} {x:.6f}" for x, y in corners[:-1]) + '")'
    roads, paths = ("|".join(sorted(classes)) for classes in (DRIVABLE, BY_LEAVE))
    wanted = (
        f'way["highway"~"^({roads})$"]',
        f'way["highway"~"^({paths})$"][~"^({"|".join(MODES)}|access)$"~"."]',
        'nwr["amenity"~"^(hospital|school)$"]',
        'nwr["healthcare"="hospital"]',
        'node["entrance"~"^(main|emergency)$"]',
        'node["emergency"="emergency_ward_entrance"]',
        'rel["type"~"^restriction"]',
        *(f'way["{key}"~"^({"|".join(values)})$"]' for _, key, values in OBSTACLE_TAGS),
        'rel["natural"="water"]',
        'rel["waterway"="riverbank"]',
    )
    around = (
        f'rel["boundary"="administrative"]["admin_level"~"^({"|".join(LEVELS)})$"]',
        f'wr["place"~"^({"|".join(PLACES)})$"]',
    )
    union = "".join(f"{part}{within};" for part in wanted + around * surroundings)
    query = f"[out:json][timeout:{int(overpass.timeout_s) or 1}];({union});(._;>;);out;"
    path.write_text(json.dumps(overpass.ask("POST", {"data": query}, monitor, "elements")), encoding="utf-8")
