"""Which columns of a table hold the dates."""

import re
from collections.abc import Sequence

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.questions import Choices, ask, typed
from paretoscan.inputs.tables.structure.columns import (
    KINDS,
    choose,
    has_fractions,
    holds_quantities,
    is_quantity,
    share,
)
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.headings import TIMES, fit, fits
from paretoscan.inputs.texts.spellings import spell
from paretoscan.inputs.values.dates import WEEKS, unit_of
from paretoscan.inputs.values.numbers import is_count
from paretoscan.inputs.values.seasons import season_in
from paretoscan.terms.errors import counted
from paretoscan.terms.periods import FIRST_YEAR


def date_columns(grid: Grid, among: Sequence[int]) -> list[int]:
    """One column of dates, or the year's column and those that refine it. Empty if there are no dates."""
    labels = grid.headings
    among = [i for i in among if not any(fit(labels[i], role) == 2 for role in (*KINDS, "count"))]

    def periods(i: int) -> set[str]:
        spellings = [spell(text, unit_of(labels[i])) for text in grid.sample(i)[:200]]
        dated = [s for s in spellings if s and s.year is not None and (s.year < 100 or s.year >= FIRST_YEAR)]
        return {s.period for s in dated} if len(dated) > len(spellings) / 2 else set()

    def one(found: list[int]) -> int:
        starts = [i for i in found if headings.words(labels[i]) & {"start", "starting", "beginning"}]
        found = starts or found
        return choose(grid, found, "dates", "date_column", _choices(grid, found) if found[1:] else None)

    timed = [i for i in among if _speaks_of_time(grid, i)]
    if exact := [i for i in timed if fit(labels[i], "date") == 2]:
        return [one(exact)]
    if daily := [i for i in timed if "day" in periods(i) and not is_quantity(labels[i])]:
        return [one(daily)]
    timed = [i for i in timed if not is_quantity(labels[i])]
    years = [i for i in timed if unit_of(labels[i]) == "year" and not has_fractions(grid, [i])]
    years = [
        i for i in years if periods(i) == {"year"} and share(grid, i, lambda text: len(text) == 4) > 0.5
    ] or years
    for unit in ("week", "month"):
        if found := headings.best(labels, unit, timed):
            part = one(found)
            if not periods(part) and (season := season_columns(grid, among)):
                plain = [i for i in years if i not in season]
                if not plain:
                    return [season[0], part]
                years = plain
            if not (periods(part) or years) and any(map(periods, timed)):
                continue
            if periods(part) or not years:
                return [part]
            days = headings.best(labels, "day", timed) if unit == "month" else []
            return [one(headings.best(labels, "year", years)), part, *days[:1]]
    if found := [i for i in timed if periods(i)] or [
        i for i in timed if fit(labels[i], "date") and share(grid, i, is_count) < 1
    ]:
        # Columns such as periodid and periodname may write the same periods in several ways.
        is_same = len({tuple(spell(text) for text in grid.sample(i)[:20]) for i in found}) == 1
        return [one(found[:1] if is_same and periods(found[0]) else found)]
    # Without a usual heading, only a text that can be nothing else counts as a date.
    unnamed = [
        i
        for i in among
        if not fits(labels[i], "attribute") and periods(i) and share(grid, i, _could_be_count) < 0.5
    ]
    return [one(unnamed)] if unnamed else []


def season_columns(grid: Grid, among: Sequence[int]) -> list[int]:
    """The columns of seasons or of other years that cross New Year, such as 2023-24."""
    named = [i for i in among if headings.names_seasons(grid.headings[i]) or fit(grid.headings[i], "year")]
    return [i for i in named if share(grid, i, season_in) > 0.5]


def _choices(grid: Grid, found: list[int]) -> Choices:
    """First the columns that date the illness and are mostly filled, each with one that fills its gaps."""
    gaps = {i: grid.cells(i).where(headings.is_unknown) for i in found}
    is_other = {i: headings.names_other_event(grid.headings[i]) for i in found}
    choices = {}
    for i in sorted(found, key=lambda i: (gaps[i].all(), gaps[i].mean() > 0.5, is_other[i])):
        heading = grid.headings[i]
        other = min(found, key=lambda j: (is_other[j] and not is_other[i], (gaps[j] & gaps[i]).sum()))
        label = f'The column "{heading}"'
        if gaps[i].any():
            label += f", which is empty in {counted(int(gaps[i].sum()), 'row')} of {len(grid):,}"
        if (gaps[i] & ~gaps[other]).any():
            label += f', and there "{grid.headings[other]}"'
            heading = ",".join(typed(grid.headings[j]) for j in (i, other))
        choices[label] = {"date_column": heading}
    return choices


def _speaks_of_time(grid: Grid, column: int) -> bool:
    """Not every heading with such a word does: "cases by date" are counts, and "data" is also English."""
    heading = grid.headings[column]
    if not fits(heading, *TIMES) or fits(heading, *KINDS[1:]):
        return False
    if "data" in headings.words(heading):
        return not grid.sample(column) or share(grid, column, _has_date) > 0.5
    is_by_date = headings.mentions(heading, "cases") and "date" in headings.words(heading)
    return not (is_by_date and holds_quantities(grid, column))


def date_heading(grid: Grid, dated: Sequence[int], options: TableOptions) -> str:
    """The heading of the dates, which says whether a number after the year is a week or a month."""
    heading = " ".join(grid.headings[i] for i in dated)
    if len(dated) == 2 and season_columns(grid, dated):
        heading += " season"
    if len(dated) != 2 or unit_of(heading) in ("week", "month"):
        return heading
    year, part = sorted(dated, key=lambda i: share(grid, i, lambda text: len(text) != 4))
    if share(grid, part, lambda text: text.isdecimal() and len(text) <= 2) < 0.5:
        return heading
    numbers = {int(text) for text in grid.sample(part) if text.isdecimal()}
    if options.period != "month" and (options.period == "week" or options.week_start or max(numbers) > 12):
        return f"{heading} week"
    if options.period == "month" or (max(numbers) == 12 and len(grid.sample(year)) > 1):
        return f"{heading} month"
    raise ask(
        f'{grid.name}: the numbers under "{grid.headings[part]}" could be weeks or months. For months, give '
        "--period month.",
        {**WEEKS, "Months": {"period": "month"}},
    )


def _has_date(text: str) -> bool:
    return spell(text) is not None or re.match(r"\d+[-/.]\d", text) is not None


def _could_be_count(text: str) -> bool:
    return is_count(text) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)
