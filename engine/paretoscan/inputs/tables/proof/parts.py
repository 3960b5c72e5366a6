"""Whether the values of a column are parts of a whole, so that their rows may be added."""

from functools import cache
from typing import Any

import numpy as np

from paretoscan.inputs.questions import Choices, DoubtError, all_of, ask, each_of, only, typed
from paretoscan.inputs.tables.entries import Entries
from paretoscan.inputs.tables.proof import meanings, totals
from paretoscan.inputs.tables.proof.dividers import Divider, Division, differs_within, is_shared
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.structure.running import says_running
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.spellings import looks_like_period, spell
from paretoscan.terms.errors import listed

_PARTS_OF_YEARS = {"quarter", "qtr", "trimestre", "quartal", "semester"}


class Parts:
    """Judges the columns that divide a table's rows. Each check raises a question, or passes."""

    def __init__(self, entries: Entries, division: Division, request: Request) -> None:
        self.entries, self.division = entries, division
        self.kind, self.options = request.kind, request.options
        self.name = entries.records.spare.name
        self.counts = np.nan_to_num(entries.count, posinf=0)

    def check(self) -> None:
        division = self.division
        for divider in (*division.dividers, *division.others):
            self.check_overlap(divider)
        for divider in division.dividers:
            if not divider.is_vouched:
                self.check_meaning(divider)

    def check_overlap(self, divider: Divider) -> None:
        """No value may count again what others count, even in a column that the user has named."""
        heading, values = divider.heading, divider.cells.values
        if heading == "stream" and divider.is_vouched:  # Streams may well have the same population.
            return
        if len(values) < 2 or meanings.are_disjoint(heading, values):
            return
        is_summed = any(headings.matching([heading], name) for name in self.options.sum_over)
        if not is_summed and (pair := self.first_together(divider, meanings.overlaps(heading, values))):
            raise ask(
                f'{self.name}: {listed(pair)} under "{heading}" overlap, so their rows cannot be added.',
                _or_each(self.widest_bands(divider), heading, self.largest_first(divider)),
                "only",
            )
        total = self.total(divider)
        is_pair = len(values) == 2 and (divider.is_vouched or divider.is_trait)
        needed = totals.BEYOND_CHANCE if is_summed or is_pair else 3 if divider.is_vouched else 0
        if total is None or total.evidence < needed:
            return
        relation = "the same counts as" if len(total.parts) == 1 else "the sum of"
        raise ask(
            f'{self.name}: under "{heading}", the rows of {listed(total.values, 4)} hold {relation} those of '
            f"{listed(total.parts, 4)}. Adding them would count twice.",
            {
                **_labelled(self.without(divider, total)),
                **_labelled(only(heading, *total.values)),
                **_labelled(only(heading, *(text for text in values if text not in total.values))),
                **all_of(heading),
            },
            "only",
        )

    def first_together(self, divider: Divider, pairs: list[tuple[str, str]]) -> tuple[str, str] | None:
        """The first pair of values that some region has on one date. Bands may change over the years."""

        @cache
        def holding(text: str) -> np.ndarray:
            return (
                np.bincount(self.division.groups, divider.cells.codes == divider.cells.values.index(text)) > 0
            )

        return next((pair for pair in pairs if (holding(pair[0]) & holding(pair[1])).any()), None)

    def total(self, divider: Divider) -> totals.Total | None:
        division = self.division
        found = totals.by_figures(divider, division.groups, self.counts)
        others = [each for each in division.dividers if each is not divider]
        if found is None and others and divider in division.dividers:
            found = totals.by_figures(divider, division.within(others), self.counts)
        return found or self.odd_one_out(divider)

    def odd_one_out(self, divider: Divider) -> totals.Total | None:
        """A value that outweighs the rest, where the rest are sexes, ages or places and it is not."""
        found = totals.outweighing(divider, self.division.groups, self.counts)
        if found is None or (found.values != [""] and headings.is_unknown(found.values[0])):
            return None
        is_anywhere = self.in_several_regions(divider)
        is_no_place = is_anywhere[divider.cells.values.index(found.values[0])] and is_anywhere.mean() <= 0.34
        return found if is_no_place or meanings.are_disjoint(divider.heading, found.parts) else None

    def in_several_regions(self, divider: Divider) -> np.ndarray:
        """For each value, whether more than one region has it."""
        codes = divider.cells.codes
        return np.bincount(codes, differs_within(codes, self.entries.region)) > 0

    def has_twins(self, divider: Divider) -> bool:
        """Whether a column only lists the same counts again, as a column of administrative levels can."""
        if divider.is_stratum or divider.is_trait or len(divider.cells.values) < 2:
            return False
        groups = self.division.within([each for each in self.division.dividers if each is not divider])
        return not differs_within(groups, self.counts).any()

    def without(self, divider: Divider, total: totals.Total) -> dict[str, Any]:
        """The option that counts each case once, and loses no region or date."""
        rest = [text for text in divider.cells.values if text not in total.values]
        is_whole = len(rest) == len(total.parts)
        choices = [rest] if divider.is_stratum or not is_whole else [total.values, rest]
        for values in choices:
            if self.coverage(divider, values) == 1:
                return only(divider.heading, *values)
        return {"repeats": "last"} if is_whole and len(rest) == 1 else only(divider.heading, *choices[0])

    def widest_bands(self, divider: Divider) -> dict[str, Any]:
        """Bands that do not overlap: the widest, or for a stratum the narrowest."""
        if divider.totals and not divider.is_stratum:
            return only(divider.heading, *divider.totals)
        ages = meanings.age_bands(divider.heading, divider.cells.values)
        chosen: dict[str, tuple[float, float]] = {}
        for text in sorted(
            ages, key=lambda t: min(ages[t][1], 200) - ages[t][0], reverse=not divider.is_stratum
        ):
            if not any(meanings.overlap(ages[text], band) for band in chosen.values()):
                chosen[text] = ages[text]
        is_all = list(chosen.values()) == [(0, np.inf)]
        unknown = [] if is_all else [text for text in divider.cells.values if headings.is_unknown(text)]
        return only(divider.heading, *sorted(chosen, key=ages.__getitem__), *unknown)

    def coverage(self, divider: Divider, values: list[str]) -> float:
        """The share of the regions and dates with cases that have a row with one of these values."""
        groups = self.division.groups
        has_row = np.bincount(groups, divider.cells.where(set(values).__contains__)) > 0
        filled = np.bincount(groups, self.counts) > 0
        return float(has_row[filled].mean()) if filled.any() else 1.0

    def check_meaning(self, divider: Divider) -> None:
        heading, values = divider.heading, divider.cells.values
        if meanings.is_version(heading):
            raise ask(
                f'{self.name} has the same region and date again for each "{heading}": {listed(values, 4)}. '
                "These seem to be issues of the same figures.",
                {"Keep the latest issue": {"repeats": "last"}, **all_of(heading)},
            )
        # A virus has variants, which are parts. So has a projection of the population, and they are not.
        is_projection = self.kind == "population" and "variant" in headings.words(heading)
        if (divider.is_trait and not is_projection) or meanings.is_place(heading):
            return
        if self.looks_like_periods(divider):
            self.check_periods(divider)
        elif self.has_twins(divider) and self.counts.max() > 2 and not self.lies_within_regions(divider):
            covering = [text for text in values[:20] if self.coverage(divider, [text]) == 1]
            raise ask(
                f'{self.name}: rows that differ only in "{heading}", which has {listed(values, 4)}, have the '
                f'same counts. Choose one with --only, or give --sum-over "{typed(heading)}" if they are '
                "other cases.",
                _or_each(only(heading, covering[0]) if covering else {"repeats": "last"}, heading, values),
                "only",
            )
        elif not (self.lies_within_regions(divider) or self.describes_cases(divider)):
            raise mixture(self.name, heading, self.largest_first(divider))

    def largest_first(self, divider: Divider) -> list[str]:
        sizes = np.bincount(divider.cells.codes, self.counts)
        return [divider.cells.values[i] for i in np.argsort(-sizes, kind="stable")]

    def looks_like_periods(self, divider: Divider) -> bool:
        """Beside nothing but a year, small numbers may be its weeks or its months."""
        heading, values, dates = divider.heading, divider.cells.values, self.entries.dates
        if headings.fits(heading, *headings.TIMES) and headings.fold(heading) != "data":
            return True
        if dates and dates.period == "year" and not self.options.date_column:
            is_numbered = all(text.isdecimal() and 0 < int(text) <= 53 for text in values)
            return is_numbered or bool(headings.words(heading) & _PARTS_OF_YEARS)
        return all(map(looks_like_period, values[:20]))

    def check_periods(self, divider: Divider) -> None:
        """A second date of each case, such as that of its report, divides the cases. A period is not one."""
        is_daily = any((found := spell(text)) and found.period == "day" for text in divider.cells.values[:20])
        day, dates = self.entries.day, self.entries.dates
        if dates and dates.period == "year" and headings.words(divider.heading) & _PARTS_OF_YEARS:
            return
        if self.options.date_column or (is_daily and day is not None and day.min() < day.max()):
            return
        year = self.entries.records.understood["date_column"]
        is_bare = year and all(text.isdigit() and len(text) <= 2 for text in divider.cells.values)
        raise ask(
            f'{self.name}: "{divider.heading}" looks like periods, such as '
            f"{listed(divider.cells.values, 3)}, but was not taken for the dates. To add them all up, give "
            "--date-column none.",
            {
                "They are the dates": {
                    "date_column": f"{year}+{divider.heading}" if is_bare else divider.heading
                },
                **{
                    f'Only the rows of "{text}"': only(divider.heading, text)
                    for text in self.largest_first(divider)
                    if len(divider.cells.values) <= 3
                },
                "Add them all up, without dates": {"date_column": "none"},
            },
            "date_column",
        )

    def lies_within_regions(self, divider: Divider) -> bool:
        """Whether the values are smaller places or institutions, each of which belongs to one region."""
        codes, region = divider.cells.codes, self.entries.region
        divided = region[differs_within(self.division.groups, codes)]
        return divided.min() < divided.max() and self.in_several_regions(divider).mean() <= 0.2

    def describes_cases(self, divider: Divider) -> bool:
        """Whether rows stand for a case or two each, and the column is just one more fact about them.

        Measures are unlike that: where there is a row for any of them, there is one for the main one.
        """
        if np.median(self.counts) > 2 or (self.counts == 0).mean() > 0.05:
            return False
        others = self.division.within([each for each in self.division.dividers if each is not divider])
        codes = divider.cells.codes
        is_main = codes == np.bincount(codes).argmax()
        beside_main = (np.bincount(others, is_main) > 0)[others][~is_main]
        return bool(
            beside_main.mean() < 0.8 or (len(self.division.dividers) > 2 and is_shared(others).mean() < 0.2)
        )


def _labelled(options: dict[str, Any]) -> Choices:
    """The choice of some values of a column, or of the last of rows that repeat."""
    values = next(iter(options.get("only", {}).values()), None)
    return {f"Only the rows of {listed(values, 4)}" if values else "Keep the last of each": options}


def _or_each(likeliest: dict[str, Any], heading: str, values: list[str]) -> Choices:
    return {**_labelled(likeliest), **each_of(heading, values[:3])}


def mixture(name: str, heading: str, values: list[str]) -> DoubtError:
    """The question for values that may not belong in one sum. `values` has the largest first."""

    def doubts(text: str) -> tuple[bool, ...]:
        is_other = headings.names_other_event(text), not meanings.is_like_cases(text)
        return *is_other, headings.is_unknown(text), says_running(text), "new" not in headings.words(text)

    return ask(
        f'{name}: "{heading}" has {listed(values)}, which may be different measures or diseases. Choose '
        "with --only, or keep them apart with --strata. If they are parts of one count, add them with "
        f'--sum-over "{typed(heading)}".',
        each_of(heading, sorted(values, key=doubts)),
        "only",
    )
