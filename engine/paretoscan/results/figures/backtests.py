"""The report of a backtest: signals a year against threshold, and each run's strongest cluster."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

from paretoscan.results.backtest_records import BacktestData, Night, Rate
from paretoscan.results.figures import axes, wording
from paretoscan.results.figures.charts import BOTTOM_MARGIN, LEFT, RIGHT, TOP, polyline, time_axis
from paretoscan.results.figures.drawing import COLOURS, WIDTH, Figure, Key, render
from paretoscan.results.figures.report import document, warning_box
from paretoscan.results.records import Cluster
from paretoscan.results.subjects import among
from paretoscan.terms.errors import counted, flag

_HEIGHT = 250
_NAMED = 4


def page(backtest: BacktestData, title: str, names: Mapping[str, str]) -> str:
    def where(cluster: Cluster) -> str:
        shown, rest = cluster.regions[:_NAMED], len(cluster.regions[_NAMED:])
        listed = "; ".join(names.get(region) or region for region in shown) + f" and {rest:,} more" * bool(
            rest
        )
        place = "The whole map" if cluster.whole_map else listed
        return place + among(cluster.subgroup) + f" ({cluster.rule})" * bool(cluster.rule)

    warnings = [f"In {counted(runs, 'run')}: {text}" for text, runs in list(backtest.warnings.items())[:5]]
    body = render(
        "backtest.html",
        backtest=backtest,
        title=title,
        warnings=warning_box(warnings),
        rates=rates(backtest.rates),
        scores=scores(backtest.nights),
        where=where,
        flag=flag,
        say=wording,
    )
    return document(title, body)


def rates(all_rates: Sequence[Rate]) -> Figure | None:
    """Signals a year against the least score."""
    points = [(rate.value, rate.signals_per_year) for rate in all_rates if rate.option == "min_score"]
    if len(points) < 2:
        return None
    x = _score_axis("Least score of a signal", [score for score, _ in points], LEFT, RIGHT)
    y = axes.linear("Signals a year", max(rate for _, rate in points), _HEIGHT - BOTTOM_MARGIN, TOP)
    dots = [
        (score, rate, True, f"--min-score {score:g}: {rate:.1f} signals a year") for score, rate in points
    ]
    body = render("dots.svg", x=x, y=y, dots=dots, line=polyline(x, y, points))
    return Figure("Signals a year against threshold", body, WIDTH, _HEIGHT)


def scores(nights: Sequence[Night]) -> Figure | None:
    """Each run's highest score, under the threshold that was learned for it."""
    tops = [max(night.clusters, key=lambda one: one.score or 0, default=None) for night in nights]
    values = [top.score for top in tops if top and top.score]
    if len(values) < 2:
        return None
    ends = [night.date for night in nights]
    starts = [end + timedelta(1) for end in [ends[0] - (ends[1] - ends[0]), *ends[:-1]]]
    x = time_axis(list(zip(starts, ends, strict=True)))
    y = _score_axis("Highest score", values, _HEIGHT - BOTTOM_MARGIN, TOP)
    dots = [
        (at + 0.5, top.score, top.significant, f"{wording.day(ends[at])}: score {top.score:.1f}")
        for at, top in enumerate(tops)
        if top and top.score
    ]
    learned = [(at + 0.5, night.min_score) for at, night in enumerate(nights) if night.min_score]
    keys = [Key("significant", COLOURS["high"], "dot"), Key("not significant", COLOURS["calm"], "dot")]
    keys += [Key("learned threshold", COLOURS["ink"], "line")] if learned else []
    body = render("dots.svg", x=x, y=y, dots=dots, line=polyline(x, y, learned))
    return Figure("Each run's strongest cluster", body, WIDTH, _HEIGHT, keys)


def _score_axis(title: str, values: Sequence[float], start: float, end: float) -> axes.Axis:
    """One great outbreak would squeeze all other scores against a linear axis."""
    middle = sorted(values)[len(values) // 2]
    if max(values) > 5 * middle:
        return axes.logarithmic(title, max(min(values), middle / 10), max(values), start, end)
    return axes.linear(title, max(values), start, end)
