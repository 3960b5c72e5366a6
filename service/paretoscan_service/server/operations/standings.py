"""Whether each job ran, and on fresh counts: the first question of the morning."""

from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import counted
from paretoscan_service.feeds.coverage import is_stale
from paretoscan_service.server.operations.trouble import LATE, latest_run
from paretoscan_service.store.tables import Job, Run, Stream

State = Literal[
    "fresh", "failed", "overdue", "stale", "warned", "running", "waiting", "paused", "unscheduled"
]

LABELS: dict[State, str] = {
    "fresh": "ran on fresh counts",
    "failed": "did not finish",
    "overdue": "overdue",
    "stale": "on stale counts",
    "warned": "with a warning about the counts",
    "running": "still running",
    "waiting": "not yet run",
    "paused": "paused",
    "unscheduled": "only on demand",
}
FAULTS = ("failed", "overdue", "stale", "warned")


class Standing(NamedTuple):
    job: Job
    run: Run | None
    """The last finished run that its signals depend on."""
    state: State

    @property
    def label(self) -> str:
        return LABELS[self.state]

    @property
    def is_fault(self) -> bool:
        return self.state in FAULTS


def read_standings(session: Session, now: datetime) -> list[Standing]:
    """A family's members stand in for it. While it has none, its own runs fail, and that must show."""
    stale = {stream.name for stream in session.scalars(select(Stream)) if is_stale(stream, now)}
    busy = set(session.scalars(select(Run.job).where(Run.end_time.is_(None), Run.update_signals)))
    standings = []
    for job in session.scalars(select(Job).where(Job.members == []).order_by(Job.name)).all():
        run, due = latest_run(session, job), job.next_run_time
        counts = run if run and run.update_signals else None
        states: list[tuple[object, State]] = [
            (job.definition.paused, "paused"),
            (counts and counts.state != "succeeded", "failed"),
            (due is None, "unscheduled"),
            (due and now - due > LATE, "overdue"),
            (job.name in busy, "running"),
            (job.stream in stale or (counts and counts.stale), "stale"),
            (counts and counts.feed_warnings, "warned"),  # A punctual delivery can still hold old counts.
            (counts is None, "waiting"),
            (True, "fresh"),
        ]
        standings.append(Standing(job, run, next(state for holds, state in states if holds)))
    return standings


def in_a_sentence(standings: list[Standing]) -> str:
    """Such as "5 of 7 jobs ran on fresh counts; 1 overdue, 1 paused."."""
    numbers = {state: sum(one.state == state for one in standings) for state in LABELS}
    fresh, jobs = numbers.pop("fresh"), counted(len(standings), "job")
    if fresh == len(standings):
        return f"{'The job' if fresh == 1 else f'All {jobs}'} {LABELS['fresh']}."
    rest = ", ".join(f"{number} {LABELS[state]}" for state, number in numbers.items() if number)
    return f"{fresh} of {jobs} {LABELS['fresh']}; {rest}."
