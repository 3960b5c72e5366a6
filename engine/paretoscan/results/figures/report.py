"""The report of one result, whole or in sections, and its figures one by one."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

from markupsafe import Markup

from paretoscan.results.figures import charts, wording
from paretoscan.results.figures.choropleths import Choropleths
from paretoscan.results.figures.drawing import Figure, asset, plain, render
from paretoscan.results.figures.formats import p_number, p_text
from paretoscan.results.records import Cluster, ResultData
from paretoscan.terms.errors import InputError, counted, flag, listed
from paretoscan.terms.maps import Map
from paretoscan.terms.options import Options

FigureName = Literal["map", "close-up", "membership", "series", "front", "front-share"]

STYLE, SCRIPT = (asset("paretoscan.results.figures", name) for name in ("report.css", "report.js"))

_ALWAYS_SHOWN = ("method", "model", "direction", "time", "max_share", "replicates", "seed")
_FLAGS = {"start_date": "--from", "end_date": "--to"}


def content_policy(style: str, script: str) -> str:
    """Lets a page's one style sheet and one script run, and nothing else."""
    css, js = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script))
    return f"default-src 'none'; style-src 'sha256-{css}'; script-src 'sha256-{js}'; img-src data:"


def document(title: str, body: Markup) -> str:
    """A whole page in the report's style."""
    policy = content_policy(STYLE, SCRIPT)
    return plain(render("document.html", title=title, body=body, style=STYLE, script=SCRIPT, policy=policy))


def warning_box(warnings: Sequence[str]) -> Markup:
    return render("warnings.html", warnings=warnings)


class Report:
    """With `hide_under` above 1, pages and sections show no smaller count, nor what would give one away.

    A total less its other parts gives a hidden part, so nothing is then told of single regions or periods.
    The caller answers for the result's warnings.
    """

    def __init__(self, result: ResultData, area: Map, hide_under: int = 0) -> None:
        if result.regions and tuple(count.region for count in result.regions) != area.ids:
            raise InputError("This result is of another map. Attach the map that was scanned.")
        self.result, self.area = result, area
        self.words = wording.Wording(result, area, hide_under)
        self.maps = Choropleths(self.words)

    @property
    def shown(self) -> list[Cluster]:
        """The clusters that are drawn: the first, and all up to the last that is significant or untested."""
        clusters = self.result.clusters
        ranks = [rank for rank, zone in enumerate(clusters, 1) if zone.p_value is None or zone.significant]
        return clusters[: max(ranks, default=1)]

    @property
    def shares_dates(self) -> bool:
        """Whether the map's counts are for the dates and subgroup of every cluster on it."""
        return all(map(self.words.shares_counts, self.shown))

    def page(self, title: str | None, context: Mapping[str, str]) -> str:
        title = title or "Cluster report"
        body = self._render("report.html", title=title, context=context, warning_box=warning_box)
        return document(f"{title}: {self.words.headline().lower()}", body)

    def framed(self) -> str:
        """The page for a notebook, in a frame that keeps its style and script apart from the notebook's."""
        return plain(render("frame.html", page=self.page(None, {})))

    def summary_section(self, linked: bool = False) -> Markup:
        """The sentences and the map. With `linked`, each number leads to its cluster's section."""
        return self._render("summary.html", linked=linked)

    def cluster_section(self, number: int) -> Markup:
        cluster = self._cluster(number)
        if cluster.whole_map:
            return self._render("whole_map.html", cluster=cluster)
        if not self.words.detailed:
            return self._render("outline.html", cluster=cluster)
        scores, members = cluster.membership, self.words.in_order(cluster)[0]
        return self._render(
            "cluster.html",
            cluster=cluster,
            members=members,
            near=sorted(set(scores) - set(members), key=lambda region: (-scores[region], region)),
            bars=charts.bars_of(self.result, cluster),
            doubtful=sum(scores.get(region, 1) < 0.5 for region in members),
            counts=self.words.counts_of(cluster),
        )

    def front_section(self) -> Markup:
        if not (self.result.front and self.words.detailed):
            return Markup()
        zones, reported = charts.choices(self.result)
        return self._render("front.html", zones=zones, reported=reported)

    def figure(self, name: FigureName, number: int = 1) -> Figure:
        if name not in get_args(FigureName):
            raise InputError(f'There is no figure "{name}". Choose from {listed(get_args(FigureName))}.')
        if name == "map":
            return self.maps.overview(self.shown)
        if name in ("front", "front-share"):
            if not self.result.front:
                raise InputError("This result has no front. It takes cases, and --method pareto or ensemble.")
            return (
                charts.front(self.words) if name == "front" else self.maps.zones(*charts.choices(self.result))
            )
        cluster = self._cluster(number)
        if name == "membership":
            return self.maps.membership(cluster)
        if name == "close-up":
            return self.maps.close_up(cluster)
        if not cluster.series:
            raise InputError("The cases have no dates, so there is no series to draw.")
        return charts.series(self.words, cluster)

    def _cluster(self, number: int) -> Cluster:
        clusters = self.result.followed
        if not 1 <= number <= len(clusters):
            raise InputError(f"There is no cluster {number}: the result has {len(clusters)}, counted from 1.")
        return clusters[number - 1]

    def _render(self, template: str, **values: Any) -> Markup:
        shared = {
            "report": self,
            "result": self.result,
            "words": self.words,
            "settings": setting_rows,
            "p_number": p_number,
            "p_text": p_text,
        }
        return render(template, say=wording, charts=charts, counted=counted, **shared, **values)


def setting_rows(options: Options, *, every: bool = False) -> list[tuple[str, str, str]]:
    """Each setting's flag, value and meaning. Without `every`, most that have their defaults are left out."""
    rows = []
    for name, field in type(options).model_fields.items():
        value = getattr(options, name)
        if value not in (None, (), {}) if every else name in _ALWAYS_SHOWN or value != field.default:
            rows.append((_FLAGS.get(name, flag(name)), _setting(value), field.description or ""))
    return rows


def _setting(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return "; ".join(f"{name}={','.join(kept)}" for name, kept in value.items())
    if isinstance(value, tuple):
        return "; ".join(map(_setting, value)) or "none"
    if hasattr(value, "regions"):
        last = "" if getattr(value, "is_open", False) else value.end_date
        dates = f"{value.start_date}..{last}" if value.start_date else ""
        risk = f"{value.relative_risk:g}" if hasattr(value, "relative_risk") else ""
        return f"{'@'.join(filter(None, [risk, dates]))}:{','.join(value.regions)}".rstrip(":")
    return f"{value:g}" if isinstance(value, float) else str(value)
