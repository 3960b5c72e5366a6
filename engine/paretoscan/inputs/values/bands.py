"""Bands of numbers, such as age groups: making them from numbers."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.headings import is_unknown
from paretoscan.terms.bands import YEARS, extent

UNKNOWN = "unknown"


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
        number = YEARS.sub("", text.lower()).strip().replace(",", ".")
        ends = (float(number),) * 2 if re.fullmatch(r"-?\d+(\.\d+)?", number) else extent(text)
        found = {bisect_right(starts, end) for end in ends or ()}
        return names[found.pop() - 1] if len(found) == 1 and 0 not in found else text

    return Cells(cells.codes, [band(text) for text in cells.values])
