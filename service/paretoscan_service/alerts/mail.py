"""An alert as mail: its text, with a small map and the curve where it is about a signal."""

import io
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import shapely
from markupsafe import Markup
from PIL import Image, ImageDraw, ImageFont
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Map, Result
from paretoscan.results.figures import axes, charts, wording
from paretoscan.results.figures.drawing import COLOURS
from paretoscan.results.figures.heights import heights_of
from paretoscan.results.figures.views import Atlas, Panel
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.tables import Alert, Cluster, Run, RunResult, SignalEvent

_WIDTH, _MAP_HEIGHT, _CURVE_HEIGHT, _LOCATOR = 360, 220, 150, 72
_FINE = 3
"""Pixels to a unit, so that a picture is sharp on a phone."""
_GROUND, _MINOR, _INSIDE = "#eef0f2", "#fbe0c4", "#f3a765"
_PARAGRAPH = Markup('<p style="margin:0 0 8px;font:16px/1.4 sans-serif">{}</p>')
_LINK = Markup('<a href="{0}">{0}</a>')
_IMAGE = Markup('<p><img src="cid:{}" alt="{}" width="{}" style="max-width:100%"></p>')


class Picture(NamedTuple):
    name: str
    label: str
    png: bytes


def as_html(text: str, link: str, pictures: Sequence[Picture]) -> str:
    """`link` is the one line of the text that may be clicked."""
    lines = [_LINK.format(line) if line == link else line for line in text.splitlines() if line]
    images = [_IMAGE.format(picture.name, picture.label, _WIDTH) for picture in pictures]
    return str(Markup("\n").join([*map(_PARAGRAPH.format, lines), *images]))


def pictures_of(session: Session, alert: Alert, hide_under: int) -> list[Picture]:
    """Where small counts are hidden there is no curve, since its bars would give them away."""
    seen = select(Cluster).join(SignalEvent.cluster).where(SignalEvent.signal_id == alert.signal_id)
    cluster = session.scalar(seen.where(SignalEvent.run_id == alert.run_id))
    if cluster is None:
        return []
    area = load_content(session, session.get_one(Run, cluster.run_id).scanned_map).area
    result = Result.model_validate_json(session.get_one(RunResult, cluster.run_id).result)
    found, words = result.followed[cluster.rank - 1], wording.Wording(result, area, hide_under)
    cases = {region: count.observed for region, count in words.counts_of(found).items() if not found.measured}
    pictures = [Picture("map.png", "Map of the signal", draw_map(area, words.in_order(found)[0], cases))]
    if hide_under <= 1 and len(bars := charts.recent(charts.bars_of(result, found))) > 1:
        pictures.append(
            Picture("curve.png", f"{words.plural} over time, against those expected", _curve(bars))
        )
    return pictures


class _Canvas:
    def __init__(self, height: int) -> None:
        self._image = Image.new("RGB", (_WIDTH * _FINE, height * _FINE), "white")
        self._pen = ImageDraw.Draw(self._image)
        self._font = ImageFont.load_default(11 * _FINE)
        self._lettered: list[shapely.Geometry] = []

    def shape(
        self, shape: shapely.Geometry, fill: str | None, edge: str | None = None, width: float = 0.4
    ) -> None:
        for part in shapely.get_parts(shape):
            if isinstance(part, shapely.Polygon) and not part.is_empty:
                corners = shapely.get_coordinates(part.exterior)
                if fill:
                    self._pen.polygon((corners * _FINE).ravel().tolist(), fill)
                if edge:
                    self.line(corners.tolist(), edge, width)

    def line(self, points: Sequence[Sequence[float]], colour: str, width: float) -> None:
        self._pen.line([(x * _FINE, y * _FINE) for x, y in points], colour, max(round(width * _FINE), 1))

    def text(self, x: float, y: float, text: str, anchor: str, colour: str = COLOURS["ink"]) -> None:
        """It is left out where it would not fit, or where the font lacks its letters."""
        plain = "".join(one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))
        at, style = (x * _FINE, y * _FINE), {"font": self._font, "anchor": anchor, "stroke_width": _FINE}
        box = shapely.box(*self._pen.textbbox(at, plain, **style))  # type: ignore[arg-type]
        fits = shapely.box(0, 0, *self._image.size).contains(box) and not any(
            map(box.intersects, self._lettered)
        )
        if fits and plain.isascii():
            self._pen.text(at, plain, colour, stroke_fill="white", **style)  # type: ignore[arg-type]
            self._lettered.append(box)

    def reserve(self, box: shapely.Geometry) -> None:
        self._lettered.append(shapely.transform(box, lambda points: points * _FINE))

    def png(self) -> bytes:
        stream = io.BytesIO()
        self._image.resize((self._image.width * 2 // _FINE, self._image.height * 2 // _FINE)).quantize(
            128
        ).save(stream, "PNG")
        return stream.getvalue()


def draw_map(area: Map, regions: list[str], cases: Mapping[str, int] = {}) -> bytes:
    """A close-up, with the whole map in a corner. The first regions are named, each with its known cases."""
    atlas, canvas, members = Atlas(area), _Canvas(_MAP_HEIGHT), set(regions)
    panel = atlas.close_up(regions, _WIDTH, _MAP_HEIGHT)
    # Holes are not drawn, so a region that lies within another must come after it.
    by_size = sorted(panel.shapes.items(), key=lambda item: -item[1].envelope.area)
    most = max((cases.get(region, 0) for region in regions), default=0)
    for region, shape in by_size:
        inside = _MINOR if cases.get(region, most) < most / 5 else _INSIDE
        canvas.shape(shape, inside if region in members else _GROUND, "#8b949f")
    canvas.shape(panel.outline(regions), None, COLOURS["ink"], 1.4)
    if atlas.is_small(regions):
        _locate(canvas, atlas.whole[0], regions)
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    named = [(region, panel.shapes[region]) for region in regions[:12] if region in panel.shapes]
    for region, shape in named + [item for item in by_size if item[0] not in members][:6]:
        point, colour = shape.point_on_surface(), COLOURS["ink" if region in members else "muted"]
        tally = f": {cases[region]:,}" if region in members and region in cases else ""
        canvas.text(point.x, point.y, (names[region] or region) + tally, "mm", colour)
    return canvas.png()


def _locate(canvas: _Canvas, whole: Panel, regions: list[str]) -> None:
    shapes, here = whole.of(whole.shapes), whole.of(regions)
    if not len(here):
        return
    west, north, east, south = shapely.total_bounds(shapes)
    scale = _LOCATOR / max(east - west, south - north)
    frame = shapely.box(0, 0, scale * (east - west) + 8, scale * (south - north) + 8)
    canvas.shape(frame, "white", COLOURS["calm"], 0.7)
    canvas.reserve(frame)
    for parts, colour in (
        (shapes, COLOURS["calm"]),
        ([shapely.buffer(here[0].centroid, 3 / scale), *here], COLOURS["high"]),
    ):
        for shape in shapely.transform(parts, lambda points: (points - [west, north]) * scale + 4):
            canvas.shape(shape, colour)


def _curve(bars: Sequence[charts.Bar]) -> bytes:
    counts, canvas = [bar.cases for bar in bars], _Canvas(_CURVE_HEIGHT)
    left, top, bottom = 34, 32, _CURVE_HEIGHT - 18
    drawn = heights_of(counts)
    y = axes.linear(drawn.title, max(*drawn.observed, *drawn.expected), bottom, top, drawn.least_step)
    step = (_WIDTH - left) / len(counts)
    shades = sorted({charts.SHADES[bar.shade] for bar in bars if bar.shade})
    canvas.text(left, 7, f"{drawn.title} (bars) and expected (line)", "lm")
    canvas.text(left, 21, f"Shaded: {', '.join(shades)}" * bool(shades), "lm", COLOURS["muted"])
    for at, bar in enumerate(bars):
        if bar.shade:
            canvas.shape(
                shapely.box(left + at * step, top, left + (at + 1) * step, bottom), COLOURS[bar.shade]
            )
    for value, label in y.marks:
        canvas.line([(left, y(value)), (_WIDTH, y(value))], COLOURS["rule"], 0.7)
        canvas.text(left - 4, y(value), label, "rm", COLOURS["muted"])
    for at, bar in enumerate(bars):
        if height := drawn.observed[at]:
            box = shapely.box(left + (at + 0.08) * step, y(height), left + (at + 0.92) * step, bottom)
            canvas.shape(box, COLOURS["high" if bar.inside else "calm"])
    expected = [
        (left + (at + side) * step, y(one)) for at, one in enumerate(drawn.expected) for side in (0, 1)
    ]
    canvas.line(expected, COLOURS["ink"], 1.4)
    for x, day, anchor in ((left, bars[0].first, "lm"), (_WIDTH - 3, bars[-1].last, "rm")):
        canvas.text(x, bottom + 10, f"{day.day} {day:%b %Y}", anchor, COLOURS["muted"])
    return canvas.png()
