"""The page of the weekly bulletin."""

from collections.abc import Sequence

from flask import Blueprint, g, render_template
from markupsafe import Markup
from sqlalchemy import select

from paretoscan_service.server.operations.bulletins import WEEK, read_bulletin
from paretoscan_service.server.web.actions import transaction
from paretoscan_service.server.web.pictures.maps import Mark, whole_map
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Stream

_TONES = {"Opened": "new", "Continuing": "waiting", "Closed": "seen"}
_TREND = Markup(
    '<svg class="spark" viewBox="0 -100 {} 100" preserveAspectRatio="none" role="img" aria-label="{}">'
    '<path class="usual" d="{}"/><path d="{}"/><path class="marked" d="{}"/></svg>'
)

bulletins = Blueprint("bulletins", __name__)


@bulletins.get("/bulletin")
def page() -> str:
    with transaction() as session:
        bulletin = read_bulletin(session, g.now - WEEK, g.now, g.caller.hide_under)
        marks: dict[str, list[Mark]] = {}
        for group, signals in bulletin.signals.items():
            for one in signals:
                marks.setdefault(one.map, []).append(Mark(one.id, one.regions, _TONES[group], one.id))
        marks = marks or {
            name: [] for name in session.scalars(select(Stream.map).order_by(Stream.name).limit(1))
        }
        maps = {
            name: whole_map(
                load_content(session, get_map(session, name)), own, f"The signals on the map {name}"
            )
            for name, own in marks.items()
        }
    return render_template("bulletin.html", bulletin=bulletin, maps=maps, tones=_TONES, trend=_trend)


def _trend(series: Sequence[tuple[int | None, tuple[int, int] | None]]) -> Markup:
    """Bars of cases before the band of their usual range. Those above it stand out."""
    most = max(max(cases or 0, usual[1] if usual else 0) for cases, usual in series) or 1
    band, bars, above = "", "", ""
    for at, (cases, usual) in enumerate(series):
        if usual:
            low, high = (f"{-100 * bound / most:.1f}" for bound in usual)
            band += f"M{at} {low}V{high}h1V{low}z"
        bar = f"M{at + 0.25} 0v-{max(100 * cases / most, 2):.1f}h.5V0z" if cases else ""
        bars, above = (bars, above + bar) if usual and (cases or 0) > usual[1] else (bars + bar, above)
    latest = ", ".join("not known" if cases is None else str(cases) for cases, _ in series[-6:])
    return _TREND.format(len(series), f"Latest cases: {latest}", band, bars, above)
