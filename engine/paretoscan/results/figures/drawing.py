"""What every figure is made of: templates that escape their input, colours, legends and `Figure`."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import jinja2
from markupsafe import Markup

WIDTH = 440
"""Of a figure, in its own units. Text of 12 units is then legible on a phone and in half of a page."""
COLOURS = {"ink": "#1c2430", "muted": "#566170", "rule": "#dde1e6", "high": "#b8480f", "calm": "#a9b7c6"}
COLOURS |= {"incomplete": "#fbeec1", "unreported": "#e6dcf0", "excluded": "#d5d8dc", "band": "#dcebf7"}
LETTER = 6.6
"""The generous mean width of a letter of 12 units."""

_LINE, _RAMP_HEIGHT = 19, 50
_UNFIT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("paretoscan.results.figures"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: f"{value:.1f}" if isinstance(value, float) else value,
)
_templates.globals.update(COLOURS)


def render(template: str, **values: Any) -> Markup:
    return Markup(_templates.get_template(template).render(values))


def plain(markup: Markup) -> str:
    """Ordinary text, which a template escapes and a file takes, without what XML forbids."""
    return _UNFIT.sub("\ufffd", str(markup))


def asset(package: str, name: str) -> Markup:
    """A style sheet or script among a package's templates."""
    return Markup((files(package) / "templates" / name).read_text(encoding="utf-8"))


class Key(NamedTuple):
    """One entry of a legend."""

    label: str
    colour: str
    mark: Literal["box", "hatch", "frame", "line", "dashes", "dot", "ring", "square", "diamond"] = "box"


class Ramp(NamedTuple):
    """Shades for a quantity. A value on a break takes the shade above it."""

    title: str
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    spelling: str = "{:g}"

    def shade(self, value: float) -> str:
        return self.colours[bisect_right(self.breaks, value)]


@dataclass(frozen=True, repr=False)
class Figure:
    """One picture with its legend. A notebook shows it, and `to_svg` gives it as a file's text."""

    _label: str
    _body: Markup
    _width: float
    _height: float
    _keys: Sequence[Key] = ()
    _ramp: Ramp | None = None

    def to_svg(self) -> str:
        return plain(self._render("figure.svg", self._width))

    def _repr_html_(self) -> str:
        return self.to_svg()

    _repr_svg_ = _repr_html_

    def __html__(self) -> Markup:
        """In a page the legend stands apart, so that it stays legible when a wide map shrinks."""
        return self._render("figure.html", WIDTH)

    def __repr__(self) -> str:
        return f"<Figure: {self._label}>"

    def _render(self, template: str, legend_width: float) -> Markup:
        x, y, placed = 0.0, _RAMP_HEIGHT * bool(self._ramp), []
        for key in self._keys:
            width = 34 + 0.95 * LETTER * len(key.label)
            if x and x + width > legend_width:
                x, y = 0.0, y + _LINE
            placed.append((x, y, key))
            x += width
        legend = {
            "keys": placed,
            "ramp": self._ramp,
            "width": legend_width,
            "height": y + _LINE * bool(placed) + 4,
        }
        return render(
            template,
            label=self._label,
            body=self._body,
            width=self._width,
            height=self._height,
            legend=legend,
        )
