"""Reading the labels of bands of numbers, such as age groups."""

import math
import re
from collections.abc import Iterable

_NUMBER = r"(\d{1,3})"
YEARS = re.compile(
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
    text = " ".join(YEARS.sub(" ", label.lower()).split())
    if found := _BETWEEN.fullmatch(text):
        return int(found[1]), int(found[2])
    if found := _FROM.fullmatch(text):
        if re.search("under|less|younger|menos|moins", text):
            return 0, int(found[1] or found[2])
        return int(found[1] or found[2]), math.inf
    if found := _UP_TO.fullmatch(text):
        return 0, int(found[1])
    return (0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def in_order(labels: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Those of the labels that are bands or whole numbers, each with its extent, from the lowest."""
    extents = {one: (int(one),) * 2 if re.fullmatch(_NUMBER, one) else extent(one) for one in labels}
    known = sorted((ends, label) for label, ends in extents.items() if ends and ends[0] <= ends[1])
    return {label: ends for ends, label in known}
