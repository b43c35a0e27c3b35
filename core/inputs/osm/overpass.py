"""Download from OpenStreetMap, with bounded retries. A partial answer never passes as whole.

osmnx builds the graph from what is downloaded, but does not download it: it would retry a busy server for ever, and
only logs the remark that marks a partial answer.
"""

from __future__ import annotations

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests
import shapely

from ... import cache
from ...common.events import Monitor, Notice
from ...common.messages import Message, QuakeCareError
from ...common.versions import VERSION
from .neighbourhoods import ADMIN_LEVELS, PLACE_KINDS
from .tags import DRIVABLE, DRIVABLE_IF_TAGGED, MODES, OBSTACLE_TAGS

_PAUSES_S = (2, 10, 30)  # before each new try of a busy server
_PAUSE_WHEN_REFUSED_S = 30  # the least that the public servers ask for after a 429
_LONGEST_PAUSE_S = 120  # a server that asks for a longer pause is not tried again
_MOST_GRACE_S = 60  # how long a reply is awaited beyond the server's own time limit
_TOO_MANY_REQUESTS = 429
_BUSY_STATUSES = (_TOO_MANY_REQUESTS, 502, 503, 504)
_FRESH_FOR_S = 7 * 24 * 3600  # how long a cached reply is used
_MOST_CORNERS = 150  # of the polygon in a query; an area with more is asked for as a rectangle
_NEEDED_KEYS = {"node": {"id", "lon", "lat"}, "way": {"id", "nodes"}, "relation": {"id", "members"}}


@dataclass(frozen=True)
class Service:
    """A server that answers in JSON: Overpass for map data, or Nominatim for the names of places."""

    url: str
    timeout_s: float  # how long the server may work on a request
    refresh: bool = False  # whether to ask again even if a reply is cached

    @property
    def wait_s(self) -> float:
        """How long to wait for a reply: longer than the server may work, since a request queues and a reply travels."""
        return self.timeout_s + min(self.timeout_s, _MOST_GRACE_S)

    def ask(self, method: str, fields: dict[str, str], monitor: Monitor, *, list_key: str) -> Any:
        """Send a GET or POST request, and return its parsed reply, from the cache if that has a fresh one.

        The reply must hold a list under ``list_key``. One that is damaged or partial is an error, and is not cached.
        """
        key = cache.key_of("download", self.url, fields)
        entry = None if self.refresh else cache.recall(key)
        if entry:
            stored_at, reply = entry
            if time.time() - stored_at < _FRESH_FOR_S:
                return reply
        reply = _parse_reply(self._download(method, fields, monitor), list_key)
        if reply is None:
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
        """Return the body of the reply, or raise an error. A busy or silent server is tried again after each pause."""
        payload: dict[str, Any] = {"data": fields} if method == "POST" else {"params": fields}
        cause: Message | str
        for usual_pause_s in (*_PAUSES_S, None):  # no pause follows the last try
            least_pause_s = 0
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
                cause = f"HTTP {response.status_code}"
                least_pause_s = _least_pause_s(response)
                worth_retrying = response.status_code in _BUSY_STATUSES and least_pause_s <= _LONGEST_PAUSE_S
            except requests.Timeout:
                cause = Message("timed_out", "no answer within {seconds:g} s", seconds=self.wait_s)
                worth_retrying = True
            except requests.RequestException:
                cause = Message("no_connection", "the connection failed or broke")
                worth_retrying = False
            if usual_pause_s is None or not worth_retrying:
                break
            pause_s = max(usual_pause_s, least_pause_s)
            retrying = Message(
                "retrying", "The server is busy ({cause}). Trying again in {seconds} s.", cause=cause, seconds=pause_s
            )
            monitor.emit(Notice(retrying, warning=False))
            time.sleep(pause_s)
        raise QuakeCareError(
            "download_failed",
            "Downloading from {url} failed: {cause}. Check the connection and the proxy, try later or another "
            "server, or use a local extract.",
            url=self.url,
            cause=cause,
        )


def _parse_reply(content: bytes, list_key: str) -> Any:
    """The reply as JSON; or None unless it has a list under ``list_key``, whose map objects are all complete."""
    try:
        reply = json.loads(content)
        items = reply[list_key]
        if isinstance(items, list) and all(item.keys() >= _NEEDED_KEYS.get(item.get("type"), set()) for item in items):
            return reply
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return None


def _least_pause_s(response: requests.Response) -> int:
    """The pause that the server asks for, in its Retry-After header or by saying "too many requests"."""
    header = response.headers.get("Retry-After", "")
    asked_s = int(header) if header.isdecimal() else 0
    if response.status_code == _TOO_MANY_REQUESTS:
        return max(asked_s, _PAUSE_WHEN_REFUSED_S)
    return asked_s


def download_extract(
    area: shapely.Geometry, path: Path, overpass: Service, monitor: Monitor, *, surroundings: bool
) -> None:
    """Write the roads, obstacles, hospitals and schools in a polygon (in degrees) to ``path``, as Overpass JSON.

    With ``surroundings``, the boundaries of neighbourhoods are written too.
    """
    selectors = _selectors(surroundings=surroundings)
    within = _polygon_filter(area)
    union = "".join(f"{selector}{within};" for selector in selectors)
    # "(._;>;)" adds the ways and nodes that the selected objects are made of.
    query = f"[out:json][timeout:{int(overpass.timeout_s) or 1}];({union});(._;>;);out;"
    reply = overpass.ask("POST", {"data": query}, monitor, list_key="elements")
    path.write_text(json.dumps(reply), encoding="utf-8")


def _polygon_filter(area: shapely.Geometry) -> str:
    """Overpass's filter for a simple polygon around the area: its convex hull, or a rectangle around that."""
    outline = area.convex_hull
    if shapely.get_num_coordinates(outline) > _MOST_CORNERS:
        outline = outline.minimum_rotated_rectangle
    corners = shapely.get_coordinates(outline)[:-1]  # the last repeats the first
    corners_text = " ".join(f"{latitude:.6f} {longitude:.6f}" for longitude, latitude in corners)
    return f'(poly:"{corners_text}")'


def _selectors(*, surroundings: bool) -> list[str]:
    """What to download, in Overpass's query language."""
    has_access_tag = f'[~"{_any_of([*MODES, "access"])}"~"."]'
    selectors = [
        f'way["highway"~"{_any_of(sorted(DRIVABLE))}"]',
        f'way["highway"~"{_any_of(sorted(DRIVABLE_IF_TAGGED))}"]{has_access_tag}',
        'nwr["amenity"~"^(hospital|school)$"]',
        'nwr["healthcare"="hospital"]',
        'node["entrance"~"^(main|emergency)$"]',
        'node["emergency"="emergency_ward_entrance"]',
        'rel["type"~"^restriction"]',
        'way["route"="ferry"]',
        *(f'way["{key}"~"{_any_of(values)}"]' for _, key, values in OBSTACLE_TAGS),
        'rel["natural"="water"]',
        'rel["waterway"="riverbank"]',
    ]
    if surroundings:
        selectors.append(f'rel["boundary"="administrative"]["admin_level"~"{_any_of(ADMIN_LEVELS)}"]')
        selectors.append(f'nwr["place"~"{_any_of(PLACE_KINDS)}"]')
    return selectors


def _any_of(words: Iterable[str]) -> str:
    """A regular expression that matches exactly these words."""
    return f"^({'|'.join(words)})$"
