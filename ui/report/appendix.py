"""The report's appendix: every map, table and chart of a plan and its analyses, and all that the plan rests on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.common.i18n import tr
from ...core.common.messages import Message
from ...core.common.words import response_tables, stress_tables, wording
from ...core.common.words.what_changed import standby_table
from ..algorithms.study.keys import readable
from ..maps.group import blockage_title, catchment_titles, difference_title
from ..maps.inputs import WATER_PROPERTY
from .assumptions import write_assumptions
from .council import MOST_SITES_TO_PREPARE, add_preparation_table
from .flow import SMALL_TEXT, Flow
from .maps import set_up_locator, set_up_map
from .material import Material
from .sheets import Sheets

# How much fits. A map's key is the numbered list beside it.
_KEY_LINES = 13
_KEY_CHARACTERS = 46
_LOCATOR_FACTOR = 6  # how many times wider a locator's extent is than its map's


class Appendix:
    """Lays out the pages of one plan's appendix."""

    def __init__(self, sheets: Sheets, material: Material) -> None:
        self._sheets = sheets
        self._material = material
        self._folder = material.folder
        self._summary = material.summary
        # A header, and then each hospital's name, kind, patients, capacity and overflow. Field hospitals come first.
        self._hospital_table = material.evidence["hospitals"]

    def write(self) -> None:
        self._add_plan_in_words()
        self._add_plan_maps()
        self._add_load_and_time_pages()
        for path, record in self._material.analyses.items():
            self._add_analysis_pages(path, record)
        self._add_method_pages()

    def _add_plan_in_words(self) -> None:
        """Add all the plan's headlines, and the tables of sites that are too long for the first pages."""
        flow = Flow(self._sheets, tr("Appendix"))
        flow.add_heading(tr("The plan in words"))
        is_simulated = self._material.analysis("response")
        for headline in self._summary["headlines"]:
            if not (is_simulated and headline["code"] == "headline_drive_only"):
                flow.add_text(str(Message.from_json(headline)))
        flow.add_table(wording.keep_clear_table(self._summary), heading=tr("Roads to keep clear"), shares=(0.6,))
        if len(self._summary["open_sites"]) > MOST_SITES_TO_PREPARE:
            flow.add_heading(tr("What to prepare at each site"))
            add_preparation_table(flow, self._material.evidence["prepare"])
            if standbys := self._material.standbys:
                flow.add_table(standby_table(standbys), heading=tr("Standbys"), shares=(0.33,), text_columns=3)

    # The maps of the plan.

    def _add_map_page(
        self, heading: str, *, caption: str, layers: Sequence[Any], in_legend: Sequence[Any], key: str = ""
    ) -> None:
        """Add a page with a map of the whole study. ``layers`` are top first, and ``key`` is a list to print by it."""
        extent = self._material.extent()
        items = self._sheets.new_page(heading, self._sheets.map_template(extent))
        self._sheets.fill(items, text=caption, credits=self._material.credits(), key=key)
        if "key" in items and not key:
            self._sheets.remove(items.pop("key"))
        backdrop = self._material.backdrop()
        set_up_map(self._sheets, items, layers=[*layers, *backdrop], in_legend=in_legend, extent=extent)

        # Only a base map knows anything beyond the study, so without one a locator would repeat the map.
        if any(not layer.customProperty(WATER_PROPERTY) for layer in backdrop):
            surroundings = items["map"].extent()
            surroundings.scale(_LOCATOR_FACTOR)
            set_up_locator(items, self._material.layers.locator(self._material.plan), surroundings)
        elif "locator" in items:
            self._sheets.remove(items.pop("locator"))

    def _add_plan_maps(self) -> None:
        """Add the maps of the flows, of the roads, and of the time to care, by street if the plan has cells."""
        self._add_flow_map()
        self._add_road_maps()
        if self._summary.get("cells"):
            self._add_catchment_maps()
        else:
            self._add_area_time_map()

    def _add_flow_map(self) -> None:
        """Add the map of the hospitals, which are numbered as in its key, and of the ambulances' flows."""
        sites = self._material.layer("sites", style="report")
        flows = self._material.layer("flows")
        unreachable = self._material.layer("unreachable")
        areas = self._material.layer("areas")
        roads = self._material.plain_roads()
        self._add_map_page(
            tr("Hospitals and ambulance flows"),
            caption=tr("Where the injured are taken. A number beside a hospital is its row in the table of hospitals."),
            layers=[sites, flows, unreachable, roads, areas],
            in_legend=[sites, flows, unreachable],
            key=self._hospital_key(),
        )

    def _hospital_key(self) -> str:
        """The numbered names of the hospitals, one a line. If they are too many, the last line counts the rest."""
        names = [wording.clipped(name, _KEY_CHARACTERS) for name, *_ in self._hospital_table[1:]]
        if len(names) > _KEY_LINES:
            listed = names[: _KEY_LINES - 1]
            names = [*listed, tr("and {count} more").format(count=len(names) - len(listed))]
        return "\n".join(names)

    def _add_road_maps(self) -> None:
        """Add the maps of congestion and of road damage, and that of blocked streets if the plan estimated them."""
        sites = self._material.unlabelled_sites()
        areas = self._material.layer("areas")

        def add_page(heading: str, roads: Any, caption: str) -> None:
            self._add_map_page(heading, caption=caption, layers=[sites, roads, areas], in_legend=[roads, sites])

        congestion = self._material.layer("roads", style="congestion")
        capacity_left = self._material.layer("roads", style="survival", title=tr("Roads: capacity left"))
        caption = tr(
            "All traffic, ambulances included, against what each road can still carry. Above 1, a road is overloaded."
        )
        add_page(tr("Congestion"), congestion, caption)
        caption = tr("The share of its capacity that each road is estimated to keep after the earthquake.")
        add_page(tr("Road damage"), capacity_left, caption)
        if self._summary.get("blockage"):
            blockage = self._material.layer("roads", style="blockage", title=blockage_title())
            caption = tr("Each street's estimated chance of being blocked, by debris or by a damaged bridge.")
            add_page(tr("Blocked streets"), blockage, caption)

    def _add_catchment_maps(self) -> None:
        """Add two maps for each injury class: where each street's injured go, and how many minutes that takes."""
        for style, heading in catchment_titles(self._summary).items():
            if style.startswith("minutes"):
                legend_title = tr("Minutes")
                caption = tr(
                    "The estimated minutes from the homes on each street to the site that the plan gives them."
                )
            else:
                legend_title = tr("Hospital")
                caption = tr(
                    "The site that each street's injured go to. Where they are shared, the one that takes the most."
                )
            streets = self._material.layer("catchments", style=style, title=legend_title)
            layers = [
                self._material.unlabelled_sites(),
                streets,
                self._material.plain_roads(),
                self._material.layer("areas"),
            ]
            self._add_map_page(heading, caption=caption, layers=layers, in_legend=[streets])

    def _add_area_time_map(self) -> None:
        """Add the map of the longest trip from each area."""
        sites = self._material.unlabelled_sites()
        unreachable = self._material.layer("unreachable")
        minutes = self._material.layer("areas", style="minutes", title=tr("Longest trip (min)"))
        self._add_map_page(
            tr("Time to care"),
            caption=tr("The longest trip that anyone from each neighbourhood makes, in minutes."),
            layers=[sites, unreachable, self._material.plain_roads(), minutes],
            in_legend=[minutes, sites, unreachable],
        )

    def _add_load_and_time_pages(self) -> None:
        """Add the tables of the classes and the hospitals, and the charts of their loads and of the travel times."""
        flow = Flow(self._sheets, tr("Hospitals and their load"))
        flow.add_table(wording.class_table(self._summary), shares=(0.13,))
        flow.add_table(self._hospital_table, shares=(0.36,), text_columns=2)
        flow.add_picture(self._folder / "loads.png", heading=tr("Load against capacity"))

        flow = Flow(self._sheets, tr("Travel time per neighbourhood"))
        flow.add_picture(self._folder / "times.png")

    # The analyses.

    def _add_analysis_pages(self, path: Path, record: Mapping[str, Any]) -> None:
        """Add the pages of the analysis that this GeoPackage holds."""
        if "stress" in record:
            self._add_stress_pages(record["stress"])
        elif "response" in record:
            self._add_first_days_page(record["response"])
        elif "sweep" in record:
            flow = Flow(self._sheets, tr("What if a parameter changes?"))
            self._describe_runs(flow, record["sweep"], chart="sweep.png")
        else:
            self._add_comparison_pages(path, record["comparison"])

    def _add_first_days_page(self, response: Mapping[str, Any]) -> None:
        flow = Flow(self._sheets, tr("The first 72 hours, in figures"))
        for headline in response["headlines"]:
            flow.add_text(str(Message.from_json(headline)))
        flow.add_table(response_tables.response_table(response), shares=(0.6,))
        flow.add_table(response_tables.lever_table(response), heading=tr("What helps most?"), shares=(0.5,))
        for warning in response["warnings"]:
            if warning not in self._summary["warnings"]:
                flow.add_text(readable(Message.from_json(warning)), size=SMALL_TEXT)

    def _describe_runs(self, flow: Flow, result: Mapping[str, Any], *, chart: str) -> None:
        """Add the headlines, the warnings, the table of runs and the chart of a sweep or a comparison.

        A warning of a kind that the appendix already has for the plan is left out, unless it puts people at risk.
        """
        plan_warnings = (Message.from_json(warning) for warning in self._summary["warnings"])
        codes_to_skip = {warning.code for warning in plan_warnings if not warning.puts_people_at_risk}
        warnings = [warning for warning in result["warnings"] if warning["code"] not in codes_to_skip]
        for message in (*result["headlines"], *warnings):
            flow.add_text(
                readable(Message.from_json(message)),
                size=1 if message in result["headlines"] else SMALL_TEXT,
                bold=message["code"] == "headline_unreachable",
            )
        flow.add_table(wording.run_table(result), shares=(0.15,))
        flow.add_picture(self._folder / chart)

    def _add_comparison_pages(self, path: Path, comparison: Mapping[str, Any]) -> None:
        """Add the scenarios side by side, the sites that they choose, and a map of each difference between them."""
        flow = Flow(self._sheets, tr("Scenarios"))
        self._describe_runs(flow, comparison, chart="comparison.png")
        if comparison["shared"]:
            regrets = wording.regret_table(comparison["shared"])
            flow.add_table(regrets, heading=tr("One set of sites for all scenarios"), shares=(0.24,))
            flow.add_text(
                tr("Regret is how much more a scenario costs with the shared sites than with its own best ones."),
                size=SMALL_TEXT,
            )
        flow.add_table(wording.chosen_table(comparison), heading=tr("How often each site is chosen"), shares=(0.6,))

        sites = self._material.layers.get(
            path, "chosen_sites", style="chosen", title=tr("Field hospitals (size: times chosen)")
        )
        for difference in comparison["differences"]:
            change = self._material.layers.get(
                path, difference["layer"], style="difference", title=tr("Change in the longest trip (min)")
            )
            self._add_map_page(
                tr("What changes between scenarios"),
                caption=difference_title(difference),
                layers=[sites, self._material.plain_roads(), change],
                in_legend=[change, sites],
            )

    def _add_stress_pages(self, stress: Mapping[str, Any]) -> None:
        """Add a stress test: how bad it can get, who is cut off, what to prepare, and any robust sites."""
        flow = Flow(self._sheets, tr("The stress test, in figures"))
        for headline in stress["headlines"]:
            flow.add_text(str(Message.from_json(headline)))
        flow.add_table(stress_tables.stress_table(stress), shares=(0.5,))
        flow.add_picture(self._folder / "stress.png")

        clear_first = self._material.stress_layer("clear_first", style="clear_first")
        streets = self._material.stress_layer("streets", style="cut_off")
        areas = self._material.layer("areas")
        names_to_clear = [name for name, *_ in stress_tables.clearing_table(stress)[1:]]
        self._add_map_page(
            tr("Cut off from care"),
            caption=tr("The share of simulated earthquakes that cut a street off from care, and what to clear first."),
            layers=[clear_first, streets, areas],
            in_legend=[streets],
            key="\n".join(wording.clipped(name, _KEY_CHARACTERS) for name in names_to_clear),
        )
        self._add_preparation_page(stress)
        if stress["robust"]:
            sites = self._material.stress_layer("sites", style="chosen")
            self._add_map_page(
                tr("Sites that hold up"),
                caption=tr("The share of simulated earthquakes in which each school would be among the best."),
                layers=[sites, self._material.plain_roads(), areas],
                in_legend=[sites],
            )

    def _add_preparation_page(self, stress: Mapping[str, Any]) -> None:
        """Add a stress test's tables: what to clear first, the hospitals at risk, and how often each site is chosen."""
        flow = Flow(self._sheets, tr("What to prepare"))
        flow.add_table(stress_tables.clearing_table(stress), heading=tr("Clear or strengthen first"), shares=(0.44,))
        flow.add_text(
            tr(
                "Each row shows what keeping that one street or bridge open would gain, on average over all "
                "simulated earthquakes. In the ranking, a person who regains a road to care, or a bed, counts as "
                "two hours saved."
            ),
            size=SMALL_TEXT,
        )
        flow.add_table(stress_tables.site_risk_table(stress), heading=tr("Hospitals at risk"), shares=(0.6,))
        flow.add_table(stress_tables.often_table(stress), heading=tr("How often each site is chosen"), shares=(0.55,))

    # The method.

    def _add_method_pages(self) -> None:
        """Add the plan against the baselines, followed by all that it rests on."""
        flow = Flow(self._sheets, tr("Method and assumptions"))
        flow.add_heading(tr("This plan against simpler plans"))
        flow.add_text(
            tr(
                "The plan is compared with two simpler ones. “Ignoring congestion” is the best plan if the roads "
                "were empty and everyone took the shortest route. “Nearest site” opens the same sites as that one, "
                "and sends everyone to the nearest with room. All are timed in the same estimated congestion. The "
                "Gini figures measure inequality: 0 means that all trips are equal."
            )
        )
        if self._summary["cost_parts"].get("trips"):  # the cost counts the minutes of every trip
            why_a_baseline_may_win = tr(
                "The plan counts the minutes until full care, and the risk of blocked streets. A simpler plan can "
                "have shorter trips, because it ends them at schools or takes riskier routes."
            )
        else:
            why_a_baseline_may_win = tr(
                "The plan counts how late the slowest trip is, and not how many people are late. So a simpler plan "
                "can have more people in time."
            )
        flow.add_text(why_a_baseline_may_win)
        flow.add_table(wording.baseline_table(self._summary, full=True))
        flow.add_picture(self._folder / "fairness.png", heading=tr("Fairness against speed"))
        write_assumptions(flow, self._material.record)
