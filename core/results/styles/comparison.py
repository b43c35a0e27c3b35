"""How the layers of a comparison of scenarios look in QGIS."""

from __future__ import annotations

import functools
from xml.etree.ElementTree import Element  # nosec B405

from ...common import palette
from ...common.i18n import tr
from .fields import AS_TEXT, field_aliases, map_tip
from .qml import ORDERED_AROUND_POINT, Rule, labels, style, symbol
from .symbols import WHITE, area_labels, area_symbol, graded_rules, left_out_symbol, marker

# The fields of an area that a difference layer holds, each with a twin that ends in ``_change``.
COMPARED_MEASURES = ("injured", "mean_minutes", "worst_minutes", "share_in_time", "unreachable", "share_served")


def difference_style(*, polygons: bool, has_left_out_areas: bool) -> str:
    """Areas coloured by how their longest trip differs from that in the first scenario.

    Areas that are mostly not in the plan, or more so than in the first scenario, are marked as well.
    """
    draw = functools.partial(area_symbol, polygons=polygons)
    rules = graded_rules("worst_minutes_change", palette.CHANGE_BREAKS, palette.CHANGE_COLOURS, draw)
    rules.append(Rule(tr("No trips"), '"worst_minutes_change" IS NULL', draw(palette.UNUSED)))
    if has_left_out_areas:
        is_left_out = '"unreachable" > "injured" / 2 OR "unreachable_change" >= 0.5'  # as ``left_out_areas`` decides
        rules.append(Rule(tr("Not in the plan"), is_left_out, left_out_symbol(polygons=polygons)))
    aliases = field_aliases(["name", *COMPARED_MEASURES, *(f"{key}_change" for key in COMPARED_MEASURES)])
    tip = map_tip("name", aliases, {"injured_change": 0, "mean_minutes_change": 1, "worst_minutes_change": 1})
    labeling = area_labels('"name"', polygons=polygons, priority=3)
    return style(rules, aliases=aliases, tip=tip, labeling=labeling, display='"name"')


def chosen_sites_style(*, has_shared_set: bool) -> str:
    """Candidates as dots that grow with the number of scenarios that open them.

    Those in the one set of sites that all scenarios share are coloured, and the others are white.
    """

    def dot(colour: str) -> Element:
        size_mm = 'min(7, 2.4 + 0.9 * "times_chosen")'
        return symbol("marker", marker("circle", colour, 3.5, computed_size=size_mm, outline=palette.INK))

    rules = []
    if has_shared_set:
        rules.append(Rule(tr("In the shared set"), '"shared"', dot(palette.FIELD_HOSPITAL)))
    rules.append(Rule(tr("Chosen for some scenarios"), 'NOT coalesce("shared", FALSE)', dot(WHITE)))
    aliases = field_aliases(["source_id", "name", "times_chosen", "chosen_in", "shared"])
    tip = map_tip("name", aliases, {"chosen_in": AS_TEXT})
    labeling = labels('"name"', size_pt=7.5, bold=True, placement=ORDERED_AROUND_POINT, priority=8, distance_mm="3")
    return style(rules, aliases=aliases, tip=tip, labeling=labeling, display='"name"')
