"""Sixty simulated nights through the real database, inbox, schedule, worker and outbox."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from paretoscan_service.server.tasks import periodic_tasks
from paretoscan_service.v1.runs_pb2 import RepeatRunRequest
from tests.harness import table

NEW_YORK = ZoneInfo("America/New_York")
EVE = date(2026, 2, 9)
"""Night 1 is the day after. The clocks go forward in night 27, and 02:30 does not exist."""
NIGHTS = range(1, 61)
OUTBREAK = {10: 30, 11: 30, 12: 30, 13: 30, 14: 30}
"""Cases in C3 on the day before each of these nights. Every square usually has 2."""
DOWN = 20
UNDELIVERED = range(33, 37)
TYPO, CORRECTED = 45, 46


def day(night):
    return EVE + timedelta(night)


def at(night, hour, minute=0):
    return datetime.combine(day(night), time(hour, minute), NEW_YORK).astimezone(UTC)


def test_sixty_nights_give_exactly_the_expected_runs_and_alerts(site, loopback):
    inbox, received = site.folder / "inbox", []
    site.now = at(0, 12)
    site.add_grid(inbox=inbox, timezone=str(NEW_YORK))
    site.deliver(table([day(-n) for n in range(1, 8)], 2))
    scan = {"window": 7, "time": "prospective", "max_periods": 2, "threshold": 0.02}
    site.add_job(schedule="30 2 * * *", timezone=str(NEW_YORK), notify=f"json://{loopback.host}/", **scan)
    site.tick()

    for night in NIGHTS:
        if night not in UNDELIVERED:
            owed = range(UNDELIVERED.start, night + 1) if night == UNDELIVERED.stop else [night]
            cases = {"F6": 200} if night == TYPO else {"C3": OUTBREAK.get(night, 2)}
            (inbox / f"{night:02}.csv").write_text(table([day(n - 1) for n in owed], 2, **cases))
        if night == CORRECTED:
            (inbox / "revision.csv").write_text(table(day(TYPO - 1), F6=2))
        if night == DOWN:
            site.tasks = periodic_tasks(site.runtime)  # A new daemon remembers nothing.
            continue
        for site.now in (at(night, 1), at(night, 1, 1), at(night, 3, 1)):
            site.tick()
        received += [(night, title) for title in loopback.titles[len(received) :]]

    runs = site.sql(
        "SELECT slot_time, state, end_date, stale, significant_clusters, id FROM runs ORDER BY id"
    )
    assert [run[:2] for run in runs] == [(at(n, 3) if n == 27 else at(n, 2, 30), "succeeded") for n in NIGHTS]
    # The missed night runs a day late, by when the counts of its own day have come.
    last_days = {DOWN: day(DOWN)} | dict.fromkeys(UNDELIVERED, day(UNDELIVERED.start - 2))
    assert [run[2] for run in runs] == [last_days.get(n, day(n - 1)) for n in NIGHTS]
    assert [n for n in NIGHTS if runs[n - 1][3]] == [34, 35, 36]  # From 36 hours after the last delivery
    assert [n for n in NIGHTS if runs[n - 1][4]] == [10, 11, 12, 13, 14, 15, TYPO]
    assert received == [
        (10, "nightly: new signal 1"),
        (11, "nightly: signal 1 is growing"),  # Two days' excess is twice one day's, and then it levels off.
        (34, "flu: the feed is stale"),
        (TYPO, "nightly: new signal 2"),
    ]
    assert site.sql(
        "SELECT signal_id, string_agg(kind, ' ' ORDER BY id) FROM signal_events GROUP BY 1 ORDER BY 1"
    ) == [
        (1, "opened grew continued continued continued continued ended"),
        (2, "opened ended"),
    ]
    repeat = site.finish(site.client.runs.RepeatRun(RepeatRunRequest(id=runs[TYPO - 1][5])))
    assert repeat.total_cases == 7 * 72 + 198
    assert site.scan(end_date=day(TYPO - 1)).total_cases == 7 * 72
