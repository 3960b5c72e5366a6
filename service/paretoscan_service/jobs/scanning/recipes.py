"""Gives a job the recommended recipe: when it is made, or when someone asks. A release never moves one."""

from contextlib import suppress
from typing import Any

from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models import implied_by, model_of
from paretoscan.surveillance.recipes import recommended
from paretoscan.terms.errors import InputError
from paretoscan.terms.settings.combinations import summing_subject
from paretoscan_service.definitions.job_exceptions import changes
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.feeds.reports import has_report_dates
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.store.tables import Job

_NEVER_DROPPED = (
    "subgroups",
    "tree",
    "direction",
    "only",
    "streams_by",
    "exclude",
    "exclude_baseline",
    "period",
    "week_start",
)
"""These say what a job watches. The recipe suits its model to them, or refuses the move."""


def with_recipe(session: Session, options: Given, settings: Given) -> tuple[Given, Given]:
    """A job that names no window is the one recommended for its stream."""
    if "stream" not in options:
        return options, settings
    stream = get_stream(session, options["stream"])
    settings = _with_implied(session, options, settings)
    return recommended(stream.period, options, settings, report_dates=has_report_dates(stream))


def _with_implied(session: Session, options: Given, settings: Given) -> Given:
    holds = get_stream(session, options["stream"]).holds if "stream" in options else "counts"
    return {**implied_by(holds), **settings}


def with_own_recipe(session: Session, job: Job, options: Given, settings: Given) -> tuple[Given, Given]:
    """A job that is declared again with no window keeps what its recipe chose, whatever today's is."""
    had, settings = Settings(**job.settings), _with_implied(session, options, settings)
    same_model = settings["model"] == had.model if "model" in settings else model_of(had).learns
    same_periods = (options.get("stream"), settings.get("period")) == (job.stream, had.period)
    if options.get("window") is not None or not (same_model and same_periods):
        return options, settings
    options, filled = with_recipe(session, options, {"model": had.model, **settings})
    if had.max_periods and "max_periods" in filled:
        longest = max(had.max_periods, filled.get("min_periods", 1))
        filled = {**filled, "max_periods": settings.get("max_periods", longest)}
    return {**options, "window": job.options["window"]}, filled


def is_outdated(session: Session, job: Job) -> bool:
    """Whether it does the recommended job's work with another model. A family answers for its members."""
    settings = Settings(**job.settings)
    if job.family or (settings.time, settings.direction) != ("prospective", "high"):
        return False
    return (
        _scans_counts(settings)
        and not summing_subject(settings)
        and settings.model != with_recipe(session, {"stream": job.stream}, {})[1]["model"]
    )


def moved(session: Session, job: Job, options: Given, settings: Given) -> tuple[Given, Given]:
    """Its options and settings, less all that the recipe decides or refuses."""
    if not _scans_counts(scan := Settings(**job.settings)):
        raise InputError(
            f'The recommended job scans plain counts of cases, which "{job.name}" with --model {scan.model} '
            "does not. Add another job instead."
        )
    recipe = with_recipe(session, {"stream": job.stream}, _watched(settings))[1]
    decided = {*recipe, "window", "max_periods", "start_date"}.difference(_NEVER_DROPPED)
    if scan.model != recipe["model"]:
        decided.add("min_score")  # Each model has its own scale of scores.
    own = {name: value for name, value in options.items() if name not in decided}

    def suited(wanted: Given) -> dict[str, Any]:
        kept = _watched(wanted)
        others = [name for name in wanted if name not in {*decided, *kept}]
        for name in others * 2:  # One may need another that comes after it.
            with suppress(InputError):
                tried = with_recipe(session, own, kept | {name: wanted[name], "model": recipe["model"]})
                JobOptions(**tried[0]).check(Settings(**tried[1]))
                kept[name] = wanted[name]
        return kept

    def stays(text: str) -> bool:
        rules, changed = changes([text], JobOptions, Settings)
        chosen = {name: value for name, value in changed.items() if value is not None}
        return not decided & {*rules, *changed} and chosen.keys() <= suited(shared | chosen).keys()

    shared = suited(settings)
    if exceptions := own.pop("exception", None):
        left = {key: list(filter(stays, texts)) for key, texts in exceptions.items()}
        own["exception"] = {key: texts for key, texts in left.items() if texts}
    return own, shared


def _watched(settings: Given) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in _NEVER_DROPPED}


def _scans_counts(settings: Settings) -> bool:
    model = model_of(settings)
    return model.counts_cases and not model.own_score and "controls" not in model.needs
