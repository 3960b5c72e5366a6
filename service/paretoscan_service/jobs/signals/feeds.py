"""Tells the rules of tracking what only the service knows about the counts that a run scanned."""

from functools import partial

import pandas as pd
from sqlalchemy.orm import Session

from paretoscan import Cluster, Settings
from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.sight import Feed
from paretoscan_service.feeds.cases.members import in_subgroup
from paretoscan_service.feeds.counts import read_counts
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.store.tables import Run, Stream


def feed_of(session: Session, stream: Stream, run: Run, scanned: Scanned) -> Feed:
    """It can be used for as long as the session is open."""
    covered = coverage_at(session, stream, run.revision)
    assert covered is not None
    assert run.start_date is not None
    assert run.end_date is not None
    return Feed.of(
        scanned,
        doubt="The feed is stale" if run.stale else None,
        silent=run.silent_regions,
        gaps=covered.gaps(run.start_date, run.end_date),
        revision=run.revision,
        gained=partial(_gained, session, stream, run),
    )


def _gained(session: Session, stream: Stream, run: Run, cluster: Cluster, earlier: int) -> bool:
    """Regions and periods are compared one by one, so that a withdrawn case does not mask a new one."""
    first, last = cluster.start_date or run.start_date, cluster.end_date or run.end_date
    assert first is not None
    assert last is not None
    settings = Settings(**run.settings)
    wanted = {"region": cluster.regions, **settings.only}

    def counts(revision: int) -> pd.Series:
        rows = read_counts(session, stream, revision, (first, last))
        kept = rows.reindex(columns=list(wanted)).isin(wanted).all(axis=1)
        kept &= in_subgroup(rows, cluster.subgroup, settings)
        return rows[kept].groupby(["region", "date"])["cases"].sum()

    now = counts(run.revision)
    return bool((now > counts(earlier).reindex(now.index, fill_value=0)).any())
