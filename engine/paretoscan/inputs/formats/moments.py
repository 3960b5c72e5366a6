"""The day on which a moment falls, which depends on the time zone."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.texts.cells import Cells

_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)")


def with_local_days(grid: Grid, timezone: str) -> Grid:
    """Turn the moments that state their offset from UTC into days of a time zone, and keep other texts."""
    columns = [
        _local_days(grid.cells(at), timezone) if any(map(_MOMENT.fullmatch, grid.sample(at))) else column
        for at, column in enumerate(grid.columns)
    ]
    return replace(grid, columns=columns)


def _local_days(cells: Cells, timezone: str) -> pa.ChunkedArray:
    """Databases store a day as its midnight.

    A column of nothing but midnights, as written or in UTC, holds such days, and in another time zone
    they would all move by one.
    """
    texts = np.array(cells.values, dtype=object)
    clocks = {at: found[1] for at, text in enumerate(cells.values) if (found := _MOMENT.fullmatch(text))}
    if any(clock.strip("0:.") for clock in clocks.values()):
        places = np.array(list(clocks))
        written = [text.replace("UTC", "Z") for text in texts[places]]
        moments = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
        places, moments = places[moments.notna()], moments[moments.notna()]
        if (moments != moments.normalize()).any():
            moments = moments.tz_convert(ZoneInfo(timezone))
        texts[places] = moments.tz_localize(None).to_numpy().astype("datetime64[D]").astype(str)
    return pa.chunked_array([pa.array(texts, pa.large_string()).take(cells.codes)])
