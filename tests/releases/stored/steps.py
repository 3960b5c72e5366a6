"""What the subjects share."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.harness import GRID

LAST_WEEK = date(2026, 2, 23)
"""The Monday of the last week that is stored. The next night brings the week after."""


def declare(site, folder, tables):
    """Add to the job file, and apply it."""
    with (folder / "surveillance.toml").open("a") as file:
        file.write(f"{tables}\n")
    site.cli("apply", folder / "surveillance.toml")


def tick(site, name, **later):
    """Move the clock on, and do one of the daemon's tasks and the runs that it queues."""
    site.now += timedelta(**later)
    next(task for task in site.tasks if task.name == name).tick(site.now)
    site.work()


def weeks(chance, ago, usual, **raised):
    """Counts on the grid for the weeks that lie so many before the last one."""
    rates = np.array([raised.get(region, usual) for region in GRID])
    return pd.concat(
        pd.DataFrame(
            {"region": GRID, "date": LAST_WEEK - timedelta(weeks=one), "cases": chance.poisson(rates)}
        )
        for one in ago
    )


def signals_of(site, job):
    """Oldest first."""
    return site.cli("signals", "list", "--all", "--job", job, "--format", "json").json[::-1]
