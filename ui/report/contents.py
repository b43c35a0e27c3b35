"""What the report says, page by page.

A result's *record* is what its GeoPackage stores about the run. Its *headlines* are the sentences in which the engine
has summed the result up. Each has a code, by which the pages pick those that they show.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtGui import QColor

from ...core.common.i18n import fill, tr
from ...core.common.messages import Message
from ...core.common.words import stress_tables, wording
from ..algorithms.study.keys import readable
from ..maps.group import blockage_title, catchment_titles, difference_title, layer_titles, read_record, stress_titles
from ..maps.inputs import WATER_PROPERTY
from .assumptions import write_assumptions
from .flow import LARGE_TEXT, SMALL_TEXT, Flow
from .maps import ReportLayers, extent_of, set_up_locator, set_up_map
from .sheets import Sheets, format_of, set_format

# How much fits. A map's key is the numbered list beside it.
_KEY_LINES = 13
_KEY_CHARACTERS = 46
_FIRST_PAGE_SITES = 10
_FIRST_PAGE_NAME_CHARACTERS = 70

# How many times wider a locator's extent is than its map's. Without a base map, nothing lies beyond the roads.
_LOCATOR_FACTOR_WITH_BASE_MAP = 6
_LOCATOR_FACTOR_WITHOUT_BASE_MAP = 1.3

# The codes of the headlines in each part of the first page. Those that end in "in_time" are from earlier releases.
_OPENING_CODES = ("headline_served", "headline_overflow", "headline_unreachable")
_OUTCOME_CODES = ("headline_open_none", "headline_in_time", "headline_class", "headline_field")
_DETAIL_CODES = ("headline_worst", "headline_unusable")
_DOUBT_CODES = ("headline_estimate", "headline_unproven")
_BLOCKAGE_CODES = ("headline_blockage", "headline_risk")  # further doubts, which a stress test's headlines replace
_STRESS_OPENING_CODES = ("stress_served", "stress_in_time")


class Report:
    """Lays out the pages of one plan's report."""

    def __init__(
        self, sheets: Sheets, layers: ReportLayers, *, plan: Path, folder: Path, evidence: Mapping[str, Any]
    ) -> None:
        """``folder`` holds the charts that the engine's command ``evidence`` drew, and ``evidence`` is its result."""
        self._sheets = sheets
        self._layers = layers
        self._plan = plan
        self._folder = folder
        # A header, and then each hospital's name, kind, patients, capacity and overflow. Field hospitals come first.
        self._hospital_table = evidence["hospitals"]
        self._record = read_record(plan)
        self._summary = self._record["summary"]

    def write(self, analyses: Sequence[Path]) -> None:
        """Add all the pages. ``analyses`` are the GeoPackages of a stress test, a comparison or a sweep to include."""
        records = (read_record(path) for path in analyses)
        stress = next((record["stress"] for record in records if "stress" in record), None)
        self._add_summary_page(stress)
        self._add_plan_maps()
        self._add_load_and_time_pages()
        for path in analyses:
            self._add_analysis_pages(path)
        self._add_appendix()

    def _headlines(self, *codes: str) -> list[str]:
        """The texts of the plan's headlines that have one of these codes, in the order in which the plan has them."""
        return _texts_of(self._summary["headlines"], codes)

    # The first page.

    def _add_summary_page(self, stress: Mapping[str, Any] | None) -> None:
        """Add the page for a mayor: key figures, which schools open, how the injured fare, and how sure that is."""
        flow = Flow(self._sheets, tr("Field hospital plan: summary"), template="summary")
        self._fill_key_figures(flow.items)
        flow.add_text(self._summary["name"], size=LARGE_TEXT, bold=True)
        for index, text in enumerate(self._headlines(*_OPENING_CODES)):
            flow.add_text(text, bold=index == 0)
        flow.add_table(self._open_site_table(), heading=tr("Which schools, for how many"), first_share=0.72)

        flow.add_heading(tr("How the injured fare"))
        for text in self._headlines(*_OUTCOME_CODES) + self._headlines(*_DETAIL_CODES):
            flow.add_text(text)

        flow.add_heading(tr("How sure is this?"))
        for text in self._doubts(stress):
            flow.add_text(text)
        flow.add_text(
            tr(
                "This is a planning aid. It rests on the assumptions at the end, and has not been validated on a real "
                "event."
            )
        )

    def _fill_key_figures(self, items: dict[str, Any]) -> None:
        """Write the plan's key figures, each in its colour, and their captions into the first page's labels."""
        for number, figure in enumerate(wording.key_figures(self._summary), start=1):
            texts = {f"figure_{number}": figure.text, f"caption_{number}": figure.caption}
            self._sheets.fill(items, **texts)
            if label := items.get(f"figure_{number}"):
                text_format = format_of(label)
                text_format.setColor(QColor(figure.colour))
                set_format(label, text_format)

    def _open_site_table(self) -> wording.Rows:
        """A header, and the name, patients and capacity of each field hospital.

        A list that is too long for the first page ends in "and N more". The table of hospitals has them all.
        """
        site_count = len(self._summary["open_sites"])
        header, *sites = [
            [wording.clipped(name, _FIRST_PAGE_NAME_CHARACTERS), patients, capacity]
            for name, _kind, patients, capacity, _overflow in self._hospital_table[: site_count + 1]
        ]
        if len(sites) > _FIRST_PAGE_SITES + 1:  # a single further site takes no more room than "and 1 more" would
            more = tr("and {count} more").format(count=len(sites) - _FIRST_PAGE_SITES)
            sites = [*sites[:_FIRST_PAGE_SITES], [more, "", ""]]
        return [header, *sites]

    def _doubts(self, stress: Mapping[str, Any] | None) -> list[str]:
        """The sentences that say how sure the plan is. Those of a stress test, if there is one, come first."""
        if stress:
            texts = _texts_of(stress["headlines"], (*_STRESS_OPENING_CODES, "stress_cut_off"))
            texts += self._headlines(*_DOUBT_CODES)
        else:
            texts = self._headlines(*_DOUBT_CODES, *_BLOCKAGE_CODES)
        grave_count = sum(Message.from_json(warning).puts_people_at_risk for warning in self._summary["warnings"])
        if grave_count:
            template = tr("{count} {count:warning|warnings} in the appendix may put people at risk.")
            texts.append(fill(template, count=grave_count))
        return texts

    # The maps of the plan.

    def _plan_layer(self, table: str, *, style: str = "", title: str = "") -> Any:
        """One of the plan's tables as a layer. By default it has its usual title, and the style of its own name."""
        return self._layers.get(self._plan, table, style=style or table, title=title or layer_titles()[table])

    def _plain_roads(self) -> Any:
        """The roads, drawn only as a background."""
        return self._plan_layer("roads", style="plain", title=tr("Roads"))

    def _unlabelled_sites(self) -> Any:
        return self._plan_layer("sites", style="unlabelled", title=tr("Hospitals"))

    def _add_map_page(
        self, heading: str, *, caption: str, layers: Sequence[Any], in_legend: Sequence[Any], key: str = ""
    ) -> None:
        """Add a page with a map of the whole study. ``layers`` are top first, and ``key`` is a list to print by it."""
        extent = extent_of([self._plan_layer("areas"), self._plan_layer("flows")])
        items = self._sheets.new_page(heading, self._sheets.map_template(extent))
        self._sheets.fill(items, text=caption, credits=credits_of(self._record), key=key)
        if "key" in items and not key:
            self._sheets.remove(items.pop("key"))
        backdrop = self._layers.backdrop(self._plan)
        set_up_map(self._sheets, items, layers=[*layers, *backdrop], in_legend=in_legend, extent=extent)

        has_base_map = any(not layer.customProperty(WATER_PROPERTY) for layer in backdrop)
        surroundings = items["map"].extent()
        surroundings.scale(_LOCATOR_FACTOR_WITH_BASE_MAP if has_base_map else _LOCATOR_FACTOR_WITHOUT_BASE_MAP)
        surroundings.combineExtentWith(self._plain_roads().extent())
        set_up_locator(items, self._layers.locator(self._plan), surroundings)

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
        sites = self._plan_layer("sites", style="report")
        flows = self._plan_layer("flows")
        unreachable = self._plan_layer("unreachable")
        areas = self._plan_layer("areas")
        roads = self._plain_roads()
        self._unlabelled_sites()  # this adds the layer now, to list it with the other shared ones in the report's group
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
        sites = self._unlabelled_sites()
        areas = self._plan_layer("areas")

        def add_page(heading: str, roads: Any, caption: str) -> None:
            self._add_map_page(heading, caption=caption, layers=[sites, roads, areas], in_legend=[roads, sites])

        congestion = self._plan_layer("roads", style="congestion")
        capacity_left = self._plan_layer("roads", style="survival", title=tr("Roads: capacity left"))
        caption = tr(
            "All traffic, ambulances included, against what each road can still carry. Above 1, a road is overloaded."
        )
        add_page(tr("Congestion"), congestion, caption)
        caption = tr("The share of its capacity that each road is estimated to keep after the earthquake.")
        add_page(tr("Road damage"), capacity_left, caption)
        if self._summary.get("blockage"):
            blockage = self._plan_layer("roads", style="blockage", title=blockage_title())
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
            streets = self._plan_layer("catchments", style=style, title=legend_title)
            layers = [self._unlabelled_sites(), streets, self._plain_roads(), self._plan_layer("areas")]
            self._add_map_page(heading, caption=caption, layers=layers, in_legend=[streets])

    def _add_area_time_map(self) -> None:
        """Add the map of the longest trip from each area."""
        sites = self._unlabelled_sites()
        unreachable = self._plan_layer("unreachable")
        minutes = self._plan_layer("areas", style="minutes", title=tr("Longest trip (min)"))
        self._add_map_page(
            tr("Time to care"),
            caption=tr("The longest trip that anyone from each neighbourhood makes, in minutes."),
            layers=[sites, unreachable, self._plain_roads(), minutes],
            in_legend=[minutes, sites, unreachable],
        )

    def _add_load_and_time_pages(self) -> None:
        """Add the tables of the classes and the hospitals, and the charts of their loads and of the travel times."""
        flow = Flow(self._sheets, tr("Hospitals and their load"))
        flow.add_table(wording.class_table(self._summary), first_share=0.13)
        for text in self._headlines("headline_ambulances"):
            flow.add_text(text)
        flow.add_table(self._hospital_table, first_share=0.36, text_columns=2)
        flow.add_picture(self._folder / "loads.png", heading=tr("Load against capacity"))

        flow = Flow(self._sheets, tr("Travel time per neighbourhood"))
        flow.add_picture(self._folder / "times.png")

    # Sweeps, comparisons and stress tests.

    def _add_analysis_pages(self, path: Path) -> None:
        """Add the pages of the stress test, the sweep or the comparison that this GeoPackage holds."""
        record = read_record(path)
        if "stress" in record:
            self._add_stress_pages(path, record["stress"])
        elif "sweep" in record:
            flow = Flow(self._sheets, tr("What if a parameter changes?"))
            self._describe_runs(flow, record["sweep"], chart="sweep.png")
        else:
            self._add_comparison_pages(path, record["comparison"])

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
        flow.add_table(wording.run_table(result), first_share=0.15)
        flow.add_picture(self._folder / chart)

    def _add_comparison_pages(self, path: Path, comparison: Mapping[str, Any]) -> None:
        """Add the scenarios side by side, the sites that they choose, and a map of each difference between them."""
        flow = Flow(self._sheets, tr("Scenarios"))
        self._describe_runs(flow, comparison, chart="comparison.png")
        if comparison["shared"]:
            regrets = wording.regret_table(comparison["shared"])
            flow.add_table(regrets, heading=tr("One set of sites for all scenarios"), first_share=0.24)
            flow.add_text(
                tr("Regret is how much more a scenario costs with the shared sites than with its own best ones."),
                size=SMALL_TEXT,
            )
        flow.add_table(wording.chosen_table(comparison), heading=tr("How often each site is chosen"), first_share=0.6)

        sites = self._layers.get(path, "chosen_sites", style="chosen", title=tr("Field hospitals (size: times chosen)"))
        for difference in comparison["differences"]:
            change = self._layers.get(
                path, difference["layer"], style="difference", title=tr("Change in the longest trip (min)")
            )
            self._add_map_page(
                tr("What changes between scenarios"),
                caption=difference_title(difference),
                layers=[sites, self._plain_roads(), change],
                in_legend=[change, sites],
            )

    def _add_stress_pages(self, path: Path, stress: Mapping[str, Any]) -> None:
        """Add a stress test: how bad it can get, who is cut off, what to prepare, and any robust sites."""
        flow = Flow(self._sheets, tr("How bad can it get?"))
        for headline in stress["headlines"]:
            flow.add_text(str(Message.from_json(headline)), bold=headline["code"] in _STRESS_OPENING_CODES)
        flow.add_table(stress_tables.stress_table(stress), first_share=0.5)
        flow.add_picture(self._folder / "stress.png")

        clear_first = self._stress_layer(path, "clear_first", style="clear_first")
        streets = self._stress_layer(path, "streets", style="cut_off")
        areas = self._plan_layer("areas")
        names_to_clear = [name for name, *_ in stress_tables.clearing_table(stress)[1:]]
        self._add_map_page(
            tr("Cut off from care"),
            caption=tr("The share of simulated earthquakes that cut a street off from care, and what to clear first."),
            layers=[clear_first, streets, areas],
            in_legend=[streets, clear_first],
            key="\n".join(wording.clipped(name, _KEY_CHARACTERS) for name in names_to_clear),
        )
        self._add_preparation_page(stress)
        if stress["robust"]:
            sites = self._stress_layer(path, "sites", style="chosen")
            self._add_map_page(
                tr("Sites that hold up"),
                caption=tr("The share of simulated earthquakes in which each school would be among the best."),
                layers=[sites, self._plain_roads(), areas],
                in_legend=[sites],
            )

    def _stress_layer(self, path: Path, table: str, *, style: str) -> Any:
        """One of a stress test's tables as a layer, with the title that it has in this style."""
        return self._layers.get(path, f"stress/{table}", style=style, title=stress_titles()[f"{table}/{style}"])

    def _add_preparation_page(self, stress: Mapping[str, Any]) -> None:
        """Add a stress test's tables: what to clear first, the hospitals at risk, and how often each site is chosen."""
        flow = Flow(self._sheets, tr("What to prepare"))
        flow.add_table(stress_tables.clearing_table(stress), heading=tr("Clear or strengthen first"), first_share=0.44)
        flow.add_text(
            tr(
                "Each row shows what keeping that one street or bridge open would gain, on average over all "
                "simulated earthquakes. In the ranking, a person who regains a road to care, or a bed, counts as "
                "two hours saved."
            ),
            size=SMALL_TEXT,
        )
        flow.add_table(stress_tables.site_risk_table(stress), heading=tr("Hospitals at risk"), first_share=0.6)
        flow.add_table(stress_tables.often_table(stress), heading=tr("How often each site is chosen"), first_share=0.55)

    # The appendix.

    def _add_appendix(self) -> None:
        """Add the plan against the baselines, followed by all that it rests on."""
        flow = Flow(self._sheets, tr("Appendix"))
        flow.add_heading(tr("This plan against simpler plans"))
        for text in self._headlines("headline_given", "headline_preset", "headline_proven"):
            flow.add_text(text)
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
        write_assumptions(flow, self._record)


def _texts_of(headlines: Sequence[dict[str, Any]], codes: Sequence[str]) -> list[str]:
    """The texts of those headlines that have one of these codes, in the report's language."""
    return [str(Message.from_json(headline)) for headline in headlines if headline["code"] in codes]


def credits_of(record: Mapping[str, Any]) -> str:
    """The line that credits a map's data: the study's own credits or, failing those, the names of its layers."""
    study = record["study"]
    layers = [study[key] for key in record["input_sha256"] if key in study]
    names = [layer.get("title") or Path(layer["path"]).name for layer in layers]
    distinct_names = ", ".join(dict.fromkeys(names))
    return study["credits"] or tr("Data: {names}").format(names=distinct_names)
