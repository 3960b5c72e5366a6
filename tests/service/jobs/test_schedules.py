from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from paretoscan_service.definitions.schedules import Schedule
from paretoscan_service.jobs.scanning.slots import MOST_MISSED, queue_due
from tests.harness import eventually, table

NEW_YORK = "America/New_York"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def slots(site):
    return [f"{slot:%m-%d %H:%M}" for (slot,) in site.sql("SELECT slot_time FROM runs ORDER BY id")]


@pytest.fixture
def flu(site):
    site.add_grid()
    site.deliver(table("2026-03-01", 1))
    return site


@pytest.mark.parametrize("step", [timedelta(minutes=25), None], ids=["ticking", "after an absence"])
@pytest.mark.parametrize(
    ("cron", "start", "end", "expected"),
    [
        (
            "0 0 * * *",
            "2026-03-07T04:00",
            "2026-03-10T12:00",
            ["03-07 05:00", "03-08 05:00", "03-09 04:00", "03-10 04:00"],
        ),
        ("30 2 * * *", "2026-03-08T05:00", "2026-03-08T12:00", ["03-08 07:00"]),
        ("30 1 * * *", "2026-11-01T04:00", "2026-11-01T12:00", ["11-01 05:30"]),
        ("30 1 * * *", "2026-11-01T04:00", "2026-11-01T06:10", ["11-01 05:30"]),
        ("30 * * * *", "2026-11-01T05:00", "2026-11-01T08:00", ["11-01 05:30", "11-01 06:30", "11-01 07:30"]),
        ("0 6 * * 1", "2026-03-02T00:00", "2026-03-04T00:00", ["03-02 11:00"]),
    ],
)
def test_each_slot_runs_once_across_a_change_of_the_clocks(flu, cron, start, end, expected, step):
    flu.now = now = utc(start)
    flu.add_job(schedule=cron, timezone=NEW_YORK)
    while now < utc(end):
        now = min(now + step, utc(end)) if step else utc(end)
        queue_due(flu.database, now)
    assert slots(flu) == expected


def test_daemons_that_tick_together_queue_a_missed_slot_once(flu):
    flu.add_job(schedule="0 6 * * *")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: queue_due(flu.database, flu.now + timedelta(days=2)), range(8)))
    assert slots(flu) == ["03-03 06:00", "03-04 06:00"]


def test_after_a_long_absence_only_the_latest_slots_run_and_the_queue_stays_bounded(flu):
    flu.add_job(schedule="* * * * *")
    for days in (400, 401):
        queue_due(flu.database, flu.now + timedelta(days=days))
    assert len(slots(flu)) == MOST_MISSED
    assert slots(flu)[-1] == "04-06 12:00"


def test_a_paused_job_misses_its_slots_for_good(flu):
    flu.add_job(schedule="0 6 * * *", paused=True, replicates=0)
    flu.tick(days=1)
    flu.cli("jobs", "update", "nightly", "--no-paused")
    flu.tick(days=1)
    assert slots(flu) == ["03-04 06:00"]


@pytest.mark.parametrize(
    ("cron", "days"), [("0 6 * * *", 1), ("0 6 * * 1", 7), ("0 6,18 * * *", 0.5), ("0 6 * * 1-5", 1.4)]
)
def test_the_interval_between_analyses_comes_from_the_schedule(cron, days):
    assert Schedule(cron, NEW_YORK).interval_days() == days


def test_tasks_go_on_after_the_clock_is_set_back(live):
    ticker = live.daemon._ticker
    for job in ticker.get_jobs():  # As they would stand just after the step
        job.modify(next_run_time=datetime.now(UTC) + timedelta(hours=3))
    soon = datetime.now(UTC) + timedelta(minutes=2)
    tasks = ticker.get_jobs
    assert eventually(lambda: all(task.next_run_time < soon + task.trigger.interval for task in tasks()), 30)
