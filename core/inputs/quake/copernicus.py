"""Find the layers of the grading products of the Copernicus Emergency Management Service, in a download.

A *product* is one survey of one area, and a set of layers. A layer's name says its product and its *kind*, as in
``EMSR648_AOI04_GRA_MONIT01_builtUpP_r1_v1``. The last letter of a kind tells its shapes: A for areas, L for lines and P
for points. The first product of an area is called PRODUCT, and its updates MONIT01, MONIT02 and so on.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyogrio

from ...study.layers import Layer
from ..formats.archives import unzipped_whole
from ..formats.paths import readable_path
from ..reader import title_of

_KINDS = "areaOfInterestA|imageFootprintA|notAnalysedA|builtUp[PA]|transportation[LP]|ancillaryCrisisInfo[PLA]"
_LAYER_NAME = re.compile(rf"(?:(?P<product>.*)_)?(?P<kind>{_KINDS})(?P<version>_.*)?", re.IGNORECASE)
_VERSION = re.compile(r"_[rv]\d+|_VECTORS?", re.IGNORECASE)
_UNGRADED_PRODUCT = re.compile(r"_(REF|BLP|FEP)_", re.IGNORECASE)  # maps from before the event, and first estimates
_SUFFIXES_BY_PREFERENCE = (".json", ".geojson", ".gpkg", ".shp")  # the shapefiles state no encoding, so they come last


@dataclass(frozen=True, kw_only=True)
class Product:
    """One survey of one area."""

    name: str
    layers: dict[str, Layer]  # by their kinds in lower case, each as a study would name it

    @property
    def update_number(self) -> int:
        """0 for the first product of an area, 1 for its first update, and so on."""
        update = re.search(r"MONIT(\d+)", self.name, re.IGNORECASE)
        return int(update[1]) if update else 0


@contextmanager
def products_in(path: Path, source: Layer) -> Iterator[list[Product]]:
    """Yield the products in a zip, a GeoPackage or a folder, the latest first. Zips stay unpacked within the block."""
    with ExitStack() as unpacked:
        files = []
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file.suffix.lower() == ".zip":
                files += sorted(unpacked.enter_context(unzipped_whole(file, title_of(source))).iterdir())
            else:
                files.append(file)
        products = _grouped(files, source)
        yield sorted(products, key=lambda product: (-product.update_number, product.name))


def _grouped(files: list[Path], source: Layer) -> list[Product]:
    """Sort the layers in these files into products. Of each layer, the last version in the best format is taken."""
    copies = defaultdict(list)  # by product and kind: the rank of each copy, and how to read it
    for file in files:
        for name, inner_layer in _layer_names(file):
            parts = _LAYER_NAME.fullmatch(name)
            if parts is None:
                continue
            product = _VERSION.sub("", parts["product"] or file.stem)
            version = [int(number) for number in re.findall(r"\d+", parts["version"] or "")]
            rank = (version, -_SUFFIXES_BY_PREFERENCE.index(file.suffix.lower()))
            title = inner_layer or file.name
            layer = replace(source, path=str(file), layer=inner_layer, title=title, filter=())
            copies[product, parts["kind"].lower()].append((rank, layer))

    layers: dict[str, dict[str, Layer]] = defaultdict(dict)
    for (product, kind), ranked in copies.items():
        _, layers[product][kind] = max(ranked, key=lambda copy: copy[0])
    return [
        Product(name=name, layers=of_product)
        for name, of_product in layers.items()
        if "areaofinteresta" in of_product and not _UNGRADED_PRODUCT.search(f"{name}_")
    ]


def _layer_names(file: Path) -> list[tuple[str, str | None]]:
    """The name of each layer in a file, and what selects it there. That is None if the file is the layer."""
    suffix = file.suffix.lower()
    if suffix not in _SUFFIXES_BY_PREFERENCE:
        return []
    if suffix != ".gpkg":
        return [(file.stem, None)]
    try:
        with readable_path(file) as path:
            return [(name, name) for name, _ in pyogrio.list_layers(path)]
    except RuntimeError:  # reading it as a plain layer will say what is wrong
        return []
