"""Maps of signals: many on the whole map, or one from run to run. `maps.js` makes them pan and zoom."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from flask import g, render_template
from markupsafe import Markup

from paretoscan.results.figures.views import path
from paretoscan_service.server.web.pictures.atlases import layout_of
from paretoscan_service.store.maps.sources import MapContent

_FRAME_WIDTH, _FRAME_HEIGHT = 220, 180
_MOST_BORDERS = 40


class Mark(NamedTuple):
    """A signal on a map."""

    signal: int
    regions: Sequence[str]
    """The first has its pin and is named."""
    tone: str
    """The style sheet's class for its colour."""
    number: int | None = None
    """What its pin says. Without it, a ring points it out."""
    scattered: bool = False


def whole_map(content: MapContent, marks: Sequence[Mark], label: str) -> Markup:
    """A region of several signals takes the colour of the first."""
    tiles = g.runtime.tiles
    layout = layout_of(content, tiled=tiles is not None)
    holders: dict[str, list[Mark]] = {}
    for mark in marks:
        for region in mark.regions:
            holders.setdefault(region, []).append(mark)
    panels, firsts = [], {region for mark in marks for region in mark.regions[:1]}
    for panel in layout.atlas.whole:
        regions = [
            _region(region, panel.paths[region], layout.names, holders.get(region, []))
            for region in sorted(layout.by_size(panel.paths), key=lambda region: region not in firsts)
        ]
        box: dict[str, Any] = {name: round(getattr(panel, name), 1) for name in ("x", "y", "width", "height")}
        bar = None if layout.world else panel.scale_bar
        bordered = [mark for mark in marks[:_MOST_BORDERS] if not mark.scattered]
        box["borders"] = [(mark.tone, path(panel.outline(mark.regions))) for mark in reversed(bordered)]
        panels.append({**box, "regions": regions, "framed": panel.framed, "bar": bar})
    spots = [(mark._asdict(), layout.spot(list(mark.regions))) for mark in marks]
    return Markup(
        render_template(
            "pictures/map.html",
            label=label,
            margin=layout.margin,
            panels=panels,
            badges=[(mark, spot) for mark, spot in reversed(spots) if spot],
            tiles=layout.world and {"address": tiles.address, "credit": tiles.credit, "world": layout.world},
        )
    )


def _region(region: str, outline: str, names: Mapping[str, str], marks: list[Mark]) -> dict[str, Any]:
    return {
        "outline": outline,
        "name": names[region] if names[region] == region else f"{names[region]} ({region})",
        "tone": marks[0].tone if marks else "",
        "signals": " ".join(str(mark.signal) for mark in marks),
    }


def run_to_run(
    content: MapContent, steps: Sequence[tuple[str, Sequence[str], bool]], before: Sequence[str]
) -> Markup:
    """One small map for each caption, its regions and whether they are scattered. `before` came first."""
    layout = layout_of(content)
    ground = {region for _, regions, _ in steps for region in regions}.union(before) & layout.names.keys()
    if not ground:
        return Markup()
    panel, frames, earlier = layout.atlas.close_up(ground, _FRAME_WIDTH, _FRAME_HEIGHT), [], set(before)
    for caption, regions, scattered in steps:
        now = set(regions)
        changes = {"kept": now & earlier, "joined": now - earlier, "left": earlier - now}
        shapes = [
            (change, panel.paths[region], f"{layout.names[region]}: {change}")
            for change, members in changes.items()
            for region in sorted(members & panel.paths.keys())
        ]
        outline = "" if scattered else path(panel.outline(regions))
        frames.append({"caption": caption, "shapes": shapes, "outline": outline})
        earlier = now
    values = {"width": _FRAME_WIDTH, "height": _FRAME_HEIGHT, "ground": "".join(panel.paths.values())}
    return Markup(render_template("pictures/run_to_run.html", frames=frames, **values))
