"""The cases of a cluster, as its run saw them."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Result, Settings
from paretoscan.terms.errors import counted
from paretoscan.terms.periods import Calendar
from paretoscan.terms.trees import values_of
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.feeds.cases.versions import positions, read_cases
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.strata import from_json
from paretoscan_service.store.tables import Alert, Cluster, Job, Run, RunResult, Signal, SignalEvent, Stream


@dataclass(frozen=True)
class Member:
    """One case of a cluster."""

    case_id: str | None
    """None once it is erased."""
    region: str
    region_name: str | None
    date: dt.date
    report_date: dt.date | None
    new: bool | None
    """Whether it was not in the signal at its last alert. None without a signal."""
    details: dict[str, str]
    """The strata and the kept columns."""


@dataclass(frozen=True)
class CaseList:
    cluster: Cluster
    since_run_id: int | None
    """The run of the alert that `new` refers to. Without one, all of a signal's cases are new."""
    frame: pd.DataFrame
    """By date and region."""
    names: dict[str, str]

    def members(self, start: int = 0, stop: int | None = None) -> Iterator[Member]:
        for case in self.frame.iloc[start:stop].to_dict("records"):
            yield Member(
                case_id=None if case["erased"] else case["case_id"],
                region=case["region"],
                region_name=self.names.get(case["region"]),
                date=case["date"].date(),
                report_date=None if pd.isna(case["report_date"]) else case["report_date"].date(),
                new=case.get("new"),
                details={**json.loads(case["strata"]), **json.loads(case["details"])},
            )


def get_cluster(session: Session, run: Run, rank: int) -> Cluster:
    for cluster in session.scalars(select(Cluster).filter_by(run_id=run.id)):
        if cluster.rank == rank:  # A limited reader's ranks are not those of the table.
            return cluster
    raise NotFoundError(f"Run {run.id} has no cluster {rank}. See `paretoscan runs show {run.id}`.")


def share_a_signal(session: Session, one: Cluster, other: Cluster) -> bool:
    signals = [select(SignalEvent.signal_id).filter_by(cluster_id=each.id) for each in (one, other)]
    return session.scalar(signals[0].intersect(signals[1])) is not None


def stream_of(session: Session, job: str) -> Stream:
    return session.scalars(select(Stream).join(Job).where(Job.name == job)).one()


def keeping_cases(stream: Stream) -> Stream:
    if not stream.keeps_cases:
        raise StateError(
            f'The stream "{stream.name}" keeps counts, not cases. A stream that is added with '
            "--case-id-column keeps each case."
        )
    return stream


def list_cases(session: Session, cluster: Cluster, signal: Signal | None = None) -> CaseList:
    """With a signal, the cases that its cluster did not have at the alert before this run are marked."""
    frame = _cases_of(session, cluster).sort_values(["date", "region", "number"])
    since = None
    if signal is not None:
        since = _last_alerted(session, signal, cluster)
        before = frame[:0] if since is None else _cases_of(session, since)
        frame["new"] = positions(frame["case_id"], before["case_id"]) < 0
    area = load_content(session, session.get_one(Run, cluster.run_id).scanned_map).area
    names = dict(zip(area.ids, area.names, strict=True)) if area.names else {}
    return CaseList(cluster, since.run_id if since else None, frame, names)


def scanned(cases: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Those of the cases or counts that the run's `only` and `exclude` left in, and that are no controls."""
    settings, kept = Settings(**run.settings), np.ones(len(cases), bool)
    strata = from_json(cases["strata"])
    for name, wanted in settings.only.items():
        kept &= strata[name].isin(wanted).to_numpy() if name in strata else False
    column, _, control = (settings.controls_where or "").partition("=")
    if column in strata:
        kept &= (strata[column] != control).to_numpy()
    calendar = Calendar(settings.period or "day", settings.week_start or "monday")
    for outbreak in settings.exclude:
        whole = outbreak.in_whole_periods(calendar)
        inside = _dated(cases, whole.start_date, whole.end_date)
        kept &= ~(inside & (cases["region"].isin(outbreak.regions).to_numpy() | (not outbreak.regions)))
    return cases[kept]


def in_subgroup(
    strata: pd.DataFrame, subgroup: Mapping[str, Sequence[str]], settings: Settings
) -> np.ndarray:
    """Marks the rows of a subgroup, which for a node of a tree are those of all below it too."""
    kept = np.ones(len(strata), bool)
    for name, values in values_of(subgroup, settings.tree).items():
        column = strata.reindex(columns=[name])[name]
        kept &= column.isin([value for value in column.unique() if value in values]).to_numpy()
    return kept


def within(cases: pd.DataFrame, cluster: Cluster) -> np.ndarray:
    return (
        _dated(cases, cluster.start_date, cluster.end_date) & cases["region"].isin(cluster.regions).to_numpy()
    )


def _dated(cases: pd.DataFrame, first: dt.date, last: dt.date) -> np.ndarray:
    return cases["date"].between(pd.Timestamp(first), pd.Timestamp(last)).to_numpy()


def _cases_of(session: Session, cluster: Cluster) -> pd.DataFrame:
    stream, run = keeping_cases(stream_of(session, cluster.job)), session.get_one(Run, cluster.run_id)
    settings = Settings(**run.settings)
    if settings.method == "seasonal" and not cluster.whole_map:
        raise StateError(
            "A season's cases lie in many years, and are not listed. Scan with another --method."
        )
    cases = read_cases(session, stream, run.revision, cluster.start_date, cluster.end_date)
    cases = scanned(cases[within(cases, cluster)], run)
    cases = cases[in_subgroup(from_json(cases["strata"]), cluster.subgroup, settings)]
    if settings.streams_by and not settings.adjust_streams and (counting := _contributing(session, cluster)):
        cases = cases[from_json(cases["strata"])[settings.streams_by].isin(counting).to_numpy()]
    if len(cases) != cluster.observed:  # A list that is short would pass for the whole.
        raise StateError(
            f"Run {run.id} counted {counted(cluster.observed, 'case')} in this cluster, but the stream then "
            f"kept {len(cases):,} there. Scan again with `paretoscan jobs run {cluster.job}`."
        )
    return cases


def _contributing(session: Session, cluster: Cluster) -> list[str]:
    """With `streams_by`, a cluster counts only the cases of the values that add to its evidence."""
    result = Result.model_validate_json(session.get_one(RunResult, cluster.run_id).result)
    parts = result.followed[cluster.rank - 1].parts
    return [part.stream or "" for part in parts if part.contributes]


def _last_alerted(session: Session, signal: Signal, cluster: Cluster) -> Cluster | None:
    """An alert from the listed run itself does not count: its reader wants to know what that alert added."""
    alerts = select(Alert.run_id).where(Alert.signal_id == signal.id, Alert.run_id != cluster.run_id)
    events = select(SignalEvent).where(
        SignalEvent.signal_id == signal.id, SignalEvent.cluster_id < cluster.id
    )
    event = session.scalar(
        events.where(SignalEvent.run_id.in_(alerts)).order_by(SignalEvent.id.desc()).limit(1)
    )
    return event.cluster if event else None
