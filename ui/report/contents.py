"""What the report says, page by page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtGui import QColor

from ...core.common.i18n import fill, tr
from ...core.common.messages import Message
from ...core.common.words import stress_tables, wording
from ..algorithms.study.keys import readable
from ..maps.group import blockage_title, difference_title, layer_titles, read_record, street_titles, stress_titles
from ..maps.inputs import WATER_PROPERTY
from .assumptions import write_assumptions
from .flow import Flow
from .maps import ReportLayers, add_locator, extent_of, furnish
from .sheets import Sheets, format_of, set_format

_KEY_LINES, _KEY_LETTERS = 13, 46
_FIRST_PAGE_SITES = 10
_LOCATOR_TIMES = 6  # with a base map; without one, there is nothing to show beyond the roads
# The codes of the headlines in each part of the first page. Those that end in "in_time" are from earlier releases.
_LEADING = ("headline_served", "headline_overflow", "headline_unreachable")
_FIRST = ("headline_open_none", "headline_in_time", "headline_class", "headline_field")
_THEN = ("headline_ambulances", "headline_worst", "headline_unusable")
_STRESS_LEADING = ("stress_served", "stress_in_time")
_DOUBTS = ("headline_estimate", "headline_blockage", "headline_risk", "headline_unproven")


class Report:
    """``folder`` holds what the engine drew, and ``evidence`` is what it returned."""

    def __init__(
        self, sheets: Sheets, layers: ReportLayers, plan: Path, folder: Path, evidence: Mapping[str, Any]
    ) -> None:
        self._sheets, self._layers, self._plan, self._folder, self._evidence = sheets, layers, plan, folder, evidence
        self._record = read_record(plan)
        self._summary = self._record["summary"]

    def write(self, analyses: Sequence[Path]) -> None:
        stress = next((own["stress"] for own in map(read_record, analyses) if "stress" in own), None)
        self._summary_page(stress)
        self._map_pages()
        hospitals = Flow(self._sheets, tr("Hospitals and their load"))
        hospitals.table("", wording.class_table(self._summary), 0.13)
        hospitals.table("", self._evidence["hospitals"], 0.36, text_columns=2)
        hospitals.picture(self._folder / "loads.png", tr("Load against capacity"))
        Flow(self._sheets, tr("Travel time per neighbourhood")).picture(self._folder / "times.png")
        for path in analyses:
            self._analysis_pages(path)
        self._appendix()

    def _appendix(self) -> None:
        flow = Flow(self._sheets, tr("Appendix"))
        flow.heading(tr("The plan against the baselines"))
        for text in self._headlines("headline_given", "headline_preset", "headline_proven"):
            flow.text(text)
        flow.text(
            tr(
                "“Ignoring congestion” is the best plan for shortest routes on empty roads. Under “Nearest site” its "
                "sites open, and "
                "everyone goes to the nearest one with room. All are timed under real congestion. A Gini of 0 means "
                "that everyone fares alike."
            )
        )
        flow.text(
            tr(
                "The plan weighs minutes to full care, and any risk of blocked streets. So a baseline can have shorter "
                "trips, by ending them in schools or by riskier routes."
            )
            if self._summary["cost_parts"].get("trips")
            else tr(
                "The plan weighs the worst lateness, not how many are late, so a baseline can have more people in time."
            )
        )
        flow.table("", wording.baseline_table(self._summary, full=True))
        flow.picture(self._folder / "fairness.png", tr("Fairness against speed"))
        write_assumptions(flow, self._record)

    def layer(self, key: str, style: str = "", title: str = "") -> Any:
        return self._layers.get(self._plan, key, style or key, title or layer_titles()[key])

    def _headlines(self, *codes: str) -> list[str]:
        return [str(Message.from_json(own)) for own in self._summary["headlines"] if own["code"] in codes]

    def _summary_page(self, stress: Mapping[str, Any] | None) -> None:
        """For a mayor. A list of sites that is too long for the page goes on in the table of hospitals."""
        summary, flow = self._summary, Flow(self._sheets, tr("Field hospital plan: summary"), "summary")
        for number, figure in enumerate(wording.key_figures(summary), 1):
            self._sheets.fill(flow.items, **{f"figure_{number}": figure.text, f"caption_{number}": figure.caption})
            if label := flow.items.get(f"figure_{number}"):
                text_format = format_of(label)
                text_format.setColor(QColor(figure.colour))
                set_format(label, text_format)
        flow.text(summary["name"], 1.15, bold=True)
        for place, text in enumerate(self._headlines(*_LEADING)):
            flow.text(text, bold=place == 0)
        rows = [[row[0], *row[2:4]] for row in self._evidence["hospitals"][: len(summary["open_sites"]) + 1]]
        if len(rows) > _FIRST_PAGE_SITES + 2:
            more = tr("and {count} more").format(count=len(rows) - _FIRST_PAGE_SITES - 1)
            rows[_FIRST_PAGE_SITES + 1 :] = [[more, "", ""]]
        flow.table(
            tr("Which schools, for how many"), [[wording.clipped(name, 70), *rest] for name, *rest in rows], 0.72
        )
        flow.heading(tr("How the injured fare"))
        for text in (*self._headlines(*_FIRST), *self._headlines(*_THEN)):
            flow.text(text)
        flow.heading(tr("How sure is this?"))
        tested = (
            [own for own in stress["headlines"] if own["code"] in (*_STRESS_LEADING, "stress_cut_off")]
            if stress
            else []
        )
        doubts = self._headlines(
            *(code for code in _DOUBTS if not stress or code not in ("headline_blockage", "headline_risk"))
        )
        if grave := sum(Message.from_json(warning).puts_people_at_risk for warning in summary["warnings"]):
            doubts.append(
                fill(tr("{count} {count:warning|warnings} in the appendix may put people at risk."), count=grave)
            )
        for text in (*map(str, map(Message.from_json, tested)), *doubts):
            flow.text(text)
        flow.text(
            tr(
                "This is a planning aid. It rests on the assumptions at the end, and has not been validated on a real "
                "event."
            )
        )

    def _map_page(
        self, heading: str, text: str, layers: Sequence[Any], explained: Sequence[Any], key: str = ""
    ) -> None:
        extent = extent_of([self.layer("areas"), self.layer("flows")])
        items = self._sheets.new_page(heading, self._sheets.map_template(extent))
        self._sheets.fill(items, text=text, credits=credits_of(self._record), key=key)
        if "key" in items and not key:
            self._sheets.take(items.pop("key"))
        furnish(self._sheets, items, [*layers, *self._layers.backdrop(self._plan)], explained, extent)
        around = items["map"].extent()
        around.scale(
            _LOCATOR_TIMES
            if any(not own.customProperty(WATER_PROPERTY) for own in self._layers.backdrop(self._plan))
            else 1.3
        )
        around.combineExtentWith(self.layer("roads", "plain", tr("Roads")).extent())
        add_locator(items, self._layers.locator(self._plan), around)

    def _key(self) -> str:
        """The first rows of the table of hospitals, to read the map by."""
        names = [wording.clipped(row[0], _KEY_LETTERS) for row in self._evidence["hospitals"][1:]]
        if len(names) > _KEY_LINES:
            names[_KEY_LINES - 1 :] = [tr("and {count} more").format(count=len(names) - _KEY_LINES + 1)]
        return "\n".join(names)

    def _map_pages(self) -> None:
        sites, flows, cut_off, areas = (
            self.layer("sites", "report"),
            *map(self.layer, ("flows", "unreachable", "areas")),
        )
        plain, dots = self.layer("roads", "plain", tr("Roads")), self.layer("sites", "unlabelled", tr("Hospitals"))
        about = tr("Where the injured are taken. A number beside a hospital is its row in the table of hospitals.")
        self._map_page(
            tr("Hospitals and ambulance flows"),
            about,
            [sites, flows, cut_off, plain, areas],
            [sites, flows, cut_off],
            self._key(),
        )
        for heading, about, roads in (
            (
                tr("Congestion"),
                tr(
                    "All traffic, ambulances included, against what each road can still carry. Above 1, a road is "
                    "overloaded."
                ),
                self.layer("roads", "congestion"),
            ),
            (
                tr("Road damage"),
                tr("The share of its capacity that each road is estimated to keep after the earthquake."),
                self.layer("roads", "survival", tr("Roads: capacity left")),
            ),
        ):
            self._map_page(heading, about, [dots, roads, areas], [roads, dots])
        if self._summary.get("blockage"):
            roads = self.layer("roads", "blockage", blockage_title())
            about = tr("Each street's estimated chance of being blocked, by debris or by a damaged bridge.")
            self._map_page(tr("Blocked streets"), about, [dots, roads, areas], [roads, dots])
        if self._summary.get("cells"):
            for style, title in street_titles(self._summary).items():
                is_time = style.startswith("minutes")
                about = (
                    tr("From each street's doors to the site that the plan gives it; an estimate.")
                    if is_time
                    else tr(
                        "The site that each street's injured go to. Where they are shared, the one that takes the most."
                    )
                )
                streets = self.layer("catchments", style, tr("Minutes") if is_time else tr("Hospital"))
                self._map_page(title, about, [dots, streets, plain, areas], [streets])
            return
        minutes = self.layer("areas", "minutes", tr("Longest trip (min)"))
        about = tr("The longest trip that anyone from each neighbourhood makes, in minutes.")
        self._map_page(tr("Time to care"), about, [dots, cut_off, plain, minutes], [minutes, dots, cut_off])

    def _analysis_pages(self, path: Path) -> None:
        record = read_record(path)
        if "stress" in record:
            self._stress_pages(path, record["stress"])
            return
        kind = "sweep" if "sweep" in record else "comparison"
        result = record[kind]
        flow = Flow(self._sheets, tr("What if a parameter changes?") if kind == "sweep" else tr("Scenarios"))
        plan_warnings = map(Message.from_json, self._summary["warnings"])
        in_appendix = {warning.code for warning in plan_warnings if not warning.puts_people_at_risk}
        for message in (*result["headlines"], *(own for own in result["warnings"] if own["code"] not in in_appendix)):
            flow.text(
                readable(Message.from_json(message)),
                1 if message in result["headlines"] else 0.9,
                bold=message["code"] == "headline_unreachable",
            )
        flow.table("", wording.run_table(result), 0.15)
        flow.picture(self._folder / f"{kind}.png")
        if kind == "sweep":
            return
        if result["shared"]:
            flow.table(tr("One set of sites for all scenarios"), wording.regret_table(result["shared"]), 0.24)
            flow.text(
                tr("Regret is how much more a scenario costs with the shared sites than with its own best ones."), 0.9
            )
        flow.table(tr("How often each site is chosen"), wording.chosen_table(result), 0.6)
        chosen = self._layers.get(path, "chosen_sites", "chosen", tr("Field hospitals (size: times chosen)"))
        for entry in result["differences"]:
            change = self._layers.get(path, entry["layer"], "difference", tr("Change in the longest trip (min)"))
            layers = [chosen, self.layer("roads", "plain", tr("Roads")), change]
            self._map_page(tr("What changes between scenarios"), difference_title(entry), layers, [change, chosen])

    def _stress_pages(self, path: Path, result: Mapping[str, Any]) -> None:
        def view(key: str) -> Any:
            table, style = key.split("/")
            return self._layers.get(path, f"stress/{table}", style, stress_titles()[key])

        flow = Flow(self._sheets, tr("How bad can it get?"))
        for headline in result["headlines"]:
            flow.text(str(Message.from_json(headline)), bold=headline["code"] in _STRESS_LEADING)
        flow.table("", stress_tables.stress_table(result), 0.5)
        flow.picture(self._folder / "stress.png")
        first, streets, areas = view("clear_first/clear_first"), view("streets/cut_off"), self.layer("areas")
        about = tr("The share of simulated earthquakes that cut a street off from care, and what to clear first.")
        key = "\n".join(wording.clipped(row[0], _KEY_LETTERS) for row in stress_tables.clearing_table(result)[1:])
        self._map_page(tr("Cut off from care"), about, [first, streets, areas], [streets, first], key)
        flow = Flow(self._sheets, tr("What to prepare"))
        flow.table(tr("Clear or strengthen first"), stress_tables.clearing_table(result), 0.44)
        flow.text(
            tr(
                "Each line is what keeping that one open would gain, on average over all the earthquakes. The ranking "
                "counts a person reconnected, or a bed regained, as two hours saved."
            ),
            0.9,
        )
        flow.table(tr("Hospitals at risk"), stress_tables.site_risk_table(result), 0.6)
        flow.table(tr("How often each site is chosen"), stress_tables.often_table(result), 0.55)
        if result["robust"]:
            chosen, about = (
                view("sites/chosen"),
                tr("The share of simulated earthquakes in which each school would be among the best."),
            )
            layers = [chosen, self.layer("roads", "plain", tr("Roads")), areas]
            self._map_page(tr("Sites that hold up"), about, layers, [chosen])


def credits_of(record: Mapping[str, Any]) -> str:
    """The study's own credits or, failing those, the names of its layers."""
    layers = (record["study"][key] for key in record["input_sha256"] if key in record["study"])
    names = ", ".join(dict.fromkeys(layer.get("title") or Path(layer["path"]).name for layer in layers))
    return record["study"]["credits"] or tr("Data: {names}").format(names=names)
