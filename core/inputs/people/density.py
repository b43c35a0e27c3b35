"""Tell from a label whether figures of people are counts, or densities such as people per km²."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import Message
from ..formats.crs import shapes_of, true_areas_m2
from ..formats.table import Table
from ..formats.text import plain_letters

_KM2 = r"(sq(uare)?[ ._]*(km|kilomet\w+)|km[ _^]*-?2|kmq)"
_PER = r"(/|per|por|par|pro|_|\s)[ _]*"
_M2_PER_UNIT = {
    rf"{_PER}{_KM2}|(pop|people|p){_KM2}": 1e6,
    rf"{_PER}(ha|hectares?|hektar)(?![a-z])": 1e4,
    rf"{_PER}sq(uare)?[ ._]*mi(les?)?(?![a-z])": 2_589_988.0,
    rf"{_PER}acres?(?![a-z])": 4046.86,
}
_PER_CELL = re.compile(r"(per|/) ?(grid[ -]?)?(cell|pixel)|count")
# What WorldPop and CIESIN put into the names of their files.
_LABEL_OF_FILE = {"_pd_": "people per km2", "_pph_": "people per ha", "gpw_v4_population_density": "people per km2"}
_DENSITY_WORD = re.compile(
    r"densi|dichte|yogunlu|kepadatan|плотност|密度|घनत्व|تراکم|کثافه|(?<![a-z])(pop)?dens(?![a-z])"
)


def people_in_field(table: Table, field: str, monitor: Monitor, *, fractional: bool = False) -> Floats:
    """Read a field of people. If its name says that it is a density, multiply it by each polygon's area."""
    figures = table.numbers(field, fractional=fractional)
    unit_m2 = density_unit_m2([field], title=table.title, monitor=monitor)
    if unit_m2 is None:
        return figures
    area_m2 = true_areas_m2(shapes_of(table))
    problem = Message("density_of_point", "That is a density, which needs a polygon. Name a field that counts people.")
    table.refuse(area_m2 == 0, field, problem)
    return figures * area_m2 / unit_m2


def density_unit_m2(labels: Iterable[str], *, file_name: str = "", title: str, monitor: Monitor) -> float | None:
    """Return the area that each figure of people is for, such as 1e6 for people per km². None if they are counts.

    The first of the ``labels`` that tells decides, and then the raster's ``file_name``. A warning says what was done
    with a density, and doubts one whose unit is not stated.
    """
    texts = [plain_letters(label).replace("−", "-") for label in labels]
    file_name = file_name.lower()
    texts += [label for mark, label in _LABEL_OF_FILE.items() if mark in file_name]
    for text in texts:
        for pattern, unit_m2 in _M2_PER_UNIT.items():
            if re.search(pattern, text):
                unit = Message("hectares", "{hectares:,.4g} ha", hectares=unit_m2 / 1e4) if unit_m2 != 1e6 else "km²"
                monitor.warn(
                    "density_converted",
                    "{layer} gives people per {unit}, so each figure was multiplied by the land that it covers.",
                    layer=title,
                    unit=unit,
                )
                return unit_m2
        if _PER_CELL.search(text):
            return None
    if any(_DENSITY_WORD.search(text) for text in (*texts, file_name)):
        monitor.warn_of_risk(
            "perhaps_density",
            "{layer} is labelled as a density, but does not say per what. Its figures were read as numbers of people. "
            "If they are people per km², convert them, or the injured will be far off.",
            layer=title,
        )
    return None
