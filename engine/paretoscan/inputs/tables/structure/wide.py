"""Tables whose headings are dates or regions."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.questions import ask
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, stacked
from paretoscan.inputs.texts.spellings import spell
from paretoscan.inputs.values.numbers import is_count
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.periods import Period

_PREFIX = re.compile(r"[^\W\d]+[ ._-]*(?=\d)|[^\W\d_]+[_.]")


def _stems(grid: Grid, among: Sequence[int]) -> dict[int, str]:
    """The headings, without a short prefix that most of them share, as in CASES_10001 or X2020."""
    labels = {i: grid.headings[i] for i in among}
    found = map(_PREFIX.match, labels.values())
    prefixes = Counter(prefix[0] for prefix in found if prefix).most_common(1)
    prefix = prefixes[0][0] if prefixes and prefixes[0][1] > 1 else ""
    return {i: label.removeprefix(prefix) for i, label in labels.items()}


def other_measures(grid: Grid, among: Sequence[int], kind: str, layout: str, wanted: str | None) -> list[int]:
    """The columns not to be read, where the same regions or dates come again after another prefix."""
    stems: dict[str, dict[int, str]] = {}
    for i in among:
        if found := _PREFIX.match(grid.headings[i]):
            stems.setdefault(found[0], {})[i] = grid.headings[i][found.end() :]
    largest = set(max(stems.values(), key=len, default={}).values())
    measures = [
        prefix for prefix, own in stems.items() if len(largest & set(own.values())) > max(len(largest) / 2, 1)
    ]
    if wanted:
        chosen = [measures[headings.position(measures, wanted, grid.name, "--count-column")]]
    elif len(measures) > 1:
        own = [prefix for prefix in measures if headings.fits(prefix, kind) or prefix[:3].lower() == kind[:3]]
        chosen = [prefix for prefix in own if headings.fit(prefix, kind) == 2] or own
        if len(chosen) != 1:
            raise ask(
                f"{grid.name} has columns that start with each of {listed(measures)}. Choose with "
                "--count-column.",
                {
                    f'The columns that start with "{prefix}"': {"layout": layout, "count_column": prefix}
                    for prefix in sorted(
                        measures, key=lambda p: (headings.names_other_event(p), p not in chosen)
                    )
                },
                "count_column",
            )
    else:
        return []
    return [i for prefix in measures if prefix not in chosen for i in stems[prefix]]


def _phrases(grid: Grid, among: Sequence[int]) -> list[dict[int, str]]:
    """The headings without the first words that most of them share, and without the last.

    A DHIS2 pivot writes the name of its measure before or after each region or period.
    """
    found = []
    for step in (1, -1):
        words = {i: grid.headings[i].split()[::step] for i in among}
        ends = Counter(each[0] for each in words.values() if len(each) > 1).most_common(1)
        if ends and ends[0][1] > 1:
            alike = {i: each for i, each in words.items() if each[:1] == [ends[0][0]]}
            shared = len(
                list(takewhile(lambda same: len(set(same)) == 1, zip(*alike.values(), strict=False)))
            )
            # The last shared words may belong to the names, as "North" or a year can.
            for cut in range(shared, max(shared - 3, 0), -1):
                rest = {i: " ".join(each[cut:][::step]) for i, each in alike.items()}
                found.append({i: rest.get(i, grid.headings[i]) for i in among})
    return found


def region_headings(grid: Grid, regions: Regions, among: Sequence[int]) -> dict[int, str]:
    """Each heading in the form that names most regions."""
    labels = grid.headings
    usual = {i: labels[i] if regions.has(labels[i]) else stem for i, stem in _stems(grid, among).items()}
    return max([usual, *_phrases(grid, among)], key=lambda texts: sum(map(regions.has, texts.values())))


def has_region_headings(grid: Grid, regions: Regions, kind: str, among: Sequence[int]) -> bool:
    labels = grid.headings
    matched = [i for i, text in region_headings(grid, regions, among).items() if regions.has(text)]
    found = {i for i in matched if labels[i] != str(i + 1) or labels[0] != "1"}
    rest = [i for i in among if i not in found]
    return (
        len(found) >= min(2, len(regions.ids), max(len(among) - 1, 1))
        and not any(headings.fit(labels[i], role) == 2 for i in rest for role in ("region", kind))
        and not any(columns.share(grid, i, regions.has) == 1 for i in rest[:1])
    )


def label_columns(grid: Grid, unmatched: list[int], keys: list[int], among: list[int]) -> list[int]:
    """Of the columns whose headings are no regions of the map, those that are not regions at all.

    They hold text, or else codes that stand before the regions and tell the rows of one date apart.
    """
    found = [i for i in unmatched if columns.share(grid, i, is_count) < 0.5]
    first_region = min(set(among) - set(unmatched), default=0)

    def distinct(*more: int) -> int:
        codes = {i: grid.cells(i).codes for i in (*keys, *found, *more)}
        return len(pd.DataFrame(codes).drop_duplicates()) if codes else 1

    for i in [i for i in unmatched if i < first_region and i not in found]:
        is_named = any(headings.fit(grid.headings[i], role) == 2 for role in ("attribute", *headings.TIMES))
        if is_named or (len(grid.sample(i)) <= len(grid) / 2 and distinct(i) > distinct()):
            found.append(i)
    return found


def date_headings(grid: Grid, among: Sequence[int], unit: Period | None) -> dict[int, str]:
    """The headings that are dates, without what they share."""
    labels = grid.headings
    usual = {i: labels[i] if spell(labels[i]) else stem for i, stem in _stems(grid, among).items()}
    if dated := {i: text for i, text in usual.items() if spell(text, unit)}:
        return dated
    forms = [
        {i: text for i, text in texts.items() if (found := spell(text)) and found.year}
        for texts in _phrases(grid, among)
    ]
    return max(forms, key=len, default={})


def check_one_year(grid: Grid, texts: list[str]) -> None:
    yearless = [s.number for s in map(spell, texts) if s and s.year is None]
    if yearless not in (sorted(yearless), sorted(yearless, reverse=True)) and texts != sorted(texts):
        raise InputError(
            f"{grid.name}: its headings seem to run into another year. Put the year in each, "
            "or give --season-start."
        )


def melt(grid: Grid, texts: dict[int, str], what: str) -> tuple[Cells, Cells]:
    """The headings and the cells of a wide table's columns, end to end."""
    if not texts:
        raise InputError(f"{grid.name}: no heading is a {what}. Check --layout and --period.")
    if twice := [text for text, times in Counter(texts.values()).items() if times > 1]:
        raise InputError(f"{grid.name} has more than one column for {listed(twice)}. Keep one of each.")
    codes = np.repeat(np.arange(len(texts), dtype=np.int32), len(grid))
    return Cells(codes, list(texts.values())), stacked([grid.cells(i) for i in texts])
