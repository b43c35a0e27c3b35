"""The report's first pages. Each answers one of the council's questions, and its map takes the room that is left."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from qgis.core import QgsGeometry, QgsRectangle
from qgis.PyQt.QtGui import QColor

from ...core.common.i18n import fill, tr
from ...core.common.messages import listing
from ...core.common.palette import INK
from ...core.common.words import decision, response_tables, stress_tables, wording
from ...core.common.words.choices import choice_messages
from ...core.common.words.decision import headlines_of
from ...core.common.words.what_changed import standby_table
from .figures import MapFigure, draw_maps
from .flow import LARGE_TEXT, SMALL_TEXT, Flow
from .material import Material
from .sheets import Sheets, format_of, set_format

# How much fits. The appendix has the rest.
MOST_SITES_TO_PREPARE = 12
_MOST_SITES_ON_FIRST_PAGE = 10
_MOST_LETTERS_IN_LARGE_TEXT = 260
_MOST_SITES_IN_KEY = 18
_HEADING_CHARACTERS = 28
_NAME_CHARACTERS = 70
_CREDIT_TEXT = 0.7
_INJURED_MAP_SHARE = 0.58  # of the room on the earthquake's page
_LEAST_SITE_MAP_MM = 60
_SITE_MAP_MARGIN = 1.4
_LEAST_SITE_MAP_MARGIN_M = 400
_HOURS_CHART_MM = 62
_STRESS_CHART_MM = 85
_LEAST_CHART_MM = 35
_FAULT_MAP_MARGIN = 1.5


def page_titles() -> dict[str, str]:
    """The parts of the report that the user can choose, in their order, by their values in the parameter PAGES."""
    return {
        "decision": tr("The decision"),
        "earthquake": tr("The earthquake"),
        "plan": tr("The plan"),
        "sites": tr("What to prepare at each site"),
        "roads": tr("The roads"),
        "first_days": tr("The first 72 hours"),
        "stress": tr("How bad it can get"),
        "appendix": tr("Appendix"),
    }


def add_preparation_table(flow: Flow, rows: wording.Rows) -> None:
    flow.add_table(rows, shares=(0.27, 0.3), text_columns=2)


class CouncilPages:
    """Lays out the pages that a council reads."""

    def __init__(self, sheets: Sheets, material: Material) -> None:
        self._sheets = sheets
        self._material = material
        self._summary = material.summary
        self._response = material.analysis("response")
        self._stress = material.analysis("stress")

    def write(self, pages: Collection[str]) -> None:
        """Add the chosen pages, each of which must have something to show."""
        if "decision" in pages:
            self._add_decision(has_appendix="appendix" in pages)
        if "earthquake" in pages:
            self._add_earthquake()
        if "plan" in pages:
            self._add_plan()
        if "sites" in pages:
            self._add_sites()
        if "roads" in pages:
            self._add_roads()
        if "first_days" in pages and self._response:
            self._add_first_days(self._response)
        if "stress" in pages and self._stress:
            self._add_stress(self._stress)

    def _new_page(self, key: str) -> Flow:
        return Flow(self._sheets, page_titles()[key])

    def _figure(self, title: str, layers: Sequence[Any], *, in_legend: Sequence[Any], extent: Any = None) -> MapFigure:
        """A map on the backdrop, by default of the whole study."""
        return MapFigure(title, [*layers, *self._material.backdrop()], in_legend, extent or self._material.extent())

    def _fill_in(self, flow: Flow, mark: int, *figures: MapFigure, share: float = 1) -> None:
        flow.fill_in(mark, partial(draw_maps, self._sheets, flow, figures=figures), share=share)

    def _add_credits(self, flow: Flow) -> None:
        flow.add_text(self._material.credits(), size=_CREDIT_TEXT)

    # The decision.

    def _add_decision(self, *, has_appendix: bool) -> None:
        summary = self._summary
        heading = f"{page_titles()['decision']}: {wording.clipped(summary['name'], _HEADING_CHARACTERS)}"
        flow = Flow(self._sheets, heading, template="summary")
        self._fill_key_figures(flow.items)
        flow.add_text(f"{decision.earthquake_text(self._material.record)} {decision.injured_text(summary)}")
        if choices := choice_messages(summary):
            template = tr("This is a what-if, with choices made by hand. They are {choices}.")
            flow.add_text(template.format(choices="; ".join(map(str, choices))), bold=True)

        advice = self._advice()
        flow.add_text(advice, size=LARGE_TEXT if len(advice) <= _MOST_LETTERS_IN_LARGE_TEXT else 1, bold=True)
        flow.add_text(decision.places_text(summary) or " ".join(self._material.headlines("headline_in_time")))
        where_the_map_goes = flow.mark()

        flow.add_heading(tr("What runs out first"), followed_by_mm=0)
        for text in decision.shortage_texts(summary, self._response):
            flow.add_text(text)

        flow.add_heading(tr("How sure is this?"), followed_by_mm=0)
        bad_days = headlines_of(self._stress, "stress_served", "stress_in_time") if self._stress else []
        doubts = decision.main_doubts(summary, self._response, p_unusable=self._material.evidence["p_unusable"])
        flow.add_text(" ".join(doubts))
        if bad_days:
            flow.add_text(f"{tr('The same earthquake may do more harm than we expect.')} {bad_days[0]}")
        flow.add_text(self._small_print(has_appendix=has_appendix), size=SMALL_TEXT)
        self._add_credits(flow)

        self._fill_in(flow, where_the_map_goes, self._schools_figure(on=self._material.plain_land()))

    def _schools_figure(self, *, on: Any) -> MapFigure:
        """A map of the numbered schools, ``on`` a layer of the areas."""
        schools = self._material.layer("sites", style="schools", title=tr("Hospitals"))
        title = tr("Where the schools are") if self._summary["open_sites"] else tr("Where the hospitals are")
        in_use = QgsGeometry.collectGeometry([site.geometry() for site in schools.getFeatures('"open"')])
        extent = in_use.boundingBox().buffered(_LEAST_SITE_MAP_MARGIN_M).scaled(_SITE_MAP_MARGIN)
        return self._figure(title, [schools, self._material.plain_roads(), on], in_legend=[schools], extent=extent)

    def _fill_key_figures(self, items: dict[str, Any]) -> None:
        """Write three key figures and their captions into the first page's labels.

        If the waits were simulated, the last is about care. The first is never green, because it is not about care.
        """
        figures = wording.key_figures(self._summary)
        if "share_served" in self._summary:
            caption = tr("of the injured have a place nearby, not counting any waits")
            figures[0] = wording.KeyFigure(caption, figures[0].text, INK)
        if self._response:
            figures[-1] = response_tables.key_figures(self._response)[0]
        for number, figure in enumerate(figures, start=1):
            self._sheets.fill(items, **{f"figure_{number}": figure.text, f"caption_{number}": figure.caption})
            if label := items.get(f"figure_{number}"):
                text_format = format_of(label)
                text_format.setColor(QColor(figure.colour))
                set_format(label, text_format)

    def _advice(self) -> str:
        """Say which schools to prepare, with the numbers that they have on the maps."""
        count = len(self._summary["open_sites"])
        if not count:
            return tr("The plan opens no field hospital.")
        names = [wording.clipped(name, _NAME_CHARACTERS) for name, *_ in self._material.evidence["prepare"][1:]]
        template = tr("Prepare {count} {count:school as a field hospital|schools as field hospitals}: {names}.")
        advice = fill(template, count=count, names=str(listing(names, _MOST_SITES_ON_FIRST_PAGE)))
        if ruined := self._material.evidence["likely_unusable"]:
            template = tr("Plan for tents: {count} of these buildings will probably be unusable.")
            advice += " " + template.format(count=ruined)
        return advice

    def _small_print(self, *, has_appendix: bool) -> str:
        """The date, the count of warnings, and what kind of tool this is."""
        made_on = self._material.record.get("made_on")
        dated = tr("The plan was made on {date}.") if made_on else tr("This report was made on {date}.")
        warnings = tr("{count} {count:warning|warnings} may put people at risk: ask for this report's appendix.")
        if has_appendix:
            warnings = tr("{count} {count:warning|warnings} in the appendix may put people at risk.")
        count = len(decision.risks_of(self._summary))
        sentences = [
            dated.format(date=made_on or date.today().isoformat()),
            tr("It is a planning aid, and has not been tried in a real earthquake."),
            fill(warnings, count=count) if count else "",
        ]
        return " ".join(sentences).strip()

    # The earthquake, the plan and its sites.

    def _add_earthquake(self) -> None:
        material = self._material
        flow = self._new_page("earthquake")
        least_g, most_g = material.evidence["area_pga_g"]
        shaking_text = tr(
            "The ground shakes with {least:.2f} to {most:.2f} g, where g is the pull of gravity. Weak buildings are "
            "often damaged from about 0.2 g."
        )
        flow.add_text(f"{decision.earthquake_text(material.record)} {fill(shaking_text, least=least_g, most=most_g)}")
        flow.add_text(decision.injured_text(self._summary))
        where_the_maps_go = flow.mark()
        self._add_credits(flow)

        file = material.folder / "atlas.gpkg"
        injured = material.layers.get(file, "injured", style="injured", title=tr("Injured"))
        shaking = material.layers.get(file, "impact", style="shaking", title=tr("Shaking (g)"))
        shaking.setLabelsEnabled(False)
        worst_hit = tr("The injured in each area: the most are in {names}").format(
            names=listing(material.evidence["worst_hit"])
        )
        main_map = self._figure(worst_hit, [injured, material.plain_land()], in_legend=[injured])
        small_maps = [self._figure(tr("Darker areas shake harder (g)"), [shaking], in_legend=[shaking])]
        if self._summary.get("fault"):
            small_maps.insert(0, self._fault_figure())
        self._fill_in(flow, where_the_maps_go, main_map, share=_INJURED_MAP_SHARE)
        self._fill_in(flow, where_the_maps_go, *small_maps)

    def _fault_figure(self) -> MapFigure:
        """A map of the city with the nearest part of the fault."""
        fault = self._material.layer("fault", title=tr("Fault"))
        city = self._material.layer("areas", style="locator", title=tr("Locator"))
        extent = QgsRectangle(city.extent())
        middle = QgsGeometry.fromPointXY(extent.center())
        nearest = min((feature.geometry() for feature in fault.getFeatures()), key=middle.distance)
        extent.combineExtentWith(nearest.nearestPoint(middle).boundingBox())
        extent.scale(_FAULT_MAP_MARGIN)
        is_epicentre = self._summary["fault"]["is_epicentre"]
        title = tr("The epicentre and the city") if is_epicentre else tr("The fault and the city")
        return self._figure(title, [fault, city], in_legend=[fault], extent=extent)

    def _add_plan(self) -> None:
        material = self._material
        flow = self._new_page("plan")
        for text in material.headlines("headline_in_time", "headline_class"):
            flow.add_text(text)
        flow.add_text(" ".join(material.headlines("headline_overflow", "headline_unreachable", "headline_given")))
        where_the_map_goes = flow.mark()
        flow.add_table(
            _shortened(material.evidence["hospitals"], _MOST_SITES_IN_KEY), shares=(0.48, 0.16), text_columns=2
        )
        self._add_credits(flow)

        sites = material.layer("sites", style="report", title=tr("Hospitals"))
        flows = material.layer("flows", title=tr("Ambulance flows"))
        title = tr("The injured go to these sites")
        catchments = []
        if self._summary.get("cells"):
            # Most people are in the last class, so its catchments show the most.
            style = f"catchments_{len(self._summary['classes'])}"
            catchments.append(material.layer("catchments", style=style, title=tr("Hospital")))
            template = tr("Streets of one colour send their {name} cases to the same site")
            title = template.format(name=wording.class_label(list(self._summary["classes"])[-1]))
        unreachable = material.layer("unreachable")
        layers = [sites, flows, unreachable, *catchments, material.plain_roads(), material.plain_land()]
        self._fill_in(flow, where_the_map_goes, self._figure(title, layers, in_legend=[sites, flows, unreachable]))

    def _add_sites(self) -> None:
        material = self._material
        flow = self._new_page("sites")
        explanation = tr(
            "The teams are the fewest that can treat a site's patients within 72 hours, if everyone goes where the "
            "plan says. We assume that a team treats {rate:g} patients a day, and that a patient needs {area:g} m². "
            "A site's street is the nearest one that has a name."
        )
        rate, area_m2 = material.evidence["team_patients_per_day"], material.evidence["area_per_patient_m2"]
        flow.add_text(fill(explanation, rate=rate, area=area_m2))
        if self._response:
            flow.add_text(
                tr("The first 72 hours may call for fewer teams, because many people go straight to a hospital.")
            )
        add_preparation_table(flow, _shortened(material.evidence["prepare"], MOST_SITES_TO_PREPARE))
        if material.headlines("headline_unusable"):
            flow.add_text(
                tr("“In tents” means that the building will probably be unusable, judging by the buildings around it.")
            )
        if material.standbys:
            flow.add_heading(tr("Standbys"))
            flow.add_text(tr("Each row supposes that only its own school is lost on the day."))
            rows = _shortened(standby_table(material.standbys), MOST_SITES_TO_PREPARE)
            flow.add_table(rows, shares=(0.27, 0.33), text_columns=3)
        if flow.room_mm > _LEAST_SITE_MAP_MM * self._sheets.scale:
            where_the_map_goes = flow.mark()
            self._add_credits(flow)
            self._fill_in(flow, where_the_map_goes, self._schools_figure(on=material.layer("areas")))

    # The roads, and the analyses.

    def _add_roads(self) -> None:
        material = self._material
        flow = self._new_page("roads")
        flow.add_text(" ".join(material.headlines("headline_traffic", "headline_keep_clear", "headline_blockage")))
        where_the_map_goes = flow.mark()
        to_keep_clear = wording.keep_clear_table(self._summary)[: wording.FIRST_RANKS + 1]
        flow.add_table(to_keep_clear, heading=tr("Keep these roads clear for ambulances"), shares=(0.6,))
        marked = [material.layer("keep_clear", style="first", title=tr("Keep clear"))] if to_keep_clear[1:] else []
        to_clear = stress_tables.clearing_table(self._stress)[: wording.FIRST_RANKS + 1] if self._stress else []
        if to_clear[1:]:
            lettered = [
                [f"{letter}.{name.partition('.')[2]}", *cells] for letter, (name, *cells) in zip("ABCDE", to_clear[1:])
            ]
            flow.add_table([to_clear[0], *lettered], heading=tr("Remove debris or repair here first"))
            marked.append(material.stress_layer("clear_first", style="first", title=tr("Clear first")))
        self._add_credits(flow)

        congestion = material.layer("roads", style="congestion", title=tr("Traffic ÷ capacity"))
        layers = [*marked, material.unlabelled_sites(), congestion, material.plain_land()]
        title = tr("Orange and red roads have more traffic than they can carry")
        self._fill_in(flow, where_the_map_goes, self._figure(title, layers, in_legend=[congestion, *marked]))

    def _add_first_days(self, response: Mapping[str, Any]) -> None:
        flow = self._new_page("first_days")
        folder = self._material.folder

        def paragraph(*codes: str) -> str:
            return " ".join(map(str, headlines_of(response, *codes)))

        is_assumed = any(warning["code"] == "ambulances_assumed" for warning in response["warnings"])
        assumption = tr("The number of ambulances is our assumption.") if is_assumed else ""
        flow.add_text(f"{paragraph('response_resources')} {assumption}", bold=True)
        waits = list(map(str, headlines_of(response, "response_seen", "response_operated")))
        flow.add_text(" ".join(waits[:2]))  # of the most urgent class
        flow.add_text(" ".join(waits[2:4]))
        flow.add_text(f"{paragraph('response_backlog')} {decision.beyond_the_plan_text(response)}")
        flow.add_picture(folder / "response.png", most_height_mm=_HOURS_CHART_MM)
        if response["levers"]:
            flow.add_heading(tr("What helps most?"))
            flow.add_text(paragraph("response_lever"))
            first_need = headlines_of(response, "response_needed")[:1]  # the others are details, for the appendix
            flow.add_text(" ".join(map(str, [*headlines_of(response, "response_out_of_reach"), *first_need])))
        flow.add_text(paragraph("response_method"), size=SMALL_TEXT)
        if response["levers"]:
            flow.add_picture(
                folder / "levers.png", most_height_mm=max(flow.room_mm / self._sheets.scale - 1, _LEAST_CHART_MM)
            )

    def _add_stress(self, stress: Mapping[str, Any]) -> None:
        flow = self._new_page("stress")
        for message in headlines_of(stress, "stress_served", "stress_in_time"):
            flow.add_text(str(message), bold=True)
        further_codes = ("stress_urgent", "stress_injured", "stress_cut_off", "stress_none_cut_off")
        for message in headlines_of(stress, *further_codes, "stress_given"):
            flow.add_text(str(message))
        flow.add_picture(self._material.folder / "stress.png", most_height_mm=_STRESS_CHART_MM)
        flow.add_text(" ".join(map(str, headlines_of(stress, "stress_method"))), size=SMALL_TEXT)
        where_the_map_goes = flow.mark()
        self._add_credits(flow)
        streets = self._material.stress_layer("streets", style="cut_off")
        layers = [self._material.unlabelled_sites(), streets, self._material.plain_land()]
        title = tr("Darker streets are cut off from care more often")
        self._fill_in(flow, where_the_map_goes, self._figure(title, layers, in_legend=[streets]))


def _shortened(table: wording.Rows, most: int) -> wording.Rows:
    """A table with at most so many rows below its header. If it had more, its last row counts those."""
    header, *rows = table
    if len(rows) > most:
        more = tr("and {count} more").format(count=len(rows) - most + 1)
        rows = [*rows[: most - 1], [more, *[""] * (len(header) - 1)]]
    return [header, *([wording.clipped(name, _NAME_CHARACTERS), *cells] for name, *cells in rows)]
