"""Set-up in the browser: a map, then its counts, then a job. The job's own pages take it from there.

Nothing is kept between reading a file and saving it. The browser sends the file again each time.
"""

from contextlib import suppress
from typing import Any

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.orm import Session

import paretoscan
from paretoscan import Map, Settings
from paretoscan.inputs.formats.files import Upload
from paretoscan.inputs.geography.layers import read_layer
from paretoscan.inputs.options import MapOptions, TableOptions
from paretoscan.inputs.tables.structure.sheets import data_rows
from paretoscan.inputs.values.regions import Regions
from paretoscan.models.study.tidy import tidy
from paretoscan.models.study.timeline import make_timeline
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import AlreadyExistsError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds import imports, streams
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.deliveries import FOR_ONE_FILE, Delivery
from paretoscan_service.jobs import export
from paretoscan_service.server.api.calls import described
from paretoscan_service.server.api.uploads import Save, uploads
from paretoscan_service.server.web import access, forms
from paretoscan_service.server.web.actions import every, transaction
from paretoscan_service.server.web.pictures.curves import curve
from paretoscan_service.server.web.pictures.maps import whole_map
from paretoscan_service.store.maps import versions
from paretoscan_service.store.maps.contents import latest_population, load_content
from paretoscan_service.store.maps.sources import MapSource
from paretoscan_service.store.tables import Hold, MapName

setup = Blueprint("setup", __name__, url_prefix="/setup")

_MAP_FIRST = ("id_field", "name_field")
_MAP_REST = [name for name in MapOptions.model_fields if name not in _MAP_FIRST]
_POPULATION = (
    "region_column",
    "count_column",
    "sheet",
    "skip_unknown",
    "only",
    "date_column",
    "strata",
    "sum_over",
    "repeats",
)
_POPULATION_FIELD = forms.Input(
    "population_field",
    "Population field",
    "--population-field",
    "Field of the map that holds the population.",
    (),
    "",
)
_TABLE_FIRST = ("region_column", "date_column", "count_column")
_TABLE_REST = [
    name
    for name in TableOptions.model_fields
    if name not in (*_TABLE_FIRST, "period", "week_start", "crosswalk")
]
_STREAM = ("period", "week_start", "timezone", "replace", "split_by")
_SOURCES = ("inbox", "url", "schedule")
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 4, 12


@setup.get("")
def start() -> str:
    return _map_page({})


@setup.post("/map")
def add_map() -> ResponseReturnValue:
    seen: dict[str, Any] = {}
    try:
        with uploads() as save, transaction() as session:
            name = _read_map(session, save, seen)
            if request.form.get("action") == "save":
                return redirect(url_for(".counts", map=name), 303)
            session.rollback()
    except InputError as error:
        return _map_page(seen, str(error)), 400
    return _map_page(seen)


def _read_map(session: Session, save: Save, seen: dict[str, Any]) -> str:
    """Add the map. `seen` gains what is learned on the way, which helps to mend a reading that fails."""
    name, options = request.form.get("name", "").strip(), forms.given(MapOptions, MapOptions.model_fields)
    files = {"file": forms.required_file("file", "the map"), "population": forms.uploaded("population")}
    file, population = save(files["file"]), files["population"] and save(files["population"])  # type: ignore[arg-type]
    layer = read_layer(file, MapOptions(**options))
    rows = layer.fields.iloc[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS].astype(str).to_numpy().tolist()
    seen["sample"] = {"name": layer.name, "headings": layer.labels, "rows": rows}
    if session.get(MapName, name):
        raise AlreadyExistsError(
            f'There is a map "{name}" already. Choose another name, or go on with that map.'
        )
    table = forms.given(TableOptions, _POPULATION)
    field = request.form.get("population_field", "").strip() or None
    source = MapSource(name, file, options, population=population, population_field=field, table=table)
    version, _ = versions.add_map(session, source, g.now)
    details = {key: described(one) for key, one in files.items() if one}
    access.record(session, {"map": {"name": name, "options": options, "table": table, **details}})
    content = load_content(session, version)
    area, people = content.area, latest_population(content)
    seen["reading"] = {
        "summary": [*area.summary().split("\n  "), *version.notices],
        "population": sum(people.values()),
        "examples": [
            (one, name, people.get(one))
            for one, name in zip(area.ids[:_SAMPLE_ROWS], area.names or area.ids, strict=False)
        ],
        "picture": whole_map(content, [], "The map as it was read"),
    }
    return name


def _map_page(seen: dict[str, Any], error: str = "") -> str:
    with transaction() as session:
        return render_template(
            "setup_map.html",
            error=error,
            sample=seen.get("sample"),
            reading=seen.get("reading"),
            first=forms.inputs(MapOptions, _MAP_FIRST),
            rest=forms.inputs(MapOptions, _MAP_REST),
            population=[_POPULATION_FIELD, *forms.inputs(TableOptions, _POPULATION)],
            maps=every(lambda paging: versions.list_maps(session, paging)),
        )


@setup.get("/counts")
def counts() -> str:
    return _counts_page({})


@setup.post("/counts")
def add_counts() -> ResponseReturnValue:
    seen: dict[str, Any] = {}
    try:
        with uploads() as save, transaction() as session:
            name = _read_counts(session, save, seen)
            if request.form.get("action") == "save":
                return redirect(url_for("jobs.new", stream=name), 303)
            session.rollback()
    except InputError as error:
        return _counts_page(seen, str(error)), 400
    return _counts_page(seen)


def _read_counts(session: Session, save: Save, seen: dict[str, Any]) -> str:
    """Add a stream and import its first file."""
    name, sent = request.form.get("name", "").strip(), forms.required_file("file", "cases")
    file, version = save(sent), versions.get_map(session, request.args.get("map", ""))
    area, table = (
        load_content(session, version).area,
        forms.given(TableOptions, [*_TABLE_FIRST, *_TABLE_REST]),
    )
    options = {"map": version.name, **forms.given(StreamOptions, [*_STREAM, *_SOURCES])}
    with suppress(InputError):  # Reading it says the same, and says it better.
        seen["sample"] = _sample(file, area, table)
    calendar = {key: options[key] for key in ("period", "week_start") if key in options}
    read = paretoscan.read_table(file, area, **table, **calendar)
    # A table's dates do not say what they stand for. Weekly counts taken for days would leave six days empty.
    timeline = make_timeline(tidy(read.frame, "cases", area), Settings(), (), False, [])
    options.setdefault("period", read.period or (timeline.calendar.period if timeline else "day"))
    lasting = {key: value for key, value in table.items() if key not in FOR_ONE_FILE}
    stream = streams.create_stream(session, name, options, lasting, g.now)
    access.record(
        session,
        {"stream": {"name": name, "options": stream.options, "table": stream.table}},
        action="CreateStream",
    )
    receipt = imports.import_counts(session, name, Delivery(file, table), g.now)
    access.record(session, {"stream": name, "file": described(sent)})
    doubts = receipt.reasons if isinstance(receipt, Hold) else []
    if isinstance(receipt, Hold):  # The person who saves it has been shown why it would be held.
        receipt = imports.accept_hold(session, receipt.id, g.now)
    seen["understood"] = {**read.options.given(), "period": stream.period, "week_start": stream.week_start}
    periods = read_curve(session, stream, stream.revision, stream.calendar)
    seen["reading"] = {
        "summary": receipt.summary.split("\n  "),
        "doubts": doubts,
        "period": stream.period,
        "picture": periods and curve(periods),
    }
    return name


def _sample(file: Upload, area: Map, table: dict[str, Any]) -> dict[str, Any]:
    grid, _ = data_rows(file, Regions(area.ids, area.names), "cases", TableOptions(**table))
    return {
        "name": grid.name,
        "headings": grid.headings,
        "rows": [row[:_SAMPLE_COLUMNS] for row in grid.texts(0, _SAMPLE_ROWS)],
    }


def _counts_page(seen: dict[str, Any], error: str = "") -> str:
    understood = seen.get("understood", {})
    with transaction() as session:
        return render_template(
            "setup_counts.html",
            map=versions.get_map(session, request.args.get("map", "")),
            error=error,
            sample=seen.get("sample"),
            reading=seen.get("reading"),
            first=forms.inputs(TableOptions, _TABLE_FIRST, understood)
            + forms.inputs(StreamOptions, _STREAM[:1], understood),
            rest=forms.inputs(TableOptions, _TABLE_REST, understood)
            + forms.inputs(StreamOptions, _STREAM[1:], understood),
            sources=forms.inputs(StreamOptions, _SOURCES),
        )


@setup.get(f"/{export.FILE_NAME}")
def declaration() -> Response:
    with transaction() as session:
        return _download(export.declaration(session), "application/toml", export.FILE_NAME)


@setup.get("/surveillance.zip")
def archive() -> Response:
    with transaction() as session:
        return _download(export.archive(session), "application/zip", "surveillance.zip")


def _download(content: str | bytes, kind: str, name: str) -> Response:
    return Response(content, mimetype=kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})
