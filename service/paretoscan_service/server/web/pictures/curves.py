"""Epidemic curves: a wide one that keeps its lettering at any width, and a sparkline for a table."""

import math
from collections.abc import Iterable, Sequence
from datetime import date

from flask import render_template
from markupsafe import Markup

from paretoscan.results.figures import axes, charts
from paretoscan.results.figures.formats import value_text
from paretoscan.results.figures.heights import heights_of, rate_text
from paretoscan.results.figures.wording import span
from paretoscan.terms.errors import counted
from paretoscan_service.feeds.curves import Period

_TOP, _BOTTOM = 16, 166
_MOST_HOVERS, _MOST_TICKS, _SPARK_PERIODS = 400, 5, 16
_SPARKLINE = Markup(
    '<svg class="spark" viewBox="0 -100 {} 100" preserveAspectRatio="none" role="img" aria-label="{}">'
    '<path class="excluded" d="{}"/><path d="{}"/><path class="marked" d="{}"/>'
    '<path class="expected" d="M{}"/></svg>'
)


def curve(
    periods: Sequence[Period],
    marked: tuple[date, date] | None = None,
    lacking: Sequence[int] = (),
    excluded: Sequence[int] = (),
) -> Markup:
    """The periods that touch `marked` stand out. The lists count their unreported and excluded regions."""
    lacking, excluded = (counts or [0] * len(periods) for counts in (lacking, excluded))
    drawn = heights_of([period.record for period in periods])
    y = axes.linear(drawn.title, drawn.most, _BOTTOM, _TOP, drawn.least_step)
    heights = [100 * height / y.high for height in drawn.observed]
    inside = {
        at for at, one in enumerate(periods) if marked and one.first <= marked[1] and marked[0] <= one.last
    }

    def told(cases: int, denominator: float | None, value: float | None) -> str:
        return (
            value_text(value) if drawn.is_measured else counted(cases, "case") + rate_text(cases, denominator)
        )

    hovers = [
        f"{span(first, last)}: {'no delivery' if cases is None else told(cases, denominator, value)}"
        + (f"; {counted(silent, 'region')} not reported" if silent and cases is not None else "")
        + (f"; {counted(out, 'region')} excluded from scans" if out else "")
        for (first, last, cases, denominator, value), silent, out in zip(
            periods, lacking, excluded, strict=True
        )
        if len(periods) <= _MOST_HOVERS
    ]
    return Markup(
        render_template(
            "pictures/curve.svg",
            label=f"{drawn.title} from {span(periods[0].first, periods[-1].last)}",
            unit=drawn.unit,
            count=len(periods),
            levels=[(round(y(value), 1), text) for value, text in y.marks],
            ticks=_ticks(periods),
            bars=_bars(heights, (at for at in range(len(periods)) if at not in inside)),
            marked=_bars(heights, sorted(inside)),
            gaps=_bars([100] * len(periods), (at for at, one in enumerate(periods) if one.cases is None)),
            unreported=_bars([100 * bool(silent) for silent in lacking], range(len(periods))),
            excluded=_bars([100 * bool(out) for out in excluded], range(len(periods))),
            hovers=hovers,
            top=_TOP,
            bottom=_BOTTOM,
        )
    )


def sparkline(bars: list[charts.Bar]) -> Markup:
    """The latest cases in a cluster's regions, with the line of those expected."""
    bars = charts.recent(bars, _SPARK_PERIODS)
    counts = [bar.cases for bar in bars]
    if len(counts) < 2:
        return Markup()
    drawn = heights_of(counts)
    most = max(*drawn.observed, *drawn.expected) or 1
    heights = [100 * height / most for height in drawn.observed]
    inside = [bar.inside for bar in bars]
    return _SPARKLINE.format(
        len(counts),
        "Latest levels: " + "; ".join(value_text(count.value) for count in counts[-6:])
        if drawn.is_measured
        else "Latest cases: "
        + ", ".join("excluded" if bar.blank else str(bar.cases.observed) for bar in bars[-6:]),
        _bars([100 * (bar.shade == "excluded") for bar in bars], range(len(bars))),
        _bars(heights, (at for at, holds in enumerate(inside) if not holds)),
        _bars(heights, (at for at, holds in enumerate(inside) if holds)),
        " ".join(f"{at + 0.5} {-100 * height / most:.0f}" for at, height in enumerate(drawn.expected)),
    )


def _bars(heights: Sequence[float], places: Iterable[int]) -> str:
    """Path data in which a period is 1 wide and the tallest bar 100 high. The least count still shows."""
    width = 0.85 if len(heights) <= 120 else 1
    return "".join(f"M{at} 0v-{max(heights[at], 1):.3g}h{width}V0z" for at in places if heights[at])


def _ticks(periods: Sequence[Period]) -> list[tuple[float, str]]:
    """Each label, with its place in percent of the width. A long curve is marked where years begin."""
    starts = [period.first for period in periods]
    days = (starts[-1] - starts[0]).days
    if days > 2 * 365:
        years = [at for at in range(1, len(starts)) if starts[at].year != starts[at - 1].year]
        marks = [(at + 0.0, str(starts[at].year)) for at in years]
    elif days > 120:
        months = [at for at in range(1, len(starts)) if starts[at].month != starts[at - 1].month]
        marks = [(at + 0.0, f"{starts[at]:%b %Y}") for at in months]
    else:
        marks = [(at + 0.42, f"{start.day} {start:%b}") for at, start in enumerate(starts)]
    every = math.ceil(len(marks) / _MOST_TICKS)
    return [(round(100 * at / len(starts), 2), text) for at, text in marks[::-1][::every]]
