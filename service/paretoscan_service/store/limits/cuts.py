"""What is left of a row for a limited reader.

Rows are cut while they load, so this reads through the bare connection, which no limit applies to.
"""

import json
from collections.abc import Collection, Mapping
from datetime import date
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection, and_, func, inspect, not_, select, true

from paretoscan import Result
from paretoscan.terms.trees import TreeOptions, values_of
from paretoscan_service.definitions.limits import Limits
from paretoscan_service.store.limits.own_results import OF_THE_WHOLE, own_result, own_settings
from paretoscan_service.store.limits.rows import overlaps
from paretoscan_service.store.tables import (
    Alert,
    Cluster,
    Count,
    Hold,
    Import,
    Job,
    Region,
    Run,
    RunResult,
    Stream,
)

WITHHELD = "The details may quote counts beyond your regions and streams, so they are not shown."
_ONLY_NAMES = ("feed_stale", "region_silent", "stream_added")
"""The kinds of alert whose text tells no count."""
_SHAPES = ("geometry", "points", "planar_geometry")

Values = dict[str, Any]


class Cuts:
    def __init__(self, connection: Connection, limits: Limits, jobs: Collection[str]) -> None:
        self._connection, self._regions, self._jobs = connection, limits.regions, jobs
        note = (
            f"This is limited to {Limits(limits.regions)}. A cluster that reaches further has only its cases "
            "there, but the p-value of the whole."
        )
        self._notes = [note] if limits.regions else []
        self._read = cache(self._read_run)

    def of(self, row: object) -> Values:
        """The columns that change. Cutting a row twice changes no more."""
        match row:
            case Stream():
                silent = [one for one in row.silent_regions if one in self._regions or not self._regions]
                return {"error": row.error and WITHHELD, "silent_regions": silent}
            case Import():
                return {"rows": None, "total_cases": None, "changed_rows": None, "off_map": {}, "notices": []}
            case Hold():
                return {"reasons": [WITHHELD]}
            case Job():
                members = [name for name in row.members if name in self._jobs]
                return {"members": members, "settings": self._settings(row.settings)}
            case Run():
                return self._run(row)
            case RunResult():
                return {"result": self._result(row.run_id)}
            case Cluster() if self._regions:
                return self._cluster(row)
            case Alert():
                return {"facts": None, "body": row.body if row.kind in _ONLY_NAMES else WITHHELD}
        return {}

    def _settings(self, settings: Values) -> Any:
        return own_settings(settings, self._regions) if self._regions else settings

    def _warnings(self, texts: list[str], notices: Values | None) -> list[str]:
        """Only a `Notice` says which of its words tell of a count."""
        known = notices or {}
        told = (
            "".join(part if isinstance(part, str) else "[hidden]" for part in known[text])
            if text in known
            else f"{WITHHELD} Do not assume an all-clear."
            for text in texts
        )
        return list(dict.fromkeys(told))

    def _run(self, run: Run) -> Values:
        warnings, of_feed = (
            self._warnings(texts, run.notices) for texts in (run.warnings, run.feed_warnings)
        )
        values: Values = {
            "warnings": list(dict.fromkeys([*warnings, *self._notes]))
            if run.state == "succeeded"
            else warnings,
            "feed_warnings": of_feed,
            "notices": {text: [text] for text in (*warnings, *of_feed, *self._notes)},
            "error": run.error and WITHHELD,
            "settings": self._settings(run.settings),
        }
        if self._regions:
            values |= {"total_cases": None, "p_value": None, "null_reused": None}
            if run.significant_clusters:
                ours = select(func.count()).where(Cluster.run_id == run.id, Cluster.significant)
                ours = ours.where(overlaps(Cluster.regions, self._regions), Cluster.latest_observed.is_(None))
                values["significant_clusters"] = self._connection.scalar(ours)
        return values

    def _result(self, run_id: int) -> str:
        run, whole, result = self._read(run_id)
        result.warnings = [*self._warnings(whole.warnings, run.notices), *self._notes]
        return result.model_dump_json()

    def _cluster(self, row: Cluster) -> Values:
        """Its rank is its place in the result that this reader gets."""
        run, whole, result = self._read(row.run_id)
        rank = self._connection.scalars(select(Cluster.rank).filter_by(id=row.id)).one()
        place = sum(not set(one.regions).isdisjoint(self._regions) for one in whole.followed[:rank])
        part, others = result.followed[place - 1], whole.followed[rank - 1].regions
        inspect(row).info["other_regions"] = others = [one for one in others if one not in part.regions]
        if not others:
            return {"rank": place}
        unions = (func.ST_Multi(func.ST_Union(getattr(Region, name))) for name in _SHAPES)
        ours = Region.map_version_id == run.map_version_id, Region.region.in_(part.regions)
        changed = set(Cluster.__table__.columns.keys()) - {"id", "run_id", "job", *OF_THE_WHOLE}
        return {
            **{name: getattr(part, name, None) for name in changed},
            **dict(zip(_SHAPES, self._connection.execute(select(*unions).where(*ours)).one(), strict=True)),
            "rank": place,
        }

    def _read_run(self, run_id: int) -> tuple[Any, Result, Result]:
        """A run, its whole result, and the reader's."""
        query = select(Run.__table__, RunResult.result, Stream.id.label("stream_id")).select_from(Run)
        query = query.join(RunResult).join(Job, Job.name == Run.job).join(Stream).where(Run.id == run_id)
        run = self._connection.execute(query).one()
        whole = Result.model_validate_json(run.result)
        own = (
            own_result(whole, self._regions, partial(self._tally, run))
            if self._regions
            else whole.model_copy()
        )
        return run, whole, own

    def _tally(
        self,
        run: Any,
        regions: Collection[str],
        first: date | None,
        last: date | None,
        group: Mapping[str, Any],
    ) -> int:
        query = select(Count.strata, func.sum(Count.cases)).group_by(Count.strata)
        query = query.where(Count.stream_id == run.stream_id, Count.region.in_(regions))
        query = query.where(Count.from_revision <= run.revision, Count.to_revision > run.revision)
        query = query.where(Count.date.between(first or run.start_date, last or run.end_date))
        for outbreak in run.settings.get("exclude", ()):
            since, until = (date.fromisoformat(outbreak[end]) for end in ("start_date", "end_date"))
            there = Count.region.in_(outbreak["regions"]) if outbreak.get("regions") else true()
            query = query.where(not_(and_(Count.date.between(since, until), there)))
        column, _, control = run.settings.get("controls_where", "").partition("=")
        tree = run.settings.get("tree")
        wanted = {**run.settings.get("only", {}), **values_of(group, tree and TreeOptions(**tree))}
        strata = ((json.loads(text), cases) for text, cases in self._connection.execute(query))
        return sum(
            int(cases)
            for stratum, cases in strata
            if stratum.get(column) != control
            and all(stratum.get(name) in kept for name, kept in wanted.items())
        )
