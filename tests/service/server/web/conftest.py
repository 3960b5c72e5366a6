from datetime import date, timedelta

import pytest

from tests.harness import table

BLOCK = {"B2": 40, "B3": 36, "B4": 22, "B5": 30}


@pytest.fixture
def night(site):
    """Delivers one more day of simulated counts, 10 to a square, and runs a job as its schedule would."""
    site.add_grid()
    days = (date(2026, 3, 1) + timedelta(number) for number in range(100))

    def run(cases=BLOCK, job="nightly"):
        site.deliver(table(next(days), 10, **cases))
        finished = site.finish(site.client.run_job(job, update_signals=True))
        site.now += timedelta(1)
        return finished

    return run


@pytest.fixture
def opened(site, night):
    """Signal 1, from run 1."""
    site.add_job()
    night({"B2": 60})
