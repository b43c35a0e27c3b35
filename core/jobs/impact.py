"""The shaking, the collapses and the injured of each area, without solving anything."""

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
from ..common.words.wording import RANGE_FACTOR, estimate_message
from ..inputs.formats.crs import WGS84, in_degrees, metric_crs, shapes_of
from ..inputs.formats.rasters import opened_raster
from ..inputs.joins import read_joined
from ..inputs.people.areas import People
from ..inputs.reader import Reader, require_rows, title_of, with_valid_shapes
from ..inputs.region import Region
from ..planning.loading import input_files, load_setting, load_streets, provenance
from ..results.geopackage import write_geopackage
from ..results.layers import impact_keys
from ..results.spreadsheets import write_csv
from ..results.styles.layers import impact_styles
from ..study.layers import Areas, is_grid_file
from ..study.schema import DamageStudy, InjuryClasses

OUTPUTS = ("impact.gpkg", "impact.csv")


def estimate_impact(study: DamageStudy, folders: Sequence[Path], out: Path, monitor: Monitor) -> Message:
    reader, options = Reader(folders, monitor), cast(Areas, study.areas)
    require_writable(out)
    study = _without_missing_layers(study, options, reader)
    refuse_overwriting((out / name for name in OUTPUTS), input_files(study, reader))
    streets = study.roads and load_streets(study.roads, study.traffic, reader).streets
    monitor.emit(Stage(Message("stage_inputs", "Reading the layers"), 0.3))
    region = (
        _without_roads(study, options, replace(reader, monitor=monitor.muted()))
        if streets is None
        else Region.around(streets)
    )
    people = cast(People, load_setting(study, reader, region, streets, always_shake=True).people)
    areas = _impact_layer(people, study.classes, options.estimates_injured)
    verdict, polygons = _verdict(areas, options.estimates_injured), bool(areas.geom_type.iloc[0] != "Point")
    record = {
        **provenance(study, reader),
        "impact": {
            "estimated": options.estimates_injured,
            "headlines": [verdict.to_json()],
            "warnings": [warning.to_json() for warning in monitor.warnings],
        },
    }
    with staged(out) as folder:
        styles = {"areas": impact_styles(study.classes, areas, polygons, options.estimates_injured)}
        write_geopackage(
            folder / OUTPUTS[0], {"areas": (areas, "MultiPolygon" if polygons else "Point")}, styles, record
        )
        table = areas.drop(columns="geometry").astype(object)
        write_csv(folder / OUTPUTS[1], [list(table), *table.where(table.notna(), None).to_numpy().tolist()])
    return verdict


def _without_missing_layers(study: DamageStudy, areas: Areas, reader: Reader) -> DamageStudy:
    """Go on without roads or homes that cannot be found, if they only say where in each area its people live."""
    if areas.population is not None:
        return study
    for key in ("homes",) if is_grid_file(Path(areas.path)) else ("homes", "roads"):
        try:
            if layer := getattr(study, key):
                reader.locate(layer)
        except QuakeCareError as error:
            reader.monitor.warn(
                "people_placed_without",
                "The estimate goes on without {layer}, so it may differ from a plan's. {problem}",
                layer=title_of(layer),
                problem=error.message,
            )
            nothing: dict[str, Any] = {key: None}
            study = replace(study, **nothing)
    return study


def _without_roads(study: DamageStudy, areas: Areas, reader: Reader) -> Region:
    source = study.study_area or areas
    if source is areas and is_grid_file(Path(areas.path)):
        with opened_raster(reader.locate(areas), areas, title_of(areas)) as (raster, crs):
            degrees = gpd.GeoSeries([shapely.box(*raster.bounds)], crs=crs).to_crs(WGS84)
    else:
        table = read_joined(reader, areas)[0] if source is areas else reader.read(source)
        degrees = shapes_of(in_degrees(with_valid_shapes(require_rows(table))))
    return replace(Region.around(degrees.to_crs(metric_crs(degrees))), anchor=title_of(source))


def _impact_layer(people: People, classes: InjuryClasses, estimated: bool) -> gpd.GeoDataFrame:
    """Counts that the study gives have no range."""
    areas, injured, spread = people.areas, np.asarray(people.injured), RANGE_FACTOR if estimated else 1
    columns: dict[str, Any] = {**areas[["source_id", "name", "pga_g", "collapsed"]]}
    for key, count in zip(impact_keys(classes), injured.T, strict=True):
        columns |= {key: count, f"{key}_low": count / spread, f"{key}_high": count * spread}
    columns |= {"injured": injured.sum(axis=1), "population": areas["population"]}
    polygons = areas.geom_type.isin(["Polygon", "MultiPolygon"]).all()
    return gpd.GeoDataFrame(columns, geometry=areas["geometry" if polygons else "centre"].to_numpy(), crs=areas.crs)


def _verdict(areas: gpd.GeoDataFrame, estimated: bool) -> Message:
    injured, collapsed = areas["injured"].sum(), areas["collapsed"].sum()
    return Message(
        "impact_summary",
        "The ground shakes with {low:.2f} to {high:.2f} g in {count:,} {count:area|areas}. {collapsed} {injured}",
        low=areas["pga_g"].min(),
        high=areas["pga_g"].max(),
        count=len(areas),
        collapsed=Message(
            "collapses", "About {count:,.0f} {count:building collapses|buildings collapse}.", count=rough(collapsed)
        )
        if areas["collapsed"].notna().all()
        else Message("collapses_unknown", "Too little is known of the buildings to say how many collapse."),
        injured=estimate_message(injured)
        if estimated
        else Message("injured_given", "The study itself gives the injured: {people:,.0f}.", people=injured),
    )
