"""A stream's past in the database. Its scans are kept, so that a night costs one night's work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import ARRAY, Text, any_, exists, func, literal, not_, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models.study.tidy import tidy
from paretoscan.results.records import Threshold
from paretoscan.results.subjects import Peak, Subject
from paretoscan.scanning.history.memory import TablePast
from paretoscan.scanning.history.past import PastScan, Span, past_key
from paretoscan.terms.settings.fields import Exclusion
from paretoscan_service.feeds.counts import read_counts, stood_at
from paretoscan_service.feeds.reports import read_reports
from paretoscan_service.feeds.unreported import unreported_at, with_unreported
from paretoscan_service.jobs.scanning.plans import calendar_of
from paretoscan_service.store.bulk import read_frame
from paretoscan_service.store.database import Database, lock_until_commit
from paretoscan_service.store.frozen import unlock_if_frozen
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.strata import unpacked
from paretoscan_service.store.tables import (
    Count,
    EarlierScan,
    FamilyThreshold,
    HistoryUse,
    Import,
    Job,
    Run,
    Stream,
)


def program_version() -> str:
    """It changes whenever the keys of earlier scans and thresholds do."""
    return past_key(Settings())


def lock_history(session: Session) -> None:
    """So that nothing is pruned between a run's noting that it uses it and its reading it."""
    unlock_if_frozen(session)
    lock_until_commit(session, "history")


@dataclass(frozen=True)
class DatabasePast:
    """The `PastStore` of one run.

    An earlier scan stays as it was made, on the counts that were known then. So late reports cost no work,
    and a run repeats with the same history. Only a withdrawn import voids the scans that read it.
    """

    database: Database
    stream: Stream
    run: Run
    now: datetime
    known_on: date | None = None
    """For a backtest: the cases that were reported after this day are left out."""

    def load(self, key: str, spans: Sequence[Span]) -> list[PastScan]:
        self._note_use(self._key(key))
        scan = EarlierScan
        voided = exists().where(
            Import.stream == self.stream.name,
            Import.revision <= scan.revision,
            Import.withdraw_revision > scan.revision,
            Import.withdraw_revision <= self.run.revision,
            Import.first_date <= scan.last_date,
            Import.last_date >= scan.first_date,
        )
        query = (
            select(scan.first_date, scan.last_date, scan.peaks)
            .filter_by(stream_id=self.stream.id, key=self._key(key))
            .where(
                scan.last_date.between(spans[0][1], spans[-1][1]), scan.revision <= self.run.revision, ~voided
            )
            .order_by(scan.revision)
        )
        with self.database.transaction() as session:
            latest = {(first, last): peaks for first, last, peaks in session.execute(query)}
        return [PastScan(span, _peaks(latest[span])) for span in spans if span in latest]

    def save(self, key: str, scan: PastScan) -> None:
        row = insert(EarlierScan).values(
            stream_id=self.stream.id,
            key=self._key(key),
            first_date=scan.span[0],
            last_date=scan.span[1],
            revision=self.run.revision,
            peaks=scan.peaks,
        )
        with self.database.transaction() as session:
            session.execute(row.on_conflict_do_nothing())

    def cases(self, span: Span) -> pd.DataFrame:
        """Those of a span, and of the run's reference period."""
        settings, spans = Settings(**self.run.settings), [span]
        if settings.reference_start and settings.reference_end:
            calendar = calendar_of(self.stream, settings)
            first, last = calendar.number(settings.reference_start), calendar.number(settings.reference_end)
            spans.append((calendar.first_day(first), calendar.last_day(last)))
        with self.database.transaction() as session:
            frame = (read_reports if settings.timed or self.known_on else read_counts)(
                session, self.stream, self.run.revision, *spans
            )
            regions = load_content(session, self.run.scanned_map).area.ids
            frame = with_unreported(frame, unreported_at(session, self.stream, self.run.revision, span))
        if self.known_on:
            reported = pd.to_datetime(frame["report_date"], format="%Y-%m-%d", errors="coerce")
            frame = frame[~(reported > pd.Timestamp(self.known_on))]
        if self.stream.holds == "measurements":
            frame = frame.drop(columns="cases")
        # A new version of the map may lack some regions. The run warns of their cases.
        return frame[frame["region"].isin(regions)] if self.run.scanned_map.version > 1 else frame

    def last_scanned(self) -> pd.DataFrame | None:
        """The cases that the job's signals last followed, within this run's dates. None for a first run.

        A job that a family gained after the others had run is there for its first cases, so it had none.
        """
        run, settings = self.run, Settings(**self.run.settings)
        if run.id is None or settings.start_date is None:  # A backtest's runs are not stored.
            return None
        earlier = select(Run).filter_by(state="succeeded", update_signals=True, stale=False)
        earlier = earlier.where(Run.id < (run.repeats or run.id)).order_by(Run.id.desc()).limit(1)
        with self.database.transaction() as session:
            job = session.get_one(Job, run.job)
            if (last := session.scalar(earlier.filter_by(job=job.name))) and last.end_date:
                before = replace(self, run=Run(settings=run.settings, scanned_map=run.scanned_map))
                before.run.revision, end = last.revision, last.end_date
            else:
                others = select(Job.name).where(Job.family == job.family, Job.family.is_not(None))
                is_gained = session.scalar(
                    earlier.where(Run.job.in_(others), Run.data_time < job.create_time)
                )
                return pd.DataFrame(columns=["region", "date", "cases"]) if is_gained else None
        return before.cases((settings.start_date, end))

    def totals(self, span: Span, excluded: Sequence[Exclusion]) -> tuple[np.ndarray, np.ndarray]:
        settings = Settings(**self.run.settings)
        with self.database.transaction() as session:
            area = load_content(session, self.run.scanned_map).area
        if self.known_on:
            past = TablePast(area, tidy(self.cases(span), "cases", area), {}, settings, ())
            return past.totals(span, excluded)
        scanned = [
            not_(Count.region.in_(one.regions) & Count.date.between(one.start_date, one.end_date))
            for one in excluded
        ]
        if self.run.scanned_map.version > 1:
            scanned.append(Count.region == any_(literal(list(area.ids), ARRAY(Text))))
        query = (
            select(Count.date, Count.strata, func.sum(Count.cases).label("cases"))
            .where(stood_at(self.stream, self.run.revision), Count.date.between(*span), *scanned)
            .group_by(Count.date, Count.strata)
        )
        with self.database.transaction() as session:
            rows = unpacked(
                read_frame(session, query, {"date": pa.date32(), "strata": pa.string(), "cases": pa.int64()})
            )
        for column, wanted in settings.only.items():
            rows = rows[rows.reindex(columns=[column])[column].isin(wanted)]
        return rows["date"].to_numpy("datetime64[D]"), rows["cases"].to_numpy(float)

    def family_threshold(self, key: str, learn: Callable[[], Threshold | None]) -> Threshold | None:
        """Learned by the first run that asks. If two learn it at once, both take the one that is kept."""
        key = self._key(f"{key} {self.run.revision}")
        self._note_use(key)
        row = {"stream_id": self.stream.id, "key": key}
        with self.database.transaction() as session:
            kept = session.get(FamilyThreshold, row)
        if kept is None:
            learned = learn()
            new = insert(FamilyThreshold).values(**row, threshold=learned and learned.model_dump(mode="json"))
            with self.database.transaction() as session:
                session.execute(new.on_conflict_do_nothing())
                kept = session.get_one(FamilyThreshold, row)
        return Threshold(**kept.threshold) if kept.threshold else None

    def _note_use(self, key: str) -> None:
        job = select(func.coalesce(Job.family, Job.name)).where(Job.name == self.run.job).scalar_subquery()
        row = {"stream_id": self.stream.id, "key": key, "job": func.coalesce(job, "")}
        use = insert(HistoryUse).values(**row, program=program_version(), use_time=self.now)
        with self.database.transaction() as session:
            lock_history(session)
            session.execute(use.on_conflict_do_update(index_elements=list(row), set_={"use_time": self.now}))

    def _key(self, key: str) -> str:
        return f"{key} {self.run.scanned_map.id}"


def _peaks(stored: list[Any] | None) -> tuple[Peak, ...] | None:
    return (
        None
        if stored is None
        else tuple(Peak(score, Subject(*subject), periods) for score, subject, periods in stored)
    )
