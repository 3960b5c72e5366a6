"""Weeks and months that name a season, such as 2023-24, or no year at all, and so may cross New Year."""

import re
from dataclasses import replace
from itertools import pairwise

from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.questions import ask
from paretoscan.inputs.texts.spellings import Spelling, spell
from paretoscan.terms.periods import Period

_SEASON = re.compile(r"(?i:season |saison )?(?<![\d/-])((?:19|20)\d\d) ?[-/–_]? ?((?:19|20)?\d\d)(?![\d/-])")
_STARTS = {"week": (27, 40), "month": (4, 10)}
"""The earliest and latest week or month with which seasons start. Outside these, the year is not in doubt."""


def season_in(text: str) -> tuple[int, str] | None:
    """The first year of the season that a text names, and the rest of the text."""
    found = _SEASON.search(text)
    if not found or int(found[2]) not in (int(found[1]) + 1, (int(found[1]) + 1) % 100):
        return None
    return int(found[1]), f"{text[: found.start()]} {text[found.end() :]}".strip()


def of_title(title: str) -> int | None:
    """The first year of a title's season, if it names no other year. "2004-05" may be a month."""
    season = season_in(title)
    if not season or re.search(rf"\b(19|20)\d\d\b(?<!{season[0]})(?<!{season[0] + 1})", season[1]):
        return None
    return season[0] if season[0] % 100 >= 12 or str(season[0] + 1) in title else None


def in_seasons(texts: list[str], unit: Period | None, has_column: bool) -> dict[int, tuple[int, Spelling]]:
    """By position, the texts that are a season and a date in it without a year.

    Without a column of seasons that must be a week, since "2011-12 5" could be the fifth of December.
    """
    found = {}
    for i, text in enumerate(texts if has_column or unit == "week" else ()):
        if (season := season_in(text)) and (part := spell(season[1], unit)) and part.year is None:
            found[i] = season[0], part
    return found


def dated(
    parts: dict[int, tuple[int, Spelling]], options: TableOptions, name: str, notices: list[str]
) -> dict[int, Spelling]:
    """Give each part of a season its own year."""
    numbers = [part.number for _, part in parts.values()]
    unit = "week" if any(part.period == "week" for _, part in parts.values()) else "month"
    (earliest, latest), start = _STARTS[unit], options.season_start
    if start is None and any(earliest <= number < latest for number in numbers):
        years = {year for year, _ in parts.values()}
        is_early, is_late = min(numbers) < earliest, max(numbers) >= latest
        if not is_early and (is_late or years == {options.year}):
            start = earliest
        elif is_late or {year + 1 for year in years} != {options.year}:
            first = numbers[0] if earliest <= numbers[0] <= latest else latest
            raise ask(
                f"{name}: its {unit}s from {earliest} to {latest - 1} could be in either year of their "
                f"season. Give the {unit} with which a season starts.",
                {f"A season starts with {unit} {n}": {"season_start": n} for n in (first, latest, earliest)},
                "season_start",
            )
    start = start or latest
    notices.append(f"Read {unit}s from {start} as in a season's first year, and the others as in its second.")
    return {i: replace(part, year=year + (part.number < start)) for i, (year, part) in parts.items()}


def check_one_year(yearless: list[Spelling], year: int, name: str) -> None:
    """Dates in their order, such as the weeks 51, 52, 1 and 2, must not run into another year."""
    numbers = list(dict.fromkeys(part.number for part in yearless))
    unit, last = ("week", 52) if yearless[0].period == "week" else ("month", 12)
    for order in (numbers, numbers[::-1]):
        falls = [(a, b) for a, b in pairwise(order) if b < a]
        # Two alone, the first and the last, may as well be a year's two ends.
        if len(order) > 2 and len(falls) == 1 and falls[0][0] >= last and falls[0][1] == 1:
            raise ask(
                f"{name}: its {unit}s run from {order[0]} over New Year to {order[-1]}, so the first seem to "
                f"be of {year} and the rest of {year + 1}. If not, correct --year, or give --season-start 1 "
                "for one year.",
                {
                    f"They run from {year} into {year + 1}": {"season_start": order[0]},
                    f"They run from {year - 1} into {year}": {"season_start": order[0], "year": year - 1},
                    f"All are of {year}": {"season_start": 1},
                },
            )
