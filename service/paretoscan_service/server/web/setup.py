"""Set-up in the browser: a map, then its counts, then a job. The job's own pages take it from there."""

from datetime import timedelta

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.orm import Session

import paretoscan
from paretoscan import Settings
from paretoscan.inputs.geography.layers import read_layer
from paretoscan.inputs.options import CASE_OPTIONS, MapOptions, TableOptions
from paretoscan.inputs.questions import DoubtError
from paretoscan.models.study.tidy import tidy
from paretoscan.models.study.timeline import make_timeline
from paretoscan_service.definitions.errors import AlreadyExistsError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds import imports, streams
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.deliveries import FOR_ONE_FILE
from paretoscan_service.jobs import export
from paretoscan_service.server.api.calls import described
from paretoscan_service.server.api.uploads import Save
from paretoscan_service.server.web import access, forms, readings
from paretoscan_service.server.web.actions import every, transaction
from paretoscan_service.server.web.pictures.curves import curve
from paretoscan_service.server.web.pictures.maps import whole_map
from paretoscan_service.server.web.readings import COLUMNS, SAMPLE_COLUMNS, SAMPLE_ROWS, Days, Seen
from paretoscan_service.store.maps import versions
from paretoscan_service.store.maps.contents import latest_population, load_content
from paretoscan_service.store.maps.sources import MapSource
from paretoscan_service.store.tables import Hold, MapName

setup = Blueprint("setup", __name__, url_prefix="/setup")

_MAP_FIRST = ("id_field", "name_field")
_MAP_REST = [name for name in MapOptions.model_fields if name not in _MAP_FIRST]
_POPULATION = [name for name in TableOptions.model_fields if name not in CASE_OPTIONS]
_POPULATION_FIELD = forms.Input(
    "population_field", "Population field", "Field of the map that holds the population.", (), ""
)
_CALENDAR = ("period", "week_start")
_TABLE = [name for name in TableOptions.model_fields if name not in _CALENDAR]
_STREAM = (*_CALENDAR, "timezone", "replace", "split_by")
_SOURCES = ("inbox", "url", "schedule")


@setup.get("")
def start() -> str:
    return _map_page(Seen())


@setup.post("/map")
def add_map() -> ResponseReturnValue:
    name, seen = readings.attempt(_read_map, request.form.get("action") == "save")
    if name is None:
        return _map_page(seen), 400 if seen.error else 200
    return redirect(url_for(".counts", map=name), 303)


def _read_map(session: Session, save: Save, seen: Seen) -> str:
    name, options = request.form.get("name", "").strip(), forms.given(MapOptions, MapOptions.model_fields)
    files = {"file": forms.required_file("file", "the map"), "population": forms.uploaded("population")}
    file, population = save(files["file"]), files["population"] and save(files["population"])  # type: ignore[arg-type]
    layer = read_layer(file, MapOptions(**options))
    rows = layer.fields.iloc[:SAMPLE_ROWS, :SAMPLE_COLUMNS].astype(str).to_numpy().tolist()
    seen.sample = {"name": layer.name, "headings": layer.labels, "rows": rows}
    if session.get(MapName, name):
        raise AlreadyExistsError(
            f'There is a map "{name}" already. Choose another name, or go on with that map.'
        )
    table = forms.given(TableOptions, _POPULATION)
    field = request.form.get("population_field", "").strip() or None
    source = MapSource(name, file, options, population=population, population_field=field, table=table)
    try:
        version, _ = versions.add_map(session, source, g.now)
    except DoubtError as error:
        if population and error.question:
            seen.sample = readings.sample(
                population, paretoscan.read_map(file, **options), table, "population"
            )
        raise
    details = {key: described(one) for key, one in files.items() if one}
    access.record(session, {"map": {"name": name, "options": options, "table": table, **details}})
    content = load_content(session, version)
    area, people = content.area, latest_population(content)
    seen.reading = {
        "summary": [*area.summary().split("\n  "), *version.notices],
        "population": sum(people.values()),
        "examples": [
            (one, name, people.get(one))
            for one, name in zip(area.ids[:SAMPLE_ROWS], area.names or area.ids, strict=False)
        ],
        "picture": whole_map(content, [], "The map as it was read"),
    }
    return name


def _map_page(seen: Seen) -> str:
    with transaction() as session:
        return render_template(
            "setup_map.html",
            seen=seen,
            first=forms.inputs(MapOptions, _MAP_FIRST),
            rest=forms.inputs(MapOptions, _MAP_REST),
            population=[_POPULATION_FIELD, *forms.inputs(TableOptions, _POPULATION)],
            maps=every(lambda paging: versions.list_maps(session, paging)),
        )


@setup.get("/counts")
def counts() -> str:
    return _counts_page(Seen())


@setup.post("/counts")
def add_counts() -> ResponseReturnValue:
    name, seen = readings.attempt(_read_counts, request.form.get("action") == "save")
    if name is None:
        return _counts_page(seen), 400 if seen.error else 200
    return redirect(url_for("jobs.new", stream=name), 303)


def _read_counts(session: Session, save: Save, seen: Seen) -> str:
    """Add a stream and import its first file."""
    name, sent = request.form.get("name", "").strip(), forms.required_file("file", "cases")
    file, version = save(sent), versions.get_map(session, request.args.get("map", ""))
    content, table = load_content(session, version), forms.given(TableOptions, _TABLE)
    options = {"map": version.name, **forms.given(StreamOptions, [*_STREAM, *_SOURCES])}
    area, people = content.area, content.baselines.get("population")
    seen.sample = readings.sample(file, area, table)
    calendar = {key: options[key] for key in _CALENDAR if key in options}
    tomorrow = g.now.date() + timedelta(1)  # It may be that already where the file is from.
    read = paretoscan.read_table(file, area, today=tomorrow, population=people, **table, **calendar)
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
    receipt = imports.import_counts(session, name, readings.delivery(file, table), g.now)
    access.record(session, {"stream": name, "file": described(sent)})
    doubts = receipt.reasons if isinstance(receipt, Hold) else []
    if isinstance(receipt, Hold):  # The person who saves it has been shown why it would be held.
        receipt = imports.accept_hold(session, receipt.id, g.now)
    seen.understood = {**read.options.given(), "period": stream.period, "week_start": stream.week_start}
    periods = read_curve(session, stream, stream.revision, stream.calendar)
    seen.reading = {
        "summary": receipt.summary.split("\n  "),
        "doubts": doubts,
        "period": stream.period,
        "plural": "Measurements" if stream.holds == "measurements" else "Cases",
        "picture": periods and curve(periods),
    }
    return name


def _counts_page(seen: Seen) -> str:
    fields = forms.inputs(TableOptions, _TABLE, seen.understood)
    fields += forms.inputs(StreamOptions, _STREAM, seen.understood) + forms.inputs(Days, Days.model_fields)
    is_first = (*COLUMNS, "period").__contains__
    with transaction() as session:
        known = every(lambda paging: streams.list_streams(session, paging))
        return render_template(
            "setup_counts.html",
            taken=[name for one in known for name in (one.name, *one.members)],
            map=versions.get_map(session, request.args.get("map", "")),
            seen=seen,
            first=[one for one in fields if is_first(one.name)],
            rest=[one for one in fields if not is_first(one.name)],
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
