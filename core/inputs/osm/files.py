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

Locations = dict[int, tuple[float, float]]  # each node's longitude and latitude, by its id

_HEAD_BYTES = 4000  # how much of a file is read to tell what it is
_CENTRE_ID_BASE = -(10**15)  # nodes that stand for the centres of objects are numbered from here, clear of real ids
# What osmium does not read in Overpass's XML: coordinates on a way's nodes, centres, and a remark.
_OVERPASS_ONLY_XML = rb"<nd [^>]*lat=|<center |<remark>"


def is_osm_file(path: Path) -> bool:
    """Whether a file holds OpenStreetMap data. Its name decides, but a .json or .xml file is told by how it begins."""
    if path.suffix.lower() not in (".json", ".xml") or not path.is_file():
        return path.name.lower().endswith(OSM_SUFFIXES)
    with file_errors(path), path.open("rb") as file:
        raw = file.read(_HEAD_BYTES)
    head = raw.decode(marked_encoding(raw) or "utf-8", errors="ignore")
    looks_like_osm = bool(re.search(r'"elements"\s*:\s*\[|<osm[\s>]', head))
    looks_like_geojson = '"features"' in head
    return looks_like_osm and not looks_like_geojson


class OsmFile:
    """A file of OpenStreetMap data, which can be read through many times. ``title`` is its name in messages."""

    def __init__(self, path: Path, title: str) -> None:
        self.title = title
        self._path = path
        self._format = next((suffix[1:] for suffix in OSM_SUFFIXES if path.name.lower().endswith(suffix)), "osm")
        with self.errors(), file_errors(path):
            self._rewritten_xml = self._as_plain_xml()

    def objects(self, kinds: osmium.osm.osm_entity_bits, *keys: str) -> Any:
        """Iterate over the nodes, ways or relations that have a tag with any of these keys; or all, without keys."""
        content = self._rewritten_xml
        # On Windows osmium cannot open a path with letters outside ASCII, so it is never given one.
        if content is None and not str(self._path).isascii():
            content = _memory_mapped(self._path)
        file: osmium.io.File | osmium.io.FileBuffer
        if content is None:
            file = osmium.io.File(str(self._path), self._format)
        else:
            file = osmium.io.FileBuffer(content, self._format)
        found = osmium.FileProcessor(file, kinds)
        return found.with_filter(osmium.filter.KeyFilter(*keys)) if keys else found

    def locations(self, wanted: set[int]) -> Locations:
        """Find where the ``wanted`` nodes lie. Those that the file lacks are left out.

        This is a pass of its own through the file, so that the order of the file's objects does not matter.
        """
        nodes = self.objects(osmium.osm.NODE)
        return {node.id: (node.lon, node.lat) for node in nodes if node.id in wanted and node.location.valid()}

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Turn whatever reading a damaged file raises within this block into an error for the user."""
        try:
            yield
        except (RuntimeError, ValueError, KeyError, TypeError, AttributeError, osmium.InvalidLocationError) as error:
            raise QuakeCareError(
                "unreadable_osm",
                "{layer} is not a whole OpenStreetMap file: {cause}. Download or export it again.",
                layer=self.title,
                cause=error,
            ) from error

    def _as_plain_xml(self) -> bytes | None:
        """Rewrite an Overpass reply as XML that osmium reads; None if osmium reads the file as it is.

        A reply with a remark is refused, because that is how Overpass says that it stopped early.
        """
        path = self._path
        if path.suffix.lower() == ".json":
            require_at_most(path.stat().st_size, MOST_TABLE_BYTES, self.title)
            reply = json.loads(read_bytes(path))
        elif self._format == "osm" and re.search(_OVERPASS_ONLY_XML, _memory_mapped(path)):
            root = read_xml(path, self.title)
            reply = {"elements": map(_as_json_element, root), "remark": root.findtext("remark")}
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


def _memory_mapped(path: Path) -> Any:
    """The file's bytes, without reading them all into memory. An empty file cannot be mapped."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def _as_json_element(item: Any) -> dict[str, Any]:
    """An XML element, laid out as in a JSON reply."""
    way_nodes = [node.attrib for node in item.findall("nd")]
    return {
        "type": item.tag,
        **item.attrib,
        "tags": {tag.get("k"): tag.get("v") for tag in item.findall("tag")},
        "nodes": [node.get("ref") for node in way_nodes],
        "geometry": [node if "lat" in node else None for node in way_nodes],
        "members": [_as_json_element(member) for member in item.findall("member")],
        "center": next((centre.attrib for centre in item.findall("center")), None),
    }


def _plain_xml(elements: Iterable[Mapping[str, Any]]) -> bytes:
    """Write the elements of an Overpass reply as ordinary OpenStreetMap XML.

    Coordinates that are given inside ways and members become nodes and ways of their own. An object that is given with
    its centre becomes a node there, unless it is a road.
    """
    document = _XmlDocument()
    items = [item for item in elements if item["type"] in ("node", "way", "relation")]
    for item in items:
        tags = item.get("tags", {})
        if item.get("center") and "highway" not in tags:
            document.add({"type": "node", **item["center"], "tags": tags}, _CENTRE_ID_BASE - int(item["id"]))
        else:
            document.add(item, item["id"])
    for item in items:
        for member in item.get("members", ()):
            has_coordinates = any(member.get("geometry") or ()) or "lon" in member
            if has_coordinates:
                document.add(member, member["ref"])
    return document.to_bytes()


class _XmlDocument:
    """Collects nodes, ways and relations as XML elements, each of them once."""

    def __init__(self) -> None:
        self._elements: dict[tuple[str, int], Element] = {}  # by kind and id
        self._made_up_ids: dict[tuple[float, float], int] = {}  # by longitude and latitude

    def add(self, item: Mapping[str, Any], id_: Any) -> None:
        """Add an object that is laid out as in a JSON reply.

        An object may come again, as a bare skeleton. So what is known of it already is never overwritten.
        """
        kind = item["type"]
        if kind == "node":
            self._add_node(id_, item if "lon" in item else None)
        key = (kind, int(id_))
        is_known = len(self._elements.get(key, ())) > 0  # an element's length is the number of its children
        if kind != "node" and not is_known:
            self._add_way_or_relation(item, id_)
        element = self._elements.get(key)
        if element is not None and element.find("tag") is None:
            for tag_key, value in item.get("tags", {}).items():
                printable = re.sub(r"[\x00-\x1f]", " ", str(value))  # XML cannot hold most control characters
                SubElement(element, "tag", k=tag_key, v=printable)

    def to_bytes(self) -> bytes:
        """The whole document, in UTF-8."""
        root = Element("osm", version="0.6")
        root.extend(self._elements.values())
        return bytes(tostring(root, encoding="utf-8"))

    def _add_way_or_relation(self, item: Mapping[str, Any], id_: Any) -> None:
        """Add an object with its nodes and members. A way may give its nodes' ids, their coordinates, or both."""
        element = Element(item["type"], id=str(id_))
        self._elements[item["type"], int(id_)] = element
        locations = item.get("geometry") or []
        node_ids = item.get("nodes") or [None] * len(locations)
        for node_id, location in zip(node_ids, locations or [None] * len(node_ids), strict=True):
            SubElement(element, "nd", ref=str(self._add_node(node_id, location)))
        for member in item.get("members", ()):
            SubElement(element, "member", {key: str(member[key]) for key in ("type", "ref", "role")})

    def _add_node(self, id_: Any, location: Mapping[str, Any] | None) -> int:
        """Add a node if its location is given. Returns its id, or 0 if it has neither id nor location.

        A node without an id gets a negative one by its location, so that ways meet where their coordinates do.
        """
        if location:
            longitude, latitude = float(location["lon"]), float(location["lat"])
            if id_ is None:
                id_ = self._made_up_ids.setdefault((longitude, latitude), -1 - len(self._made_up_ids))
            element = Element("node", lon=f"{longitude:.7f}", lat=f"{latitude:.7f}", id=str(id_))
            self._elements.setdefault(("node", int(id_)), element)
        return int(id_ or 0)
