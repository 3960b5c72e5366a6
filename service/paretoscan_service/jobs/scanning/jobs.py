"""Defining, listing and deleting jobs."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.errors import InputError
from paretoscan_service.alerts import announce
from paretoscan_service.alerts.addresses import check_address
from paretoscan_service.alerts.heartbeats import check_heartbeat
from paretoscan_service.definitions.errors import AlreadyExistsError, StateError
from paretoscan_service.definitions.job_exceptions import as_texts, changes, option_of, updated
from paretoscan_service.definitions.limits import split_limits
from paretoscan_service.definitions.options import JobOptions, check_name, without
from paretoscan_service.feeds.members import free_name, slug
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.jobs.scanning import families, recipes
from paretoscan_service.jobs.scanning.filters import is_unseen, refuse_unseen
from paretoscan_service.jobs.scanning.plans import check_settings
from paretoscan_service.store.access.limits import checked_limits
from paretoscan_service.store.access.roles import ADMIN_OPTIONS, check_admin_options
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.digests import enrol
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Job, Run, Stream


def create_job(session: Session, name: str, options: Given, settings: Given, now: datetime) -> Job:
    """Add a job. `options` are `JobOptions`, and `settings` are the scan's `Settings`."""
    check_name("job", name)
    lock_until_commit(session, f"job {name}")
    if session.get(Job, name):
        raise AlreadyExistsError(f'There is a job "{name}" already. Use `paretoscan jobs update`.')
    job = Job(name=name, options={}, create_time=now)
    define_job(session, job, options, settings, now)
    return job


def update_job(
    session: Session,
    name: str,
    options: Given,
    settings: Given,
    now: datetime,
    unset: Collection[str] = (),
    *,
    recommended: bool = False,
) -> Job:
    """Change the options and settings that are given, and keep the others.

    With `recommended`, the recipe decides again all that it does for a new job, apart from what is given.
    """
    job = get_job(session, name, lock=True)
    kept, kept_settings = without(unset, (JobOptions, job.options), (Settings, job.settings))
    if recommended:
        kept, kept_settings = map(dict, recipes.moved(session, job, kept, kept_settings))
    merged = {**kept, **options}
    if "exception" in options:
        merged["exception"] = updated(kept.get("exception", {}), options["exception"])
    settings = families.keeping_values(session, job, settings)
    if recommended:
        recipe, changed = recipes.with_recipe(
            session, merged | {"window": None}, {**kept_settings, **settings}
        )
        merged = {**recipe, **merged}
    else:
        changed = Settings(**kept_settings).changed(**settings).given()
    define_job(session, job, merged, changed, now)
    return job


def edit_job(session: Session, job: Job, values: Given, now: datetime) -> None:
    """Change options and settings together, with None for a default. A member gets them as exceptions."""
    if job.family is None:
        given = {name: value for name, value in values.items() if value is not None}
        options = {name: given.pop(name) for name in JobOptions.model_fields if name in given}
        update_job(session, job.name, options, given, now, [name for name in values if values[name] is None])
        return
    family = get_job(session, job.family, lock=True)
    key, exceptions = families.exception_key(session, job), {}
    for spelling, texts in family.definition.exception.items():
        is_own = key in (spelling, slug(spelling))
        exceptions[spelling] = [text for text in texts if not (is_own and option_of(text) in values)]
    own = {name: value for name, value in values.items() if not _is_inherited(family, name, value)}
    exceptions[key] = [*exceptions.get(key, ()), *as_texts(own)]
    options = {**family.options, "exception": {key: texts for key, texts in exceptions.items() if texts}}
    define_job(session, family, options, family.settings, now)


def _is_inherited(family: Job, name: str, value: object) -> bool:
    """Whether a member has this value with no exception. Under `--each`, another exception may intervene."""
    if family.definition.each:
        return False
    inherited = (family.options | family.settings).get(name)
    whole = int(inherited) if isinstance(inherited, float) and inherited.is_integer() else inherited
    return list(as_texts({name: value})) == list(as_texts({name: whole}))


def define_job(session: Session, job: Job, options: Given, settings: Given, now: datetime) -> None:
    """Give a job these options and settings and no others."""
    if job.family:
        raise StateError(
            f'"{job.name}" is defined by the job "{job.family}". To change it alone, use `paretoscan jobs '
            f"update {job.family} --exception {families.exception_key(session, job)}:OPTION=SETTING`."
        )
    options, settings = recipes.with_recipe(session, *families.on_whole_stream(session, options, settings))
    definition, scan = JobOptions(**options), Settings(**settings)
    check_admin_options(session, _with_exceptions(job.options), _with_exceptions(definition.given()))
    stream = get_stream(session, definition.stream)
    columns = families.dividing_columns(stream, definition, scan)
    is_family = bool(columns)
    if definition.exception and not is_family:
        raise InputError("--exception is for a job with --each, or on a stream with --split-by.")
    if job.options:
        _drop_other_members(session, job, columns)
    known = job.options.get("exception", {})
    _check_what_is_new(session, stream, definition, scan, job)
    _define(session, job, stream, definition, scan, now)
    for key, texts in definition.exception.items():
        sample = families.member(definition, scan, {}, 1, [key])
        if list(texts) != list(known.get(key, ())):
            _check_what_is_new(session, stream, sample.options, sample.settings, job)
        _define(session, Job(name=job.name, options={}), stream, sample.options, sample.settings, now)
    session.add(job)
    session.flush()
    job.members_revision = stream.revision if is_family else None
    members = families.members_of(session, stream, definition, scan) if is_family else []
    if unknown := [key for key in families.idle_exceptions(definition, scan, members) if key not in known]:
        raise InputError(families.explain_idle(unknown, members))
    _set_members(session, job, stream, members, now)


def _drop_other_members(session: Session, job: Job, columns: list[str]) -> None:
    """A member for other columns would keep the name and the signals of one that scanned something else."""
    before = families.dividing_columns(
        get_stream(session, job.stream), job.definition, Settings(**job.settings)
    )
    if before == columns:
        return
    if _has_runs(session, job):
        change = "be divided by other columns" if before and columns else "become or cease to be a family"
        raise StateError(f'"{job.name}" has runs, so it cannot {change}. Add another job.')
    session.execute(delete(Job).filter_by(family=job.name))


def update_families(session: Session, now: datetime) -> None:
    """Give each family a job for each value that its stream has gained. A fault in one is an alert."""
    behind = select(Job, Stream).join(Stream).where(Job.members_revision != Stream.revision)
    locked = behind.order_by(Job.name).with_for_update(of=Job, key_share=True, skip_locked=True)
    for job, stream in session.execute(locked).all():
        definition, scan = job.definition, Settings(**job.settings)
        try:
            with session.begin_nested():
                members = families.members_of(session, stream, definition, scan)
                _set_members(session, job, stream, members, now)
            if idle := families.idle_exceptions(definition, scan, members):
                announce.family_at_fault(session, stream, job, families.explain_idle(idle, members), now)
        except InputError as error:
            announce.family_at_fault(session, stream, job, f"{error} New values are not scanned.", now)
        job.members_revision = stream.revision


def _set_members(
    session: Session, family: Job, stream: Stream, members: list[families.Member], now: datetime
) -> None:
    """A job whose value has gone is deleted. If it has runs it is paused, and tells nobody any more."""
    query = select(Job).filter_by(family=family.name).order_by(Job.name)
    left, names = list(session.scalars(query.with_for_update(key_share=True))), []
    for member in members:
        if job := next((one for one in left if member.is_scanned_by(one)), None):
            left.remove(job)
        elif is_unseen(session, stream, member.settings.changed(only=families.only_of(member.values))):
            continue  # All its cases have been corrected away, so each of its runs would fail.
        else:
            name = free_name(
                family.name, list(member.values.values()), lambda one: bool(session.get(Job, one))
            )
            job = Job(name=name, family=family.name, options={}, create_time=now)
        is_new = not job.options
        if is_new or (job.options, job.settings) != (member.options.given(), member.settings.given()):
            _define(session, job, stream, member.options, member.settings, now)
        if is_new and member.options.timetable == family.definition.timetable:
            job.next_run_time = family.next_run_time  # The slot may have been waiting for this delivery.
        session.add(job)
        session.flush()
        names.append(job.name)
    for job in left:
        if _has_runs(session, job):
            kept = {name: value for name, value in job.options.items() if name not in ADMIN_OPTIONS}
            job.options, job.next_run_time, job.heartbeat_error = {**kept, "paused": True}, None, None
        else:
            session.delete(job)
    family.members = sorted(names)


def _with_exceptions(options: Given) -> Given:
    """The options that only an admin may change, each with all that the exceptions set it to."""
    texts = options.get("exception", {})
    excepted = {key: changes(texts[key], JobOptions, Settings)[0] for key in texts}
    found = dict(options)
    for name in ADMIN_OPTIONS:
        if apart := {key: own[name] for key, own in excepted.items() if name in own}:
            found[name] = [options.get(name), apart]
    return found


def _define(
    session: Session, job: Job, stream: Stream, definition: JobOptions, scan: Settings, now: datetime
) -> None:
    """Check one job's options and settings, and set them."""
    if job.options and job.stream != stream.name and _has_runs(session, job):
        raise StateError(
            f'The job "{job.name}" has runs on the stream "{job.stream}". Add another job instead.'
        )
    if job.options and Settings(**job.settings).direction != scan.direction and _has_runs(session, job):
        raise StateError(f'"{job.name}" has runs in the other --direction. Add another job instead.')
    check_settings(session, stream, get_map(session, stream.map), scan, definition.window)
    definition.check(scan)
    if (definition.notify or definition.digest) and not scan.replicates:
        raise InputError(
            "With --replicates 0 there are no p-values, so --notify would never be told of a signal."
        )
    if not job.options or job.definition.timetable != definition.timetable:
        job.next_run_time = definition.timetable.next_slot(now)
    if job.options and any(
        job.settings.get(name) != scan.given().get(name) for name in ("lag", "end_date", "period")
    ):
        job.followed_date = None  # Its windows may now end earlier than they did.
    if job.options and (job.settings != scan.given() or job.definition.learns != definition.learns):
        job.threshold = job.watch_threshold = None
    enrol(session, definition.digest, now)
    enrol(session, definition.bulletin, now, "bulletin")
    job.stream, job.options, job.settings = stream.name, definition.given(), scan.given()


def _check_what_is_new(
    session: Session, stream: Stream, definition: JobOptions, scan: Settings, job: Job
) -> None:
    """A stored address or `--only` that has stopped working must not block other changes."""
    before = job.options
    refuse_unseen(session, stream, scan, Settings(**job.settings) if before else None)
    for name in ("notify", "digest", "bulletin"):
        for address in getattr(definition, name):
            if address not in before.get(name, ()):
                check_address(address, f"--{name}")
                if limits := split_limits(address)[1]:
                    checked_limits(session, replace(limits, map=stream.map if limits.regions else None))
    if definition.heartbeat not in (None, before.get("heartbeat")):
        check_heartbeat(definition.heartbeat or "")


def list_jobs(session: Session, paging: Paging = FIRST_PAGE) -> Page[Job]:
    return read_page(session, select(Job), paging, Job.name)


def delete_job(session: Session, name: str, *, force: bool = False) -> None:
    job = get_job(session, name, lock=True)
    if job.family and name in get_job(session, job.family).members:
        raise StateError(
            f'"{name}" is defined by the job "{job.family}". Stop it with `paretoscan jobs update '
            f"{job.family} --exception {families.exception_key(session, job)}:paused`."
        )
    if not force and _has_runs(session, job):
        raise StateError(
            f'The job "{name}" has runs. Add --force to delete them and its signals with it, '
            f"or keep them with `paretoscan jobs update {name} --paused`."
        )
    session.delete(job)


def _has_runs(session: Session, job: Job) -> bool:
    """Those of its members count too."""
    runs = select(Run.id).join(Job).where((Job.name == job.name) | (Job.family == job.name))
    return session.scalar(runs.limit(1)) is not None
