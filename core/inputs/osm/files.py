"""OpenStreetMap data in any of its forms: PBF, XML, and Overpass's replies with or without ``out geom``."""

from __future__ import annotations

import json
import mmap
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405

import osmium

from ...common.files import file_errors, marked_encoding, read_bytes
from ...common.messages import QuakeCareError
from ...study.layers import OSM_SUFFIXES
from ..formats.limits import MOST_TABLE_BYTES, require_at_most
from ..formats.xml_files import read_xml

Locations = dict[int, tuple[float, float]]
_HEAD_BYTES = 4000


def is_osm_file(path: Path) -> bool:
    if path.suffix.lower() not in (".json", ".xml") or not path.is_file():
        return path.name.lower().endswith(OSM_SUFFIXES)
    with file_errors(path), path.open("rb") as file:
        raw = file.read(_HEAD_BYTES)
    head = raw.decode(marked_encoding(raw) or "utf-8", errors="ignore")
    return bool(re.search(r'"elements"\s*:\s*\[|<osm[\s>]', head)) and '"features"' not in head


class OsmFile:
    def __init__(self, path: Path, title: str) -> None:
        self.title, self._path = title, path
        self._format = next((suffix[1:] for suffix in OSM_SUFFIXES if path.name.lower().endswith(suffix)), "osm")
        with self.errors(), file_errors(path):
            self._content = self._rewritten()

    def objects(self, kinds: osmium.osm.osm_entity_bits, *keys: str) -> Any:
        """Those that have any of these tags; all, without any."""
        # On Windows osmium cannot open a path with letters outside ASCII, so it is never given one.
        content = self._content
        if content is None and not str(self._path).isascii():
            content = _mapped(self._path)
        file = (
            osmium.io.File(str(self._path), self._format)
            if content is None
            else osmium.io.FileBuffer(content, self._format)
        )
        found = osmium.FileProcessor(file, kinds)
        return found.with_filter(osmium.filter.KeyFilter(*keys)) if keys else found

    def locations(self, wanted: set[int]) -> Locations:
        """A pass of its own, so that the order of the file's objects does not matter."""
        nodes = self.objects(osmium.osm.NODE)
        return {node.id: (node.lon, node.lat) for node in nodes if node.id in wanted and node.location.valid()}

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, KeyError, TypeError, AttributeError, osmium.InvalidLocationError) as error:
            raise QuakeCareError(
                "unreadable_osm",
                "{layer} is not a whole OpenStreetMap file: {cause}. Download or export it again.",
                layer=self.title,
                cause=error,
            ) from error

    def _rewritten(self) -> bytes | None:
        """As plain XML, if the file has a form that osmium does not read."""
        path = self._path
        if path.suffix.lower() == ".json":
            require_at_most(path.stat().st_size, MOST_TABLE_BYTES, self.title)
            reply = json.loads(read_bytes(path))
        elif self._format == "osm" and re.search(rb"<nd [^>]*lat=|<center |<remark>", _mapped(path)):
            root = read_xml(path, self.title)
            reply = {"elements": map(_element, root), "remark": root.findtext("remark")}
        else:
            return None
        if reply.get("remark"):
            raise QuakeCareError(
                "partial_osm",
                "{layer} holds only part of the data: {remark} Download it again, for a smaller area.",
                layer=self.title,
                remark=reply["remark"].strip(),
            )
        return _plain_xml(reply["elements"])


def _mapped(path: Path) -> Any:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def _element(item: Any) -> dict[str, Any]:
    """An XML element, laid out as in a JSON reply."""
    steps = [step.attrib for step in item.findall("nd")]
    return {
        "type": item.tag,
        **item.attrib,
        "tags": {tag.get("k"): tag.get("v") for tag in item.findall("tag")},
        "nodes": [step.get("ref") for step in steps],
        "geometry": [step if "lat" in step else None for step in steps],
        "members": [_element(member) for member in item.findall("member")],
        "center": next((centre.attrib for centre in item.findall("center")), None),
    }


def _plain_xml(elements: Iterable[Mapping[str, Any]]) -> bytes:
    """Coordinates that ride on ways and members become nodes and ways of their own."""
    objects: dict[tuple[str, int], Element] = {}
    unnumbered: dict[tuple[float, float], int] = {}

    def node(id_: Any, spot: Mapping[str, Any] | None) -> int:
        if id_ is None and spot:  # without ids, ways meet where their coordinates do
            id_ = unnumbered.setdefault((float(spot["lon"]), float(spot["lat"])), -1 - len(unnumbered))
        if spot:
            where = {key: f"{float(spot[key]):.7f}" for key in ("lon", "lat")}
            objects.setdefault(("node", int(id_)), Element("node", where, id=str(id_)))
        return int(id_ or 0)

    def enter(item: Mapping[str, Any], id_: Any) -> None:
        kind, spots = item["type"], item.get("geometry") or []
        if kind == "node":
            node(id_, item if "lon" in item else None)
        elif len(objects.get((kind, int(id_)), ())) == 0:  # an object may come again, as a bare skeleton
            made = objects[kind, int(id_)] = Element(kind, id=str(id_))
            refs = item.get("nodes") or [None] * len(spots)
            for ref, spot in zip(refs, spots or [None] * len(refs), strict=True):
                SubElement(made, "nd", ref=str(node(ref, spot)))
            for member in item.get("members", ()):
                SubElement(made, "member", {key: str(member[key]) for key in ("type", "ref", "role")})
        if (kind, int(id_)) in objects and objects[kind, int(id_)].find("tag") is None:
            for key, value in item.get("tags", {}).items():
                SubElement(objects[kind, int(id_)], "tag", k=key, v=re.sub(r"[\x00-\x1f]", " ", str(value)))

    items = [item for item in elements if item["type"] in ("node", "way", "relation")]
    for item in items:
        if item.get("center") and "highway" not in item.get("tags", {}):
            enter({"type": "node", **item["center"], "tags": item.get("tags", {})}, -(10**15) - int(item["id"]))
        else:
            enter(item, item["id"])
    for member in (member for item in items for member in item.get("members", ())):
        if any(member.get("geometry") or ()) or "lon" in member:
            enter(member, member["ref"])
    root = Element("osm", version="0.6")
    root.extend(objects.values())
    return bytes(tostring(root, encoding="utf-8"))
