"""The front over the null's isolines, and a cluster's cases over time."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import shapely

from paretoscan.results.figures import axes
from paretoscan.results.figures.axes import Axis
from paretoscan.results.figures.drawing import COLOURS, WIDTH, Figure, Key, render
from paretoscan.results.figures.formats import p_text
from paretoscan.results.figures.heights import heights_of
from paretoscan.results.figures.wording import Wording, amount, significant, span
from paretoscan.results.records import Cluster, PeriodCount, ResultData, Zone, count_excluded, count_lacking
from paretoscan.terms.errors import counted
from paretoscan.terms.settings.fields import ALARM

LEFT, RIGHT, TOP, BOTTOM_MARGIN = 58, WIDTH - 14, 12, 42
_FRONT_HEIGHT, _SERIES_HEIGHT = 350, 250
_ISOLINE, _CORRECTED = "#7c8794", "#1f6cab"
_RECENT = 26
SHADES = {"excluded": "excluded", "unreported": "not reported", "incomplete": "reports still to come"}
_FAR = 4
"""A front this many times beyond the isolines would squeeze them against a linear axis."""


def choices(result: ResultData) -> tuple[list[Zone], int]:
    """The zones that a reader can choose among, and which was tested for the first cluster."""
    zones, cluster = list(result.front), result.clusters[0].tested or result.clusters[0]
    for number, zone in enumerate(zones):
        if (set(zone.regions), zone.start_date) == (set(cluster.regions), cluster.start_date):
            return zones, number
    return [*zones, cluster], len(zones)


def front(words: Wording) -> Figure:
    result = words.result
    assert result.objective_names
    zones, reported = choices(result)
    points = [zone.objectives for zone in zones if zone.objectives]
    lines = [point for isoline in result.isolines for point in isoline.points]
    bottom, paired = _FRONT_HEIGHT - BOTTOM_MARGIN, result.objective_names[0] != "LLR"
    across, up = result.objective_names
    x = _evidence_axis(across if paired else "Log likelihood ratio (LLR)", 0, points, lines, LEFT, RIGHT)
    if paired:
        y = _evidence_axis(up, 1, points, lines, bottom, TOP)
    else:
        y = axes.linear(f"Regularity: {up.replace('-', ' ')}", 1, bottom, TOP)
    corrected, cluster = _corrected_line(result), result.clusters[0]
    verdict = "significant" if significant(cluster) else "not significant"
    body = render(
        "front.svg",
        x=x,
        y=y,
        isolines=[
            (polyline(x, y, line.points), line.p_value) for line in result.isolines if not line.corrected
        ],
        corrected=corrected and polyline(x, y, corrected),
        chance=corrected and polyline(x, y, _short_of(corrected)),
        steps=polyline(x, y, _staircase([zone.objectives for zone in result.front if zone.objectives])),
        points=[
            (number, *zone.objectives, significant(zone), _summary(words, zone))
            for number, zone in enumerate(zones)
            if zone.objectives
        ],
        reported=reported,
        square=square(result),
        verdict=verdict if defies_line(result, cluster) else "",
        isoline_colour=_ISOLINE,
        corrected_colour=_CORRECTED,
    )
    return Figure("The front of zones", body, WIDTH, _FRONT_HEIGHT, _front_keys(result, reported))


def defies_line(result: ResultData, zone: Zone) -> bool:
    """Whether a zone has a test of its own, which disagrees with its side of the corrected line."""
    corrected = _corrected_line(result)
    by_ensemble = result.settings.method == "ensemble" and zone is result.clusters[0]
    if not (corrected and zone.objectives and (zone.plain_shape or by_ensemble)):
        return False
    short = shapely.Polygon(_short_of(corrected)).intersects(shapely.Point(zone.objectives))
    return (zone.p_value is not None and zone.p_value <= ALARM) == bool(short)


def square(result: ResultData) -> int | None:
    """The point that needs a mark of its own: a plain shape that defies the line and is not the cluster."""
    zones, reported = choices(result)
    return next((n for n, zone in enumerate(zones) if n != reported and defies_line(result, zone)), None)


def _corrected_line(result: ResultData) -> list[tuple[float, float]] | None:
    return next((line.points for line in result.isolines if line.corrected), None)


def _short_of(line: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The corners of the ground between the axes and a line."""
    return [(0, 0), (line[0][0], 0), *line, (0, line[-1][1])]


def _front_keys(result: ResultData, reported: int) -> list[Key]:
    keys = [Key(f"reported cluster{_standing(result, reported)}", COLOURS["ink"], "diamond")]
    if square(result) is not None:
        keys.append(Key("a plain shape with its own test", COLOURS["high"], "square"))
    if not result.isolines:
        return [*keys, Key("zone", COLOURS["high"], "ring")]
    levels = ", ".join(f"{line.p_value:g}" for line in result.isolines if not line.corrected)
    return [
        *keys,
        Key("significant zone", COLOURS["high"], "dot"),
        Key("other zone", COLOURS["high"], "ring"),
        Key("corrected 5% line", _CORRECTED, "line"),
        Key(f"isolines, from the left: {levels}", _ISOLINE, "dashes"),
    ]


def _standing(result: ResultData, reported: int) -> str:
    """Why the cluster may lie where it does. A figure can travel without the report's text."""
    notes = ["off the front"] if reported == len(result.front) else []
    if result.isolines and result.settings.method == "ensemble":
        notes.append("with the ensemble's own test")
    elif result.clusters[0].plain_shape:
        notes.append("a plain shape with its own test" if result.isolines else "a plain shape")
    return ": " * bool(notes) + ", ".join(notes)


def _evidence_axis(
    title: str,
    objective: int,
    points: Sequence[tuple[float, float]],
    lines: Sequence[tuple[float, float]],
    start: float,
    end: float,
) -> Axis:
    found = [point[objective] for point in points]
    null = [point[objective] for point in lines if point[objective] > 0]
    if null and max(found) > _FAR * max(null):
        return axes.logarithmic(title, max(0.8 * min(null + found), 1e-2 * max(null)), max(found), start, end)
    return axes.linear(title, 1.03 * max(found + null), start, end)


def polyline(x: Axis, y: Axis, points: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x(across):.1f},{y(up):.1f}" for across, up in points)


def _staircase(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The edge of what a front attains."""
    corners = points[:1]
    for across, up in points[1:]:
        corners += [(across, corners[-1][1]), (across, up)]
    return corners


def _summary(words: Wording, zone: Zone) -> str:
    parts = [counted(len(zone.regions), "region"), words.tally(zone.observed, zone.expected)]
    parts.append(f"LLR {amount(zone.llr)}")
    return ", ".join(parts if zone.p_value is None else [*parts, p_text(zone.p_value)])


class Bar(NamedTuple):
    """One period of a cluster's series."""

    first: date
    last: date
    cases: PeriodCount
    inside: bool
    """Whether it is one of the cluster's own periods."""
    shade: str
    """Why its count is not whole, as a key of `COLOURS`. Empty if it is."""
    note: str
    """The same in words."""
    blank: bool
    """Whether all its regions were excluded, so that it has no count."""


def bars_of(result: ResultData, cluster: Cluster) -> list[Bar]:
    starts, regions = [period.start_date for period in cluster.series], cluster.regions
    ends = [*(start - timedelta(1) for start in starts[1:]), *(result.end_date or one for one in starts[-1:])]
    days = list(zip(starts, ends, strict=True))
    lacking = count_lacking(result.unreported, regions, starts)
    excluded = count_excluded(result.settings.exclude, regions, days)
    bars = []
    for (first, last), count, silent, out in zip(days, cluster.series, lacking, excluded, strict=True):
        blank = out == len(regions)
        notes = {
            "excluded": out and ("excluded" if blank else f"{counted(out, 'region')} excluded"),
            "unreported": silent and f"{counted(silent, 'region')} not reported",
            "incomplete": count.completeness is not None
            and f"about {count.completeness:.0%} reported so far",
        }
        said = {shade: str(note) for shade, note in notes.items() if note}
        inside = (cluster.start_date or first) <= first <= (cluster.end_date or first)
        bars.append(Bar(first, last, count, inside, next(iter(said), ""), "; ".join(said.values()), blank))
    return bars


def recent(bars: list[Bar], least: int = _RECENT) -> list[Bar]:
    """The periods from a cluster's start, and at least half as many before it."""
    since = len(bars) - next((at for at, bar in enumerate(bars) if bar.inside), len(bars))
    return bars[-max(least, since + max(since // 2, 4)) :]


def series(words: Wording, cluster: Cluster) -> Figure:
    """That of a prospective scan has only the recent periods. Among years, an outbreak would be a sliver."""
    bars, bottom = bars_of(words.result, cluster), _SERIES_HEIGHT - BOTTOM_MARGIN
    bars = recent(bars) if words.result.settings.time == "prospective" else bars
    drawn = heights_of([bar.cases for bar in bars])
    x = time_axis([(bar.first, bar.last) for bar in bars])
    y = axes.linear(drawn.title, drawn.most, bottom, TOP, drawn.least_step)

    def hover(bar: Bar) -> str:
        tally = "" if bar.blank else words.period(bar.cases)
        return f"{span(bar.first, bar.last)}: {'; '.join(filter(None, [tally, bar.note]))}"

    units = f"{words.unit}s"
    keys = [Key(f"the latest {units}" if cluster.whole_map else f"{units} in the cluster", COLOURS["high"])]
    if not all(bar.inside for bar in bars):
        keys.append(Key("same regions, other dates", COLOURS["calm"]))
    keys += [Key(text, COLOURS[one]) for one, text in SHADES.items() if any(bar.shade == one for bar in bars)]
    band = [*_steps(drawn.high), *_steps(drawn.low)[::-1]]
    body = render(
        "series.svg",
        x=x,
        y=y,
        bars=bars,
        heights=drawn.observed,
        hover=hover,
        colours=COLOURS,
        expected=polyline(x, y, _steps(drawn.expected)),
        usual=polyline(x, y, band),
    )
    keys.append(Key("forecast" if band else "expected", COLOURS["ink"], "line"))
    keys += [Key("its usual range (95%)", COLOURS["band"])] if band else []
    place = "on the whole map" if cluster.whole_map else "in the cluster's regions"
    return Figure(f"{words.plural} over time {place}", body, WIDTH, _SERIES_HEIGHT, keys)


def _steps(heights: Sequence[float]) -> list[tuple[float, float]]:
    return [(period + side, height) for period, height in enumerate(heights) for side in (0, 1)]


def time_axis(days: list[tuple[date, date]]) -> Axis:
    """Periods by their number, labelled back from the latest."""
    first, last = days[0][0], days[-1][1]
    length, years = (days[0][1] - first).days + 1, (last - first).days > 366
    title = {1: "Day", 7: "Week starting"}.get(length, "Month" if length < 32 else "Year")
    every = math.ceil(len(days) / (WIDTH // 75))

    def label(start: date) -> str:
        if title == "Year":
            return str(start.year)
        return f"{start:%b} {start.year}" if years or title == "Month" else f"{start.day} {start:%b}"

    marks = [(period + 0.5, label(days[period][0])) for period in range(len(days) - 1, -1, -every)]
    return Axis(f"{title} ({span(first, last)})", 0, len(days), LEFT, WIDTH - 28, marks)
