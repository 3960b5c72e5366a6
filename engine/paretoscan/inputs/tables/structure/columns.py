"""Columns by their names, and which of them holds the regions."""

import re
from collections.abc import Callable, Sequence

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import Kind
from paretoscan.inputs.questions import Choices, ask
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.headings import TIMES, fits
from paretoscan.inputs.texts.spellings import spell
from paretoscan.inputs.values.numbers import is_count
from paretoscan.inputs.values.regions import UNKNOWN, Regions
from paretoscan.terms.errors import flag, listed

KINDS: tuple[Kind, ...] = ("cases", "population", "controls", "expected")
COORDINATES = ("x", "y", "longitude", "latitude")
EACH_A_REGION = {"Each column is a region": {"layout": "region-columns"}}


def named(grid: Grid, wanted: str, option: str) -> list[int]:
    """The column that an option names, or the several that it joins with +."""
    parts = [wanted] if headings.matching(grid.headings, wanted) else wanted.split("+")
    return [grid.position(part.strip(), option) for part in parts]


def alternatives(grid: Grid, wanted: str | None) -> list[str]:
    """The names that an option lists with commas, unless the whole is one heading."""
    if not wanted:
        return []
    is_one = all(headings.matching(grid.headings, part) for part in wanted.split("+"))
    return [wanted] if is_one else [name.strip() for name in wanted.split(",")]


def share(grid: Grid, column: int, test: Callable[[str], object]) -> float:
    """The share of a column's distinct texts that pass a test."""
    sample = grid.sample(column)
    return sum(bool(test(text)) for text in sample) / max(len(sample), 1)


def choose(grid: Grid, found: Sequence[int], what: str, option: str, choices: Choices | None = None) -> int:
    """The only candidate. Of several, the first is the likeliest unless the `choices` are given."""
    if len(found) > 1:
        candidates = listed(grid.headings[i] for i in found)
        raise ask(
            f"{grid.name}: the {what} could be in {candidates}. Choose with {flag(option)}.",
            choices or each_column(grid, found, option),
            option,
        )
    return found[0]


def each_column(grid: Grid, among: Sequence[int], option: str) -> Choices:
    return {f'The column "{grid.headings[i]}"': {option: grid.headings[i]} for i in among}


def has_fractions(grid: Grid, among: Sequence[int]) -> bool:
    fraction = re.compile(r"^0[.,]\d*[1-9]|[.,](?!0+$)(\d\d?|\d{4,})$")
    return bool(among) and all(share(grid, i, fraction.search) > 0.1 for i in among)


def region_column(grid: Grid, regions: Regions, among: Sequence[int]) -> int | None:
    """The column that names most regions. Counts and row numbers can look like ids, so headings weigh in."""
    scores = {}
    for i in among:
        heading = grid.headings[i]
        is_named = fits(heading, "region")
        if not is_named and fits(heading, *KINDS, "count", *TIMES, *COORDINATES, "attribute"):
            continue
        found = [regions.find(text) for text in grid.sample(i)]
        known = [how for position, how in found if position != UNKNOWN]
        if known:
            mostly = len(known) >= len(found) / 2
            is_id = fits(heading, "id", "name")
            is_telling = mostly and not regions.are_small_numbers(list(filter(regions.has, grid.sample(i))))
            scores[i] = (
                is_named and mostly,
                is_named or is_id,
                mostly,
                len(known),
                known.count(""),
                is_telling,
            )
    if not scores:
        usual = headings.best(grid.headings, "region", among) or headings.best(grid.headings, "id", among)
        return usual[0] if usual else None
    top = max(scores, key=scores.__getitem__)
    # Any small numbers match a map whose ids are 1, 2, 3, so they give way to names that say otherwise.
    telling = [i for i in scores if scores[i][5] and scores[i][3] >= scores[top][3] / 2]
    if telling and not scores[top][5] and _disagree(grid, regions, telling[0], top):
        return choose(grid, [telling[0], top], "regions", "region_column")
    if headings.fold(grid.headings[top]) == "region":
        return top
    # Another column is a rival if it is as well named and names as many regions, but other ones.
    rivals = [
        i
        for i in scores
        if scores[i][1:4] >= scores[top][1:4] and i != top and _disagree(grid, regions, i, top)
    ]
    return choose(grid, [top, *rivals], "regions", "region_column")


def _disagree(grid: Grid, regions: Regions, first: int, second: int) -> bool:
    pairs = [(regions.find(row[first])[0], regions.find(row[second])[0]) for row in grid.texts(0, 200)]
    return any(a != b and min(a, b) >= 0 for a, b in pairs)


def holds_quantities(grid: Grid, column: int) -> bool:
    """Whether a column has numbers that are not dates, though 2020 could be a year and 43966 a day."""

    def is_date(text: str) -> bool:
        found = spell(text)
        return found is not None and (found.unordered or 1950 <= (found.year or 0) <= 2050)

    return share(grid, column, is_count) >= 0.5 and share(grid, column, is_date) < 0.95


def is_quantity(heading: str) -> bool:
    return fits(heading, "count", "cases") and not fits(heading, "date") and "number" not in heading.lower()
