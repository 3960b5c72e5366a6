"""A place's counts period by period, against what was expected."""

from collections.abc import Collection
from datetime import date, timedelta
from operator import itemgetter

from paretoscan.results.figures import axes
from paretoscan.results.figures.charts import BOTTOM_MARGIN, TOP, polyline, time_axis
from paretoscan.results.figures.drawing import COLOURS, WIDTH, Figure, Key, render
from paretoscan.results.figures.formats import amount
from paretoscan.results.figures.wording import span
from paretoscan.results.records import Cluster
from paretoscan.terms.errors import counted

_HEIGHT, _FEWEST_PERIODS = 230, 26


def place_chart(place: Cluster, unjudged: Collection[date]) -> Figure:
    """Its latest periods. Its own dates stand out, and those that begin on `unjudged` are shaded."""
    assert place.start_date is not None
    assert place.end_date is not None
    since = sum(count.start_date >= place.start_date for count in place.series)
    counts = place.series[-max(_FEWEST_PERIODS, 2 * since) :]
    starts = [count.start_date for count in counts]
    days = list(zip(starts, [*(start - timedelta(1) for start in starts[1:]), place.end_date], strict=True))
    most = max(max(count.observed, count.expected, count.high or 0) for count in counts)
    x, y = time_axis(days), axes.linear("Cases", most, _HEIGHT - BOTTOM_MARGIN, TOP, least_step=1)
    bars = [
        {
            "inside": first >= place.start_date,
            "hover": f"{span(first, last)}: {counted(count.observed, 'case')}, {amount(count.expected)} "
            + ("expected; not judged in full" if first in unjudged else "expected"),
            "shade": first in unjudged and "unreported",
        }
        for count, (first, last) in zip(counts, days, strict=True)
    ]
    expected, high, low = (
        [(at + side, getattr(count, name)) for at, count in enumerate(counts) for side in (0, 1)]
        for name in ("expected", "high", "low")
    )
    band = [] if counts[-1].high is None else [*high, *low[::-1]]
    keys = [Key("its most unusual window", COLOURS["high"]), Key("expected", COLOURS["ink"], "line")]
    keys += [Key("usual range (95%)", COLOURS["band"])] * bool(band)
    keys += [Key("excluded or not reported", COLOURS["unreported"])] * any(bar["shade"] for bar in bars)
    lines = {"expected": polyline(x, y, expected), "usual": polyline(x, y, band)}
    drawn = {"heights": [count.observed for count in counts], "hover": itemgetter("hover"), **lines}
    body = render("series.svg", x=x, y=y, bars=bars, colours=COLOURS, **drawn)
    return Figure("The place's cases against those expected", body, WIDTH, _HEIGHT, keys)
