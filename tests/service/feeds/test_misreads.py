"""What a stream must not learn or take from a file's numbers and dates. The counts are simulated."""

import runpy
from datetime import date, timedelta
from pathlib import Path

import grpc
import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import select

from paretoscan_service.feeds.counts import read_counts
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.tables import Import
from tests.harness import table

SATURDAYS = [date(2025, 11, 1) + timedelta(7 * week) for week in range(8)]


def counts(site):
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        frame = read_counts(session, stream, stream.revision, (date(1900, 1, 1), date(2100, 1, 1)))
    return {row.date.date(): row.cases for row in frame.itertuples() if row.region == "A1"}


def one(day, written):
    return f'region,date,cases\nA1,{day},"{written}"\n'


def held(reason):
    return pytest.raises(grpc.RpcError, match=f"held for review.*{reason}")


@pytest.mark.parametrize(("shown_by", "thousand"), [("1.200E+03", 1000), ("1.200", 1)])
def test_an_upgrade_forgets_only_a_decimal_comma_that_came_from_an_exponent(site, shown_by, thousand):
    site.add_grid()
    site.deliver(one("2026-02-26", "1.200"))
    site.deliver(one("2026-02-27", "1.200E+03"))
    assert set(counts(site).values()) == {1200}
    (migration,) = Path(__file__).parents[3].glob("migrations/versions/*_decimal_marks.py")
    with site.database.transaction() as session:
        for made in session.scalars(select(Import)):
            made.notices = [notice.replace("1.200", shown_by) for notice in made.notices]
        session.flush()
        with Operations.context(MigrationContext.configure(session.connection())):
            runpy.run_path(str(migration))["upgrade"]()
    site.deliver(one("2026-01-01", "1,000"))
    assert counts(site)[date(2026, 1, 1)] == thousand


def test_a_week_that_is_dated_a_day_early_does_not_replace_the_week_before(site):
    site.add_grid(period="week")
    days = [day - timedelta(day == SATURDAYS[3]) for day in SATURDAYS]
    site.deliver(table(days, A1=2))
    assert counts(site) == dict.fromkeys(SATURDAYS, 2)
    with held("day 7 of its week, and before it was day 1"):
        site.deliver(table("2025-12-26", A1=3))
    site.deliver(table("2025-12-27", A1=3))
    assert counts(site) == dict.fromkeys(SATURDAYS, 2) | {date(2025, 12, 27): 3}


def test_a_stream_by_day_says_that_its_file_is_weekly(site):
    site.add_grid()
    assert "each is counted as one day" in site.deliver(table(SATURDAYS, A1=2)).summary


def test_a_mistyped_year_does_not_move_the_start_of_a_stream(site):
    site.add_grid()
    days = [f"2026-02-{day:02}" for day in range(1, 21)]
    with held("2016-02-21 is far before"):
        site.deliver(table([*days, "2016-02-21"], A1=1))
    site.deliver(table("2025-01-05", A1=1))
    site.deliver(table([*days, "2025-01-05"], A1=2))
    assert counts(site)[date(2025, 1, 5)] == 2
