"""Which rows of each table exist for a limited reader. A table without a condition here is empty."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Text,
    and_,
    cast,
    false,
    func,
    literal,
    or_,
    select,
    true,
)
from sqlalchemy.dialects.postgresql import JSONB

from paretoscan_service.definitions.limits import Limits
from paretoscan_service.store import tables

Condition = ColumnElement[bool]


def overlaps(column: Any, regions: Sequence[str]) -> Condition:
    condition: Condition = column.bool_op("&&")(literal(list(regions), ARRAY(Text)))
    return condition


class Reach:
    """What some limits come to, with the streams and jobs that there are at this moment."""

    def __init__(self, connection: Connection, limits: Limits) -> None:
        self._regions = limits.regions
        every = connection.execute(select(tables.Stream.__table__))
        self._streams = [one for one in every if limits.map in (None, one.map)]
        self._values: dict[str, list[str]] = {}
        """For a stream of which only some members are allowed: their values of its `split_by`."""
        if limits.streams:
            for one in self._streams:
                if one.name not in limits.streams:
                    self._values[one.name] = [
                        one.members[name] for name in limits.streams if name in one.members
                    ]
            self._streams = [one for one in self._streams if self._values.get(one.name, True)]
        jobs = tables.Job.__table__.c
        scanning = or_(
            false(), *(and_(jobs.stream == one.name, self._scans(jobs, one)) for one in self._streams)
        )
        self._jobs = connection.execute(select(jobs.name, jobs.stream, jobs.family).where(scanning)).all()
        self.jobs = sorted({name for job in self._jobs for name in (job.name, job.family) if name})

    def conditions(self) -> dict[type[tables.Base], Condition]:
        """Subqueries use aliases of plain tables, so that they neither correlate nor are limited again."""
        streams = [one.name for one in self._streams]
        return {
            # Borders and populations are no secret, and one copy of them is kept for all readers.
            **dict.fromkeys([tables.Region, tables.Baseline], true()),
            tables.MapVersion: tables.MapVersion.name.in_([one.map for one in self._streams]),
            tables.Stream: tables.Stream.name.in_(streams),
            tables.Import: tables.Import.stream.in_(streams),
            tables.Hold: tables.Hold.stream.in_(streams),
            tables.Count: self._counted(tables.Count),
            tables.Case: self._counted(tables.Case),
            tables.Job: tables.Job.name.in_(self.jobs),
            tables.Run: self._ran(tables.Run),
            tables.RunResult: self._of_run(tables.RunResult.run_id),
            tables.Cluster: self._found(tables.Cluster),
            tables.Signal: self._of_cluster(tables.Signal.cluster_id),
            tables.SignalEvent: self._of_signal(tables.SignalEvent.signal_id),
            tables.Alert: and_(tables.Alert.stream.in_(streams), self._told()),
        }

    def _scans(self, row: Any, stream: Any) -> Condition:
        """Whether a job or a run reads no member of a stream but those that are allowed."""
        if stream.name not in self._values:
            return true()
        only = func.jsonb_extract_path(row.settings, "only", stream.options["split_by"], type_=JSONB)
        condition: Condition = only.contained_by(self._values[stream.name])
        return condition

    def _ran(self, run: Any) -> Condition:
        """A run on demand can scan another disease than its job does."""
        return or_(
            false(),
            *(
                and_(
                    run.job.in_([job.name for job in self._jobs if job.stream == one.name]),
                    self._scans(run, one),
                )
                for one in self._streams
            ),
        )

    def _counted(self, row: Any) -> Condition:
        def allowed(stream: Any) -> Condition:
            if stream.name not in self._values:
                return true()
            value = func.jsonb_extract_path_text(cast(row.strata, JSONB), stream.options["split_by"])
            return value.in_(self._values[stream.name])

        streams = or_(false(), *(and_(row.stream_id == one.id, allowed(one)) for one in self._streams))
        return and_(streams, row.region.in_(self._regions) if self._regions else true())

    def _found(self, cluster: Any) -> Condition:
        touches = overlaps(cluster.regions, self._regions) if self._regions else true()
        return and_(touches, self._of_run(cluster.run_id))

    def _of_run(self, number: Any) -> Condition:
        runs = tables.Run.__table__.alias().c
        condition: Condition = number.in_(select(runs.id).where(self._ran(runs)))
        return condition

    def _of_cluster(self, number: Any) -> Condition:
        clusters = tables.Cluster.__table__.alias().c
        return select(clusters.id).where(clusters.id == number, self._found(clusters)).exists()

    def _of_signal(self, number: Any) -> Condition:
        signals = tables.Signal.__table__.alias().c
        condition: Condition = number.in_(select(signals.id).where(self._of_cluster(signals.cluster_id)))
        return condition

    def _told(self) -> Condition:
        alert, events = tables.Alert, tables.SignalEvent.__table__.alias().c
        cause = select(events.id).where(events.signal_id == alert.signal_id, events.run_id == alert.run_id)
        about_signal = and_(
            self._of_signal(alert.signal_id), cause.where(self._of_cluster(events.cluster_id)).exists()
        )
        about_us: Condition = true()
        if self._regions:
            silent = (alert.facts.contains({"names": [[region]]}) for region in self._regions)
            about_us = or_(alert.facts.is_(None), ~alert.facts.contains({"about": "regions_silent"}), *silent)
        return and_(
            or_(alert.run_id.is_(None), self._of_run(alert.run_id)),
            or_(alert.signal_id.is_(None), about_signal),
            about_us,
        )
