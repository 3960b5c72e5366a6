"""The pages of jobs: each one's record and settings, and the way from a backtest to a running job."""

from collections.abc import Iterator
from typing import Any

from flask import Blueprint, Response, g, redirect, render_template, request, stream_template, url_for
from flask.typing import ResponseReturnValue

from paretoscan import Settings
from paretoscan.results.backtest_records import Night
from paretoscan.results.figures.report import setting_rows
from paretoscan.results.figures.wording import places
from paretoscan.results.records import by_threshold
from paretoscan.surveillance.backtests import summed_up
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan_service.client.messages import to_values
from paretoscan_service.definitions.options import JobOptions, numbered
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning import outbreaks, recipes, runs
from paretoscan_service.jobs.scanning.jobs import create_job, update_job
from paretoscan_service.jobs.signals import review
from paretoscan_service.jobs.signals.outcomes import record_of
from paretoscan_service.server.gateway.calls import RefusedError
from paretoscan_service.server.operations.standings import read_standings
from paretoscan_service.server.web import access, forms
from paretoscan_service.server.web.actions import transaction
from paretoscan_service.server.web.pictures.atlases import layout_of
from paretoscan_service.server.web.triage import Describer
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import Paging
from paretoscan_service.store.tables import Job
from paretoscan_service.v1 import jobs_pb2

jobs = Blueprint("jobs", __name__)

_LATEST = Paging(10)
_OPTIONS = ("window",)
_SETTINGS = ("model", "method", "time", "max_periods", "max_regions", "lag", "replicates")
_ADDRESSES = ("notify", "digest")
_THRESHOLDS = ("threshold", "min_score", "signals_per_year", "watch_per_year")
_DAYS = {"*": "Every day", "1-5": "Monday to Friday"} | {
    str(number): f"Every {day}"
    for number, day in enumerate(
        ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"]
    )
}
_FEWEST_TRIED = 24


@jobs.get("/jobs")
def job_list() -> str:
    with transaction() as session:
        standings = read_standings(session, g.now)
        return render_template("jobs.html", rows=[(one, record_of(session, one.job)) for one in standings])


@jobs.get("/jobs/<name>")
def job(name: str) -> str:
    with transaction() as session:
        found, describer = get_job(session, name), Describer(session, g.caller.hide_under)
        in_force = set(map(flag, found.options_in_force))
        signals = review.list_signals(session, name, show_ended=True, paging=_LATEST).items
        learned = by_threshold({one: get_job(session, one).threshold for one in found.members or [name]})
        return render_template(
            "job.html",
            job=found,
            standing=next((one for one in read_standings(session, g.now) if one.job.name == name), None),
            record=record_of(session, found),
            rows=[describer.row(signal.cluster, signal) for signal in signals],
            runs=runs.list_runs(session, name, paging=_LATEST).items,
            exclusions=[
                (outbreaks.spelled(one), outbreaks.in_words(one)) for one in outbreaks.exclusions_of(found)
            ],
            outdated=recipes.is_outdated(session, found),
            period=found.settings.get("period") or get_stream(session, found.stream).period,
            learned=[(words, listed(names, 3)) for words, names in learned.items()],
            settings=[row for row in setting_rows(found.definition, every=True) if row[0] in in_force]
            + setting_rows(Settings(**found.settings).resolved(), every=True),
        )


@jobs.post("/jobs/<name>")
def change(name: str) -> ResponseReturnValue:
    """Pause, resume or run the job, make it the recommended one, or take back an exclusion."""
    action = request.form.get("action", "")
    with transaction() as session:
        found = outbreaks.locked_job(session, name)
        if action == "run":
            run = runs.run_job(session, name, g.now, {}, update_signals=True)
            access.record(session, {"job": name, "run": run.id}, action="RunJob")
            return redirect(url_for("runs.run", number=run.id), 303)
        if action in ("pause", "resume"):
            update_job(session, name, {"paused": action == "pause"}, {}, g.now)
        elif action == "include":
            outbreaks.take_back(session, found, [request.form.get("exclusion", "")], g.now)
        elif action == "recommended":
            update_job(session, name, {}, {}, g.now, recommended=True)
        else:
            raise InputError("Choose whether to run, pause or resume the job.")
        access.record(session, {"job": {"name": name, "options": found.options, "settings": found.settings}})
    return redirect(url_for(".job", name=name), 303)


@jobs.get("/setup/job")
def new(error: str = "") -> str:
    with transaction() as session:
        stream = get_stream(session, request.args.get("stream", ""))
        proposed = next(name for name in numbered(stream.name) if not session.get(Job, name))
    inputs = forms.inputs(JobOptions, _OPTIONS) + forms.inputs(Settings, _SETTINGS)
    return render_template("setup_job.html", stream=stream, proposed=proposed, inputs=inputs, error=error)


@jobs.post("/setup/job")
def add() -> ResponseReturnValue:
    """The job has no schedule until its threshold has been chosen."""
    name, stream = request.form.get("name", "").strip(), request.args.get("stream", "")
    try:
        with transaction() as session:
            options = {"stream": stream, **forms.given(JobOptions, _OPTIONS)}
            settings = Settings(**forms.given(Settings, _SETTINGS)).given()
            added = create_job(session, name, options, settings, g.now)
            access.record(
                session, {"job": {"name": name, "options": added.options, "settings": added.settings}}
            )
    except InputError as error:
        return new(str(error)), 400
    return redirect(url_for(".backtest", name=name), 303)


@jobs.get("/jobs/<name>/backtest")
def backtest(name: str, error: str = "") -> str:
    return render_template("backtest.html", trial=None, error=error, **_about(name))


@jobs.post("/jobs/<name>/backtest")
def replay(name: str) -> Response:
    """The page is sent as the backtest goes, so it shows progress without a script, and leaving stops it."""
    dates: dict[str, Any] = {key: request.form.get(key) or None for key in ("first_date", "last_date")}
    method = jobs_pb2.DESCRIPTOR.services_by_name["JobService"].methods_by_name["BacktestJob"]
    wanted = jobs_pb2.BacktestJobRequest(job=name, **dates)
    steps = g.gateway.stream(method, lambda: wanted, access.offered_secret(), request.remote_addr or "")
    page = stream_template("backtest.html", trial=_Trial(steps), error="", **_about(name))
    return Response(page, mimetype="text/html", headers={"X-Accel-Buffering": "no"})


class _Trial:
    """A backtest, which runs as the page reads its progress."""

    def __init__(self, steps: Iterator[Any]) -> None:
        self._steps, self._nights, self.error = steps, list[Night](), ""

    def progress(self) -> Iterator[tuple[int, int]]:
        try:
            for step in self._steps:
                self._nights.append(Night.model_validate(to_values(step)))
                yield step.number, step.total
        except RefusedError as error:
            self.error = str(error)

    def outcome(self) -> Any:
        return summed_up(self._nights)


@jobs.post("/jobs/<name>/start")
def start(name: str) -> ResponseReturnValue:
    """Set the threshold that was chosen. A job without a schedule also gets one, and its first run."""
    option, _, value = request.form.get("threshold", "").partition("=")
    options: dict[str, Any] = {option: value} if option in _THRESHOLDS else {}
    unset = [other for other in _THRESHOLDS if options and other != option]
    try:
        with transaction() as session:
            if starts := "days" in request.form:
                options |= {
                    "schedule": _cron(),
                    "paused": False,
                    **forms.given(JobOptions, ("timezone", *_ADDRESSES)),
                }
            changed = update_job(session, name, options, {}, g.now, unset)
            access.record(session, {"job": {"name": name, "options": changed.options}, "unset": unset})
            for member in (changed.members if changed.is_family else [name]) if starts else ():
                run = runs.run_job(session, member, g.now, {}, update_signals=True)
                access.record(session, {"job": member, "run": run.id}, action="RunJob")
    except InputError as error:
        return backtest(name, str(error)), 400
    return redirect(url_for(".job", name=name), 303)


def _threshold(options: JobOptions) -> str:
    if options.signals_per_year:
        return f"the threshold that it learns from its past, to give {options.signals_per_year:g} a year"
    return (
        f"a score of {options.min_score:g} or more"
        if options.min_score
        else f"a p-value of at most {options.threshold:g}"
    )


def _cron() -> str:
    hour, _, minute = request.form.get("clock", "").partition(":")
    if request.form["days"] not in _DAYS or not (hour.isdecimal() and minute.isdecimal()):
        raise InputError("Choose the days on which the job runs, and a time such as 06:30.")
    return f"{int(minute)} {int(hour)} * * {request.form['days']}"


def _about(name: str) -> dict[str, Any]:
    with transaction() as session:
        found = get_job(session, name)
        stream = get_stream(session, found.stream)
        layout = layout_of(load_content(session, get_map(session, stream.map)))
    first = None
    if stream.first_date and stream.last_date:
        earliest, latest = map(stream.calendar.number, (stream.first_date, stream.last_date))
        a_year = max(round(365.25 / stream.calendar.mean_days), _FEWEST_TRIED)
        with_a_baseline = min(earliest + found.definition.window, (earliest + latest) // 2)
        first = stream.calendar.last_day(max(latest - a_year + 1, with_a_baseline))
    return {
        "job": found,
        "first_date": first,
        "last_date": stream.last_date,
        "days": _DAYS,
        "addresses": forms.inputs(JobOptions, _ADDRESSES),
        "threshold": _threshold(found.definition),
        "place_of": lambda zone: (
            "The whole map"
            if zone.whole_map
            else places([layout.names[one] for one in layout.by_size(zone.regions)], 3)
        ),
    }
