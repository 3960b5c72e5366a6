"""Which column of a table holds the counts, and which numbers are still to be explained."""

import re
from collections.abc import Sequence

import pandas as pd

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import Kind
from paretoscan.inputs.questions import MOST_ANSWERS, ask
from paretoscan.inputs.tables.structure.columns import (
    COORDINATES,
    EACH_A_REGION,
    KINDS,
    choose,
    each_column,
    has_fractions,
    holds_quantities,
    is_quantity,
    share,
)
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.structure.running import says_running
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.headings import TIMES, fit, fits
from paretoscan.inputs.values.numbers import is_count, is_withheld
from paretoscan.terms.errors import InputError, listed

_DERIVED = {
    "previous",
    "prior",
    "last",
    "max",
    "min",
    "mean",
    "median",
    "average",
    "avg",
    "rolling",
    "change",
}
_PARTS_OF_DATES = {
    "of",
    "epi",
    "iso",
    "mmwr",
    "cdc",
    "number",
    "no",
    "nr",
    "report",
    "notification",
    "calendar",
}
_LIKE_CASES = {
    "confirmed",
    "confirmados",
    "positive",
    "positives",
    "positivi",
    "positivos",
    "infected",
    "new",
}
_PERSONS = {"patient", "person", "record", "row", "index"}
_LEAST_GRID = 12
_TRAILING = re.compile(r"\d ?(days?|tage|dias|giorni|jours|d)\b")
"""A sum over the last few days, which a plainer column beside it may hold whole."""


def find(grid: Grid, request: Request, among: list[int], keys: list[int], axes: list[int]) -> int | None:
    """The column of counts, or None for a line list. Numbers that nothing explains are a question.

    `keys` are the columns of regions, dates and strata, and `axes` the one of regions and the one of dates.
    """
    kind, options, labels = request.kind, request.options, grid.headings
    if (found := _by_heading(grid, kind, among)) is not None:
        return found
    numeric = unnamed_counts(grid, among)
    is_other_kind = any(
        fits(labels[i], *KINDS, "outcome") or headings.words(labels[i]) & headings.RATES for i in numeric
    )
    may_list = kind in ("cases", "controls") and options.layout is None and not options.cumulative
    if len(numeric) == 1 and not is_other_kind and (not may_list or _is_table_of_counts(grid, keys)):
        return numeric[0]
    if may_list and not numeric and not (_is_full(grid, axes) and _is_table_of_counts(grid, keys)):
        return None
    numeric = likeliest_counts(grid, numeric or [i for i in among if share(grid, i, is_count) >= 0.5])
    doubt = (
        f"{grid.name}: no heading says which column holds the {kind}. Choose one with "
        f"--count-column: {listed([labels[i] for i in numeric] or labels, 20)}."
        + (" If each row is one person, give --layout line-list." if may_list else "")
    )
    choices = list(each_column(grid, numeric, "count_column").items())
    is_list = may_list and (
        not numeric or (_describes_people(grid) and not headings.mentions(labels[numeric[0]], "cases"))
    )
    if may_list:
        choices.insert(
            0 if is_list else MOST_ANSWERS - 1, ("Each row is one person", {"layout": "line-list"})
        )
    if not choices:
        raise InputError(doubt)
    raise ask(doubt, dict(choices) | EACH_A_REGION, "count_column")


def _is_full(grid: Grid, axes: list[int]) -> bool:
    """Cases do not come one to each region on each date, so a table that has them so is no line list."""
    sizes = [len(grid.sample(i)) for i in axes]
    return len(sizes) == 2 and min(sizes) > 1 and max(0.9 * sizes[0] * sizes[1], _LEAST_GRID) <= len(grid)


def _is_table_of_counts(grid: Grid, keys: list[int]) -> bool:
    """Such a table has one row for each region, date and stratum."""
    for rows in (2000, len(grid)):  # A line list soon shows itself.
        codes = {i: Cells.of(grid.columns[i][:rows]).codes for i in keys}
        if _describes_people(grid) or pd.DataFrame(codes).duplicated().any():
            return False
    return True


def _describes_people(grid: Grid) -> bool:
    """Whether there are case ids, or more ages than a table has codes for."""
    ages = [
        i
        for i, label in enumerate(grid.headings)
        if headings.fold(label) in ("age", "idade", "edad", "alter")
    ]
    return _has_case_ids(grid) or any(
        share(grid, i, is_count) > 0.5 and len(grid.sample(i)) > min(len(grid) / 2, 20) for i in ages
    )


def likeliest_counts(grid: Grid, among: Sequence[int]) -> list[int]:
    """Columns of numbers, with those first that are most like new cases."""

    def doubts(i: int) -> tuple[bool, ...]:
        label = grid.headings[i]
        found = headings.words(label)
        return (
            has_fractions(grid, [i]) or bool(found & headings.RATES) or fits(label, *KINDS[1:]),
            headings.names_other_event(label),
            bool(found & _DERIVED),
            says_running(label),
            not headings.mentions(label, "cases") and not found & _LIKE_CASES,
            "total" in found or headings.is_total(label),
        )

    return sorted(among, key=doubts)


def _by_heading(grid: Grid, kind: Kind, among: Sequence[int]) -> int | None:
    """The column whose heading says that it holds this kind of count."""
    labels = grid.headings
    own = (kind, "outcome") if kind == "cases" else (kind,)
    others = [role for role in (*KINDS, "outcome", "attribute") if role not in own]
    among = [i for i in among if fit(labels[i], kind) == 2 or not fits(labels[i], *others)]
    # A column called "case" may number the cases of a line list, or describe them.
    among = [i for i in among if not (headings.fold(labels[i]) == "case" and _numbers_rows(grid, i))]
    if found := [i for i in headings.best(labels, kind, among) if _may_count(grid, i, kind)]:
        if all(_TRAILING.search(headings.fold(labels[i])) for i in found):
            found = [i for i in among if fit(labels[i], "count") == 2 and i not in found] + found
            return choose(grid, found, kind, "count_column")
        return choose(grid, likeliest_counts(grid, found), kind, "count_column")
    found = [i for i in among if fit(labels[i], "count") == 2 and not _is_serial(grid, i)]
    # A heading such as total_tests counts something, but so may the columns beside it.
    numeric = [i for i in unnamed_counts(grid, among) if not headings.words(labels[i]) & headings.RATES]
    if not found:
        found = [] if _has_case_ids(grid) else [i for i in numeric if not _is_serial(grid, i)]
    elif kind == "cases":
        found = [*_rivals(grid, found[0], [i for i in numeric if i not in found]), *found]
    if any(fits(labels[i], "count", "outcome") for i in found):
        return choose(grid, likeliest_counts(grid, found), kind, "count_column")
    return None


def _rivals(grid: Grid, plain: int, others: list[int]) -> list[int]:
    """The columns that may be the cases, rather than one with a plain heading such as "total" or "value"."""
    is_flat = sum(map(is_count, grid.sample(plain))) == 1 and len(others) > 2 and not _has_case_ids(grid)
    if is_flat or has_fractions(grid, [plain]):
        return others
    return [i for i in others if headings.words(grid.headings[i]) & _LIKE_CASES]


def _is_serial(grid: Grid, column: int) -> bool:
    first = Cells.of(grid.columns[column][:20]).texts()
    return (
        len(first) > 5
        and first == [str(row + 1) for row in range(len(first))]
        and _numbers_rows(grid, column)
    )


def _has_case_ids(grid: Grid) -> bool:
    return any(headings.names_cases(label) and headings.fold(label) != "id" for label in grid.headings)


def _may_count(grid: Grid, column: int, role: str) -> bool:
    heading = grid.headings[column]
    is_plain = fit(heading, role) == 2 and headings.fold(heading) != "case"
    return is_plain or not grid.sample(column) or share(grid, column, is_count) >= 0.5


def _numbers_rows(grid: Grid, column: int) -> bool:
    return len(grid) > 1 and len(grid.cells(column).values) == len(grid)


def unnamed_counts(grid: Grid, among: Sequence[int]) -> list[int]:
    """Columns of numbers that no heading explains, or whose numbers are not what the heading promises."""

    def is_unexplained(i: int) -> bool:
        label = grid.headings[i]
        found = headings.words(label)
        if is_quantity(label) or (
            headings.mentions(label, "cases") and not fits(label, "id", "attribute", "date")
        ):
            return True
        if fits(label, "region") and not fits(label, "id") and len(headings.parted(label)) > 1:
            return len(set(map(len, grid.sample(i)))) > 2 or "0" in grid.sample(
                i
            )  # Codes are alike in length.
        if fits(label, "id", "region", *COORDINATES) or headings.is_time(label):
            return False
        if fits(label, "attribute"):
            # "Age 0-4" counts people, and so does "patient" unless it numbers them.
            is_band = re.search(r"\d ?(-|_|\+|to)", label) is not None
            return is_band or bool(found & _PERSONS and found <= _PERSONS and not _numbers_rows(grid, i))
        is_part_of_date = not found - _PARTS_OF_DATES - {word for word in found if fits(word, *TIMES)}
        return not fits(label, *TIMES) or (not is_part_of_date and holds_quantities(grid, i))

    def holds_numbers(i: int) -> bool:
        told = [text for text in grid.sample(i) if is_count(text) or not is_withheld(text)]
        return sum(map(is_count, told)) >= max(len(told) / 2, 1) and not all(
            text.startswith("**") for text in told
        )

    return [i for i in among if holds_numbers(i) and is_unexplained(i)]
