"""Simulated weekly streams on a small grid."""

import numpy as np
import pandas as pd

from tests.engine import toys

AREA = toys.squares(5, 5)
PEOPLE = toys.column(AREA, 1000)
JOB = {"method": "circular", "time": "prospective", "max_periods": 2, "adjust_trend": True, "replicates": 0}


def weeks(count):
    return pd.date_range("2020-01-06", periods=count, freq="7D")


def steady(count, seed=1, mean=3.0):
    """Poisson counts by week and region."""
    return np.random.default_rng(seed).poisson(mean, (count, len(AREA)))


def frame(counts):
    table = pd.DataFrame(counts, pd.Index(weeks(len(counts)), name="date"), pd.Index(AREA.ids, name="region"))
    return table.stack().rename("cases").reset_index()


def window(end, length=8):
    """The settings that scan `length` weeks up to the week numbered `end`."""
    days = weeks(end + 1)
    return {"start_date": days[end - length + 1].date(), "end_date": days[end].date()}
