"""The pages of jobs: each one's record and settings, and the way from a backtest to a running job."""

from functools import partial
from typing import Any

from flask import Blueprint, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.results.figures.report import setting_rows
from paretoscan.results.figures.wording import places
from paretoscan.results.records import by_threshold
from paretoscan.results.subjects import among
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan_service.client.messages import to_values
from paretoscan_service.definitions.errors import NotFoundError, PermissionDeniedError, StateError
from paretoscan_service.definitions.options import JobOptions, numbered
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning import outbreaks, recipes, runs
from paretoscan_service.jobs.scanning.jobs import create_job, edit_job, update_job
from paretoscan_service.jobs.signals import review
from paretoscan_service.jobs.signals.outcomes import record_of
from paretoscan_service.server.gateway.calls import RefusedError
from paretoscan_service.server.operations.standings import read_standings
from paretoscan_service.server.web import access, forms, job_forms
from paretoscan_service.server.web.actions import transaction
from paretoscan_service.server.web.pictures.atlases import layout_of
from paretoscan_service.server.web.triage import Describer
from paretoscan_service.server.web.trials import Trial
from paretoscan_service.store.access.hidden_results import hide_in_record
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import Paging
from paretoscan_service.store.tables import Job
from paretoscan_service.v1 import jobs_pb2, signals_pb2

jobs = Blueprint("jobs", __name__)

_LATEST = Paging(10)
_OPTIONS = ("window",)
_SETTINGS = ("model", "method", "time", "max_periods", "max_regions", "lag", "replicates")
_FIXED = ("threshold", "min_score", "min_recurrence_days")
_CHOSEN = ("threshold", "min_score", "signals_per_year", "watch_per_year")
_FEWEST_TRIED = 24


@jobs.get("/jobs")
def job_list() -> str:
    with transaction() as session:
        standings = read_standings(session, g.now)
        return render_template("jobs.html", rows=[(one, record_of(session, one.job)) for one in standings])


@jobs.get("/jobs/<name>")
def job(name: str, error: str = "", tested: Any = None) -> str:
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
            form=job_forms.form_of(found, error),
            groups=job_forms.GROUPS,
            days=job_forms.DAYS,
            editable=_is_editable(session, found),
            learned_rate=_rate_to_learn(session, found),
            tested=tested,
            outdated=recipes.is_outdated(session, found),
            period=found.settings.get("period") or get_stream(session, found.stream).period,
            learned=[(words, listed(names, 3)) for words, names in learned.items()],
            settings=[
                row
                for row in setting_rows(hide_in_record(found.definition, g.caller.hide_under), every=True)
                if row[0] in in_force
            ]
            + setting_rows(
                hide_in_record(Settings(**found.settings).resolved(), g.caller.hide_under), every=True
            ),
        )


def _is_editable(session: Session, job: Job) -> bool:
    """A member that shares a rate with others would get only a part of the one that was typed."""
    return not (job.family and get_job(session, job.family).definition.each)


def _rate_to_learn(session: Session, job: Job) -> float | None:
    """None if the job cannot learn its threshold, or does so already with nothing fixed beside it."""
    scan, rate = Settings(**job.settings), job.definition.signals_per_year
    if scan.time != "prospective" or scan.history == 0 or (rate and not job.options.keys() & _FIXED):
        return None
    recipe, _ = recipes.with_recipe(session, {"stream": job.stream}, {"period": scan.period})
    return rate or recipe.get("signals_per_year")


@jobs.post("/jobs/<name>")
def change(name: str) -> ResponseReturnValue:
    """A form that is refused comes back with all that was entered."""
    action = request.form.get("action", "")
    try:
        with transaction() as session:
            found = outbreaks.locked_job(session, name)
            if action == "run":
                run = runs.run_job(session, name, g.now, {}, update_signals=True)
                access.record(session, {"job": name, "run": run.id}, action="RunJob")
                return redirect(url_for("runs.run", number=run.id), 303)
            if action != "test":
                _change(session, found, action)
    except InputError as error:
        return job(name, str(error)), _status(error)
    if action not in ("test", "save-and-test"):
        return redirect(url_for(".job", name=name, saved="yes"), 303)
    method = signals_pb2.DESCRIPTOR.services_by_name["SignalService"].methods_by_name["SendTestAlert"]
    wanted = signals_pb2.SendTestAlertRequest(job=name)
    try:
        outcome = g.gateway.call(method, lambda: wanted, access.offered_secret(), request.remote_addr or "")
    except RefusedError as error:
        return job(name, tested={"sent": [], "errors": [str(error)]})
    return job(name, tested=to_values(outcome))


def _change(session: Session, job: Job, action: str) -> None:
    job_forms.refuse_stale(job)
    if action in ("pause", "resume"):
        edit_job(session, job, {"paused": action == "pause" or None}, g.now)
    elif action == "include":
        outbreaks.take_back(session, job, [request.form.get("exclusion", "")], g.now)
    elif action == "recommended":
        update_job(session, job.name, {}, {}, g.now, recommended=True)
    elif action in ("save", "save-and-test", "learn") and _is_editable(session, job):
        values = job_forms.changes(job)
        if action == "learn":
            values |= dict.fromkeys(_FIXED)
            values["signals_per_year"] = values.get("signals_per_year") or _rate_to_learn(session, job)
        edit_job(session, job, values, g.now)
    else:
        raise InputError("Choose whether to run, pause, resume or change the job.")
    _record(session, job)


def _record(session: Session, job: Job) -> None:
    access.record(session, {"job": {"name": job.name, "options": job.options, "settings": job.settings}})


def _status(error: InputError) -> int:
    """A job that does not exist has no form to send back."""
    if isinstance(error, NotFoundError):
        raise error
    return 403 if isinstance(error, PermissionDeniedError) else 409 if isinstance(error, StateError) else 400


@jobs.get("/setup/job")
def new(error: str = "") -> str:
    with transaction() as session:
        stream = get_stream(session, request.args.get("stream", ""))
        strata = [name for name in stream.strata if name not in ("report_date", stream.definition.split_by)]
        proposed = next(name for name in numbered(stream.name) if not session.get(Job, name))
    inputs = forms.inputs(JobOptions, _OPTIONS) + forms.inputs(Settings, _SETTINGS)
    return render_template(
        "setup_job.html", strata=strata, stream=stream, proposed=proposed, inputs=inputs, error=error
    )


@jobs.post("/setup/job")
def add() -> ResponseReturnValue:
    """The job has no schedule until its threshold has been chosen."""
    name, stream = request.form.get("name", "").strip(), request.args.get("stream", "")
    try:
        with transaction() as session:
            options = {"stream": stream, **forms.given(JobOptions, _OPTIONS)}
            settings = Settings(**forms.given(Settings, _SETTINGS)).given()
            if subgroups := request.form.getlist("subgroups"):
                settings["subgroups"] = subgroups
            _record(session, create_job(session, name, options, settings, g.now))
    except InputError as error:
        return new(str(error)), 400
    return redirect(url_for(".backtest", name=name), 303)


@jobs.get("/jobs/<name>/backtest")
def backtest(name: str, error: str = "") -> ResponseReturnValue:
    trial = g.trials.get((name, g.caller.token))
    if "progress" in request.args:
        return {key: getattr(trial, key, None) for key in ("state", "done", "total", "progress")}
    about = _about(name)
    outdated = trial and trial.state != "running" and trial.basis != _basis(about["job"])
    return render_template(
        "backtest.html",
        trial=None if outdated else trial,
        outdated=outdated,
        form=job_forms.form_of(about["job"], error, without="threshold"),
        **about,
    )


@jobs.post("/jobs/<name>/backtest")
def replay(name: str) -> ResponseReturnValue:
    """Begin a backtest in place of the caller's last one of this job, or cancel that."""
    key = name, g.caller.token
    if request.form.get("action") != "cancel":
        with transaction() as session:
            basis = _basis(get_job(session, name))
        dates: dict[str, Any] = {one: request.form.get(one) or None for one in ("first_date", "last_date")}
        method = jobs_pb2.DESCRIPTOR.services_by_name["JobService"].methods_by_name["BacktestJob"]
        wanted = jobs_pb2.BacktestJobRequest(job=name, **dates)
        caller = access.offered_secret(), request.remote_addr or ""
        g.trials.put(key, Trial(partial(g.gateway.stream, method, lambda: wanted, *caller), dates, basis))
    elif trial := g.trials.get(key):
        trial.cancel()
    return redirect(url_for(".backtest", name=name), 303)


def _basis(job: Job) -> object:
    return job.create_time, job.stream, job.definition.window, job.definition.rules, job.settings


@jobs.post("/jobs/<name>/start")
def start(name: str) -> ResponseReturnValue:
    """Set the threshold that was chosen. A job without a schedule also gets one, and its first run."""
    option, _, value = request.form.get("threshold", "").partition("=")
    values = dict.fromkeys(_CHOSEN) | {option: value} if option in _CHOSEN else {}
    try:
        with transaction() as session:
            found = outbreaks.locked_job(session, name)
            job_forms.refuse_stale(found)
            if starts := "days" in request.form:
                values |= job_forms.changes(found, without="threshold") | {"paused": None}
            edit_job(session, found, values, g.now)
            _record(session, found)
            for member in (found.members if found.is_family else [name]) if starts else ():
                run = runs.run_job(session, member, g.now, {}, update_signals=True)
                access.record(session, {"job": member, "run": run.id}, action="RunJob")
    except InputError as error:
        return backtest(name, str(error)), _status(error)  # type: ignore[return-value]
    return redirect(url_for(".job", name=name), 303)


def _threshold(options: JobOptions) -> str:
    if options.signals_per_year:
        return f"the threshold that it learns from its past, to give {options.signals_per_year:g} a year"
    return (
        f"a score of {options.min_score:g} or more"
        if options.min_score
        else f"a p-value of at most {options.threshold:g}"
    )


def _about(name: str) -> dict[str, Any]:
    with transaction() as session:
        found = get_job(session, name)
        stream = get_stream(session, found.stream)
        editable = _is_editable(session, found)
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
        "days": job_forms.DAYS,
        "editable": editable,
        "threshold": _threshold(found.definition),
        "place_of": lambda zone: (
            (
                "The whole map"
                if zone.whole_map
                else places([layout.names[one] for one in layout.by_size(zone.regions)], 3)
            )
            + among(zone.subgroup)
        ),
    }
