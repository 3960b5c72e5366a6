"""The maps of a result: observed over expected, membership, and the zones of the front."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from paretoscan.results.figures.drawing import COLOURS, LETTER, WIDTH, Figure, Key, Ramp, render
from paretoscan.results.figures.views import Atlas, Panel, path
from paretoscan.results.figures.wording import Wording, fringe_of, significant
from paretoscan.results.records import Cluster, RegionCount, Zone
from paretoscan.terms.maps import Map

# Blue against orange, and steps of lightness, stay apart under every common kind of colour blindness.
RATIOS = Ramp(
    "Cases ÷ expected",
    (0.5, 0.8, 1.25, 2, 4),
    ("#5c9bcb", "#b3d4ec", "#ebe6da", "#fcc37a", "#e8822f", "#a63e0a"),
)
MEMBERSHIP = Ramp(
    "Membership",
    (0.05, 0.25, 0.5, 0.75, 0.95),
    ("#f8f8f6", "#d9d6ed", "#b5b0da", "#9188c4", "#715cab", "#4b3089"),
    "{:.0%}",
)
_FRONT_SHARES = MEMBERSHIP._replace(title="Share of the front's zones that hold a region")
_CHOSEN = Key("chosen zone", "#ffa04d", "frame")
_FEW_EXPECTED = 3
"""Under this, chance leaves a region without a case more than one time in twenty: it is no low rate."""
_NO_CASES = Key(f"no cases, under {_FEW_EXPECTED} expected", "#ffffff")
_FEW_CASES = Key("1 or 2 cases", "#fdf0d5")
"""Where few are expected, a stray case has a higher ratio than an outbreak."""
_EXCLUDED = Key("excluded", "#8d949d")
_UNCOUNTED = Key("outside the cluster", "#f3f4f6")
_CASES = Key("area shows cases", COLOURS["ink"], "ring")
_NO_DATA = Key("none expected, or no data", "#c4c7cb")
_LEVELS = RATIOS._replace(title="Level ÷ usual")
_FRINGE = Key("fringe: lower membership", COLOURS["ink"], "hatch")
_HATCH_SPACING = 7
_UNSHADED = "#eef0f2"
_HEIGHT = 350
_MOST_HOVERS, _MOST_LABELS, _BADGE = 500, 30, 12
_TINY, _LARGEST_CIRCLE = 14, 17
_atlases: WeakKeyDictionary[Map, Atlas] = WeakKeyDictionary()


@dataclass(frozen=True)
class Choropleths:
    words: Wording

    @property
    def atlas(self) -> Atlas:
        area = self.words.area
        return _atlases.get(area) or _atlases.setdefault(area, Atlas(area))

    @property
    def _ramp(self) -> Ramp:
        return _LEVELS if self.words.measured else RATIOS

    def overview(self, clusters: Sequence[Cluster], first: int = 1) -> Figure:
        """The whole map, with these clusters outlined and numbered from `first`."""
        counts = self.words.counts if self.words.detailed else {}
        panels = [self._ratios(panel, counts, self.words.dates, clusters) for panel in self.atlas.whole]
        for layers in panels:
            layers["badges"] = _badges(layers["panel"], clusters, first)
        return _figure("Map of the regions and clusters", panels, self._ramp, _outline_keys(clusters))

    def close_up(self, cluster: Cluster) -> Figure:
        """Each of its regions has a circle for its cases, if they may be told."""
        panel, counts = self._around(cluster), self.words.counts_of(cluster) if self.words.detailed else {}
        layers = self._ratios(panel, counts, (cluster.start_date, cluster.end_date), [cluster])
        cases = {
            one: counts[one].observed for one in cluster.regions if one in counts and one in panel.shapes
        }
        cases = {} if self.words.measured else cases
        most = max(cases.values(), default=0)
        largest = min(_LARGEST_CIRCLE, 0.25 * _HEIGHT / max(len(cases), 1) ** 0.5)
        radii = {one: max(largest * (count / most) ** 0.5, 1.5) for one, count in cases.items() if count}
        layers["circles"] = [
            (*_middle(panel, one), radii[one], f"{cases[one]:,}")
            for one in sorted(radii, key=cases.__getitem__)
        ]
        layers["dots"] = [] if radii else layers["dots"]
        layers["labels"] = self._labels(panel, cluster, radii)
        return _figure(
            f"Close-up of {self.words.where(cluster)}", [layers], self._ramp, [_CASES] * bool(radii)
        )

    def membership(self, cluster: Cluster) -> Figure:
        panel = self._around(cluster)
        layers = self._shares(panel, cluster.membership, "membership", [cluster])
        layers["labels"] = self._labels(panel, cluster, {})
        return _figure("Map of membership", [layers], MEMBERSHIP)

    def zones(self, zones: Sequence[Zone], chosen: int) -> Figure:
        """The ground that the front covers, with an outline for each zone. Only the chosen one shows."""
        shares = {region: count.front_share for region, count in self.words.counts.items()}
        covered = {region for zone in zones for region in zone.regions}
        views = self.atlas.whole
        if sum(not covered.isdisjoint(panel.shapes) for panel in views) == 1:
            views = [self.atlas.close_up(covered, WIDTH, _HEIGHT)]
        panels = [
            self._shares(panel, shares, "of the front's zones", [])
            | {"zones": [_choice(panel, zone) for zone in zones], "chosen": chosen, "colour": _CHOSEN.colour}
            for panel in views
        ]
        return _figure("Map of the chosen zone", panels, _FRONT_SHARES, [_CHOSEN])

    def _around(self, cluster: Cluster) -> Panel:
        likely = [region for region, score in cluster.membership.items() if score >= MEMBERSHIP.breaks[1]]
        return self.atlas.close_up([*cluster.regions, *likely], WIDTH, _HEIGHT)

    def _ratios(
        self,
        panel: Panel,
        counts: Mapping[str, RegionCount],
        dates: tuple[date | None, date | None],
        outlined: Sequence[Cluster],
    ) -> dict[str, Any]:
        excluded = {
            region
            for one in self.words.result.settings.exclude
            if one.start_date <= (dates[1] or date.max) and (dates[0] or date.min) <= one.end_date
            for region in one.regions or panel.shapes
            if region in counts and not (counts[region].observed or counts[region].expected)
        }
        return self._layers(
            panel,
            lambda one: _EXCLUDED.colour if one in excluded else self._ratio(counts.get(one)),
            lambda one: (
                f"{self.words.full_name(one)}: excluded"
                if one in excluded
                else self.words.hover(one, counts.get(one))
            ),
            outlined,
        )

    def _ratio(self, count: RegionCount | None) -> str:
        if count is None:
            return _UNCOUNTED.colour if self.words.detailed else _UNSHADED
        if not count.expected and self.words.model.knows_people_at_risk:
            return _NO_DATA.colour
        if not count.observed and count.expected < _FEW_EXPECTED:
            return _NO_CASES.colour
        if count.expected < count.observed <= 2 and not self.words.measured:
            return _FEW_CASES.colour
        return RATIOS.shade(count.observed / (count.expected or 1e-9))

    def _shares(
        self, panel: Panel, shares: dict[str, float], meaning: str, outlined: Sequence[Cluster]
    ) -> dict[str, Any]:
        def hover(region: str) -> str:
            if shares.get(region):
                return f"{self.words.full_name(region)}: {shares[region]:.0%} {meaning}"
            return self.words.full_name(region) if len(panel.shapes) <= _MOST_HOVERS else ""

        return self._layers(panel, lambda region: MEMBERSHIP.shade(shares.get(region, 0)), hover, outlined)

    def _layers(
        self,
        panel: Panel,
        shade: Callable[[str], str],
        hover: Callable[[str], str],
        outlined: Sequence[Cluster],
    ) -> dict[str, Any]:
        fills: dict[str, list[tuple[str, str]]] = {}
        for region, outline in panel.paths.items():
            fills.setdefault(shade(region), []).append((outline, hover(region)))
        outlines = [
            (path(panel.outline(zone.regions)), significant(zone)) for zone in outlined if not zone.scattered
        ]
        apart = panel.of(region for zone in outlined if zone.scattered for region in zone.regions)
        fringe = [region for cluster in outlined if significant(cluster) for region in fringe_of(cluster)]
        return {
            "panel": panel,
            "fills": fills,
            "dots": shapely.get_coordinates(shapely.point_on_surface(apart)).round(1).tolist(),
            "outlines": [line for line in outlines if line[0]],
            "fringe": _hatching(panel.outline(fringe)) if fringe else "",
        }

    def _labels(
        self, panel: Panel, cluster: Cluster, radii: Mapping[str, float]
    ) -> list[tuple[float, float, str]]:
        """The names of the cluster's regions, each under its circle. Minor ones only where they fit."""
        labels: list[tuple[float, float, str]] = []
        taken = [shapely.Point(_middle(panel, one)).buffer(size) for one, size in radii.items() if size > 7]
        regions, main = self.words.in_order(cluster)
        for rank, region in enumerate(regions[:_MOST_LABELS]):
            if region not in panel.shapes:
                continue
            name, (x, y) = self.words.name(region), _middle(panel, region)
            y += radii[region] + 8 if region in radii else -19 * panel.dotted
            half = 0.45 * LETTER * len(name)
            box = shapely.box(x - half - 3, y - 7, x + half + 3, y + 7)
            has_room = panel.dotted or rank < min(main, 4) or panel.shapes[region].area > 0.9 * box.area
            if has_room and half < x < panel.width - half and not any(map(box.intersects, taken)):
                labels.append((x, y, name))
                taken.append(box)
        return labels


def _middle(panel: Panel, region: str) -> list[float]:
    circle = shapely.maximum_inscribed_circle(panel.shapes[region], 1)
    return list(shapely.get_coordinates(circle)[0].tolist())


def _figure(label: str, panels: list[dict[str, Any]], ramp: Ramp, keys: Sequence[Key] = ()) -> Figure:
    used = {colour for layers in panels for colour in layers["fills"]}
    fringe = [_FRINGE] if any(layers["fringe"] for layers in panels) else []
    others = (_FEW_CASES, _NO_CASES, _NO_DATA, _EXCLUDED, _UNCOUNTED)
    keys = [*keys, *fringe, *(key for key in others if key.colour in used)]
    first, last = panels[0]["panel"], panels[-1]["panel"]
    return Figure(
        label,
        render("map.svg", panels=panels),
        first.width,
        last.y + last.height,
        keys,
        None if _UNSHADED in used else ramp,
    )


def _outline_keys(clusters: Sequence[Cluster]) -> list[Key]:
    keys = [Key("in a scattered cluster", COLOURS["ink"], "dot")] * any(one.scattered for one in clusters)
    clusters = [cluster for cluster in clusters if not cluster.scattered]
    if any(map(significant, clusters)):
        keys.append(Key("significant cluster", COLOURS["ink"], "line"))
    if not all(map(significant, clusters)):
        keys.append(
            Key("not tested" if clusters[0].p_value is None else "not significant", COLOURS["ink"], "dashes")
        )
    return keys


def _hatching(shape: shapely.Geometry) -> str:
    """Diagonal lines across a shape, as SVG path data. They leave its shade readable."""
    if shape.is_empty:
        return ""
    left, top, right, bottom = shape.bounds
    sums = np.arange((left + top) // _HATCH_SPACING, (right + bottom) // _HATCH_SPACING + 1) * _HATCH_SPACING
    lines = shapely.multilinestrings([[(at - top, top), (at - bottom, bottom)] for at in sums])
    ends = [part.bounds for part in shapely.get_parts(shape.intersection(lines)) if part.length]
    return "".join(f"M{10 * x0:.0f} {10 * y1:.0f}L{10 * x1:.0f} {10 * y0:.0f}" for x0, y0, x1, y1 in ends)


def _choice(panel: Panel, zone: Zone) -> str:
    """A zone's outline. One that would be too small to find gets a ring around it."""
    outline = panel.outline(zone.regions)
    if outline.is_empty or shapely.minimum_bounding_radius(outline) > _TINY / 2:
        return path(outline)
    return path(outline) + path(outline.centroid.buffer(_TINY).exterior.buffer(0.3))


def _badges(panel: Panel, clusters: Sequence[Cluster], first: int) -> list[dict[str, Any]]:
    """Each cluster's number, beside it and clear of the other clusters and numbers where that can be."""
    outlines = [panel.outline(cluster.regions) for cluster in clusters]
    taken, badges = shapely.union_all(outlines), []
    for number, outline in enumerate(outlines, first):
        if outline.is_empty:
            continue
        largest = max(shapely.get_parts(outline), key=lambda part: part.area)
        ring = largest.buffer(2.2 * _BADGE).exterior
        spots = shapely.get_coordinates(ring.interpolate(np.linspace(0, 1, 32), normalized=True))
        edge = 1.6 * _BADGE
        spots = shapely.points(np.clip(spots, edge, [panel.width - edge, panel.height - edge]))
        others = shapely.distance(spots, taken.difference(outline))
        room = shapely.distance(spots, taken) + 0.2 * np.minimum(np.nan_to_num(others), 5 * _BADGE)
        spot = spots[room.argmax()]
        line = shapely.get_coordinates(shapely.shortest_line(spot, largest))
        solid = significant(clusters[number - first])
        badges.append({"number": number, "at": line[0].tolist(), "to": line[1].tolist(), "solid": solid})
        taken = taken.union(spot.buffer(_BADGE))
    return badges
