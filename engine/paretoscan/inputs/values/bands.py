"""Bands of numbers, such as age groups: making them from numbers, and reading their labels."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.headings import is_unknown

UNKNOWN = "unknown"

_NUMBER = r"(\d{1,3})"
_YEARS = re.compile(
    r"\b(years?|yrs?|y|anos?|años?|ans?|anni|jahren?|jaar|år|lat|ages?d?|old|de|of)\b|[岁歲歳세]"
)
_BETWEEN = re.compile(rf"[ay]?{_NUMBER} ?(?:-|–|_|~|\.\.|to|a|à|bis|tot|_to_) ?[ay]?{_NUMBER}")
_FROM = re.compile(
    rf"[ay]?{_NUMBER} ?(?:\+|plus|以上|(?:and|or|&|e|y|et|und|o|ou) ?[^\W\d]+)"
    rf"|(?:>=|≥|>|over|y_ge) ?{_NUMBER}"
)
_UNDER = re.compile(rf"(?:<|under|unter|menor|moins|less than|y_lt) ?{_NUMBER}")
_UP_TO = re.compile(rf"(?:<=|≤|up to) ?{_NUMBER}")


def extent(label: str) -> tuple[float, float] | None:
    """The first and last whole number of a band such as 5-14, 65+ or under 5."""
    text = " ".join(_YEARS.sub(" ", label.lower()).split())
    if found := _BETWEEN.fullmatch(text):
        return int(found[1]), int(found[2])
    if found := _FROM.fullmatch(text):
        if re.search("under|less|younger|menos|moins", text):
            return 0, int(found[1] or found[2])
        return int(found[1] or found[2]), math.inf
    if found := _UP_TO.fullmatch(text):
        return 0, int(found[1])
    return (0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def labels(edges: Sequence[str]) -> list[str]:
    """The edges 0, 5 and 18 give 0-4, 5-17 and 18+."""
    closed = [low if int(high) == int(low) + 1 else f"{low}-{int(high) - 1}" for low, high in pairwise(edges)]
    return [*closed, f"{edges[-1]}+"]


def banded(cells: Cells, edges: Sequence[str]) -> Cells:
    """Each number, or narrower band, as the label of its band. A text that fits none stays as it is."""
    starts, names = [int(edge) for edge in edges], labels(edges)

    def band(text: str) -> str:
        if is_unknown(text):
            return UNKNOWN
        number = _YEARS.sub("", text.lower()).strip().replace(",", ".")
        ends = (float(number),) * 2 if re.fullmatch(r"-?\d+(\.\d+)?", number) else extent(text)
        found = {bisect_right(starts, end) for end in ends or ()}
        return names[found.pop() - 1] if len(found) == 1 and 0 not in found else text

    return Cells(cells.codes, [band(text) for text in cells.values])
