"""The job behind ``quakecare impact``: estimate each area's shaking, collapses and injured, without making a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import numpy as np
import shapely

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..common.words.rounding import rough
from ..common.words.wording import HIGH_FACTOR, LOW_FACTOR, estimate_message
from ..inputs.formats.crs import WGS84, in_degrees, metric_crs, shapes_of
from ..inputs.joins import read_joined
from ..inputs.people.areas import People
from ..inputs.reader import Reader, require_rows, title_of, with_valid_shapes
from ..inputs.region import Region
from ..planning.loading import input_files, load_setting, load_streets, provenance
from ..results.geopackage import write_geopackage
from ..results.layers import impact_keys
from ..results.spreadsheets import write_csv
from ..results.styles.layers import impact_styles
from ..study.layers import Areas
from ..study.schema import DamageStudy, InjuryClasses

_GEOPACKAGE = "impact.gpkg"
_CSV = "impact.csv"
OUTPUTS = (_GEOPACKAGE, _CSV)


def estimate_impact(study: DamageStudy, folders: Sequence[Path], out: Path, monitor: Monitor) -> Message:
    """Write each area's impact into ``out``, as ``impact.gpkg`` and ``impact.csv``. Returns a summary in words.

    ``folders`` are where the study's relative paths are looked for.
    """
    reader = Reader(folders, monitor)
    area_source = cast(Areas, study.areas)
    require_writable(out)
    study = _without_missing_layers(study, area_source, reader)
    refuse_overwriting((out / name for name in OUTPUTS), input_files(study, reader))
    people = _load_people(study, area_source, reader)

    estimated = area_source.estimates_injured  # or else the study gives the injured
    areas = _impact_layer(people, study.classes, estimated=estimated)
    summary = _summary(areas, estimated=estimated, by_hazus=people.injured_by_hazus)
    record = {
        **provenance(study, reader),
        "impact": {
            "estimated": estimated,
            "injured_by_hazus": people.injured_by_hazus,
            "headlines": [summary.to_json()],
            "warnings": [warning.to_json() for warning in monitor.warnings],
        },
    }
    are_polygons = bool(areas.geom_type.iloc[0] != "Point")
    layers = {"areas": (areas, "MultiPolygon" if are_polygons else "Point")}
    with staged(out) as folder:
        styles = {"areas": impact_styles(study.classes, areas, polygons=are_polygons, estimated=estimated)}
        write_geopackage(folder / _GEOPACKAGE, layers, styles, record)
        write_csv(folder / _CSV, _as_rows(areas))
    return summary


def _load_people(study: DamageStudy, area_source: Areas, reader: Reader) -> People:
    """Read the areas, and estimate their shaking and their injured. Roads are optional here."""
    streets = load_streets(study.roads, study.traffic, reader).streets if study.roads else None
    reader.monitor.emit(Stage(Message("stage_inputs", "Reading the layers"), fraction=0.3))
    if streets is None:
        quiet_reader = replace(reader, monitor=reader.monitor.muted())  # the layers are read again below
        region = _region_without_roads(study, area_source, quiet_reader)
    else:
        region = Region.around(streets)
    return cast(People, load_setting(study, reader, region, streets, always_shake=True).people)


def _without_missing_layers(study: DamageStudy, areas: Areas, reader: Reader) -> DamageStudy:
    """Drop the study's roads or homes, with a warning, if their files cannot be found.

    That is done only if they merely say where in each area its people live. So nothing is dropped if the study gives
    one population for all areas together, and the roads stay if the areas come from a population grid.
    """
    if areas.population is not None:
        return study
    optional_keys = ("homes",) if reader.is_grid(areas) else ("homes", "roads")
    for key in optional_keys:
        layer = getattr(study, key)
        if not layer:
            continue
        try:
            reader.locate(layer)
        except QuakeCareError as error:
            reader.monitor.warn(
                "people_placed_without",
                "The estimate goes on without {layer}, so it may differ from a plan's. {problem}",
                layer=title_of(layer),
                problem=error.message,
            )
            no_layer: dict[str, Any] = {key: None}
            study = replace(study, **no_layer)
    return study


def _region_without_roads(study: DamageStudy, areas: Areas, reader: Reader) -> Region:
    """The region of a study without roads: that of its study area if it has one, and otherwise that of its areas."""
    source = study.study_area or areas
    if source is areas and reader.is_grid(areas):
        with reader.raster(areas) as raster:
            degrees = gpd.GeoSeries([shapely.box(*raster.dataset.bounds)], crs=raster.crs).to_crs(WGS84)
    else:
        table = read_joined(reader, areas)[0] if source is areas else reader.read(source)
        degrees = shapes_of(in_degrees(with_valid_shapes(require_rows(table))))
    return replace(Region.around(degrees.to_crs(metric_crs(degrees))), anchor=title_of(source))


def _impact_layer(people: People, classes: InjuryClasses, *, estimated: bool) -> gpd.GeoDataFrame:
    """Make the layer of results, with a row for each area. It has points, unless all the areas are polygons.

    Each class's injured come with a low and a high figure. Those differ from the count only if it is ``estimated``.
    """
    areas = people.areas
    injured = np.asarray(people.injured)  # area × class
    low_factor, high_factor = (LOW_FACTOR, HIGH_FACTOR) if estimated else (1, 1)
    columns: dict[str, Any] = {**areas[["source_id", "name", "pga_g", "collapsed"]]}
    for key, count in zip(impact_keys(classes), injured.T, strict=True):
        columns |= {key: count, f"{key}_low": count * low_factor, f"{key}_high": count * high_factor}
    columns |= {"injured": injured.sum(axis=1), "population": areas["population"]}
    are_polygons = areas.geom_type.isin(["Polygon", "MultiPolygon"]).all()
    shapes = areas["geometry" if are_polygons else "centre"].to_numpy()
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=areas.crs)


def _as_rows(areas: gpd.GeoDataFrame) -> list[list[Any]]:
    """The layer as a header and rows for a CSV file, without its shapes, and with None for what is not known."""
    table = areas.drop(columns="geometry").astype(object)
    rows = table.where(table.notna(), None).to_numpy().tolist()
    return [list(table.columns), *rows]


def _summary(areas: gpd.GeoDataFrame, *, estimated: bool, by_hazus: float | None) -> Message:
    """Say how hard the ground shakes, how many buildings collapse, and how many people are injured."""
    if areas["collapsed"].notna().all():
        count = rough(areas["collapsed"].sum())
        collapses = Message(
            "collapses", "About {count:,.0f} {count:building collapses|buildings collapse}.", count=count
        )
    else:
        collapses = Message("collapses_unknown", "Too little is known of the buildings to say how many collapse.")

    injured_total = areas["injured"].sum()
    if estimated:
        injured = estimate_message(injured_total, by_hazus=by_hazus)
    else:
        injured = Message("injured_given", "The study itself gives the injured: {people:,.0f}.", people=injured_total)
    return Message(
        "impact_summary",
        "The ground shakes with {low:.2f} to {high:.2f} g in {count:,} {count:area|areas}. {collapsed} {injured}",
        low=areas["pga_g"].min(),
        high=areas["pga_g"].max(),
        count=len(areas),
        collapsed=collapses,
        injured=injured,
    )
