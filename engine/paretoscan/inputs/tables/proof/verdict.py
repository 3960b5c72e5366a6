"""The step that every reading passes through, after its cells are parsed and before any are added."""

from dataclasses import dataclass, field

import numpy as np

from paretoscan.inputs.questions import ask, only
from paretoscan.inputs.tables.entries import NO_DAY, Entries
from paretoscan.inputs.tables.proof import accounts, matches, meanings, ranges, repeats, totals
from paretoscan.inputs.tables.proof.dividers import Division, divide, is_shared, numbered
from paretoscan.inputs.tables.proof.parts import Parts
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.sums import combined
from paretoscan.terms.errors import counted, listed


@dataclass
class Verdict:
    """What may be added up, and what became of the other columns."""

    kept: np.ndarray
    """The entries that count. The others count the same cases again."""
    counted_as: str = ""
    """The heading of the counts, and the labels that say what they are."""
    measures: dict[str, str] = field(default_factory=dict)
    summed_over: list[str] = field(default_factory=list)
    ignored: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def prove(entries: Entries, request: Request) -> Verdict:
    """Check the reader's guesses against the table, and raise a question where one is in doubt."""
    notices = matches.check_match(entries, request)
    verdict = _Prover(entries, request).prove()
    verdict.notices += notices
    return verdict


class _Prover:
    def __init__(self, entries: Entries, request: Request) -> None:
        self.request, self.options = request, request.options
        self.verdict = Verdict(np.ones(len(entries), dtype=bool))
        # Bad rows are dealt with afterwards, and a negative count corrects the row beside it.
        self.is_judged = (entries.region >= 0) & ~(entries.count < 0)
        if entries.day is not None:
            self.is_judged &= entries.day != NO_DAY
        self.entries = entries.keep(self.is_judged)
        self.division: Division | None = None

    def prove(self) -> Verdict:
        verdict, records = self.verdict, self.entries.records
        if not len(self.entries):
            return verdict
        verdict.measures = accounts.subjects(records.spare)
        chosen = [values[0] for values in self.options.only.values() if len(values) == 1]
        names = [records.understood["count_column"], *verdict.measures.values(), *chosen]
        verdict.counted_as = " ".join(dict.fromkeys(filter(None, names)))
        is_line_list = records.count is None
        if not is_line_list:
            self.leave_out_totals()
        is_by_case = bool((self.entries.count == 1).all()) and self.request.kind in ("cases", "controls")
        accounts.check_one_subject(self.entries, self.options, is_by_case)
        overlapping = ranges.overlapping(self.entries, verdict.counted_as, self.request)
        self.leave_out(overlapping, "whose period overlaps a later one")
        if not is_by_case or (self.options.repeats == "last" and not is_line_list):
            self.check_sums()
        elif not (self.options.case_id_column or self.options.repeats == "add"):
            repeats.check_case_ids(self.entries)
        verdict.ignored = accounts.reasons(self.entries, verdict.summed_over, is_line_list)
        return verdict

    def leave_out(self, rows: np.ndarray, why: str) -> None:
        if rows.any():
            number = counted(int(np.count_nonzero(np.bincount(self.entries.records.rows[rows]))), "row")
            self.verdict.notices.append(f"Left out {number} {why}.")
            places = np.flatnonzero(self.is_judged)[rows]
            self.verdict.kept[places] = self.is_judged[places] = False
            self.entries = self.entries.keep(~rows)
            self.division = self.division and self.division.of(~rows)

    def divided(self) -> Division | None:
        """None if each region and date has one row."""
        entries = self.entries
        # Places that a crosswalk puts in one region are its parts.
        place = entries.records.region.codes if self.request.joins_places else entries.region
        reported = None if entries.reported is None else np.maximum(entries.reported, -1)
        groups = numbered(combined([key for key in (place, entries.day, reported) if key is not None]))
        return divide(entries, groups, self.options) if np.bincount(groups).max() > 1 else None

    def leave_out_totals(self) -> None:
        """Where a row says that it is a total and the figures agree, there is nothing to ask."""
        self.division = self.divided()
        done: list[str] = []
        while self.division and (
            divider := next((d for d in self.division.dividers if d.totals and d.heading not in done), None)
        ):
            heading, labels = divider.heading, listed(divider.totals)
            done.append(heading)
            twice = totals.counted_twice(divider, self.division, self.entries.count)
            if twice is not None:
                kept = "their parts" if divider.is_stratum else f"their total, {labels}"
                self.leave_out(twice, f'of "{heading}", and kept {kept}')
            elif (divider.is_trait or meanings.is_place(heading)) and not divider.is_vouched:
                parts = [text for text in divider.cells.values if text not in divider.totals]
                raise ask(
                    f'{self.entries.records.spare.name}: the rows with {labels} under "{heading}" may be '
                    "totals, but do not match the other rows. Choose one or the other with --only.",
                    {
                        f"Only the rows of {labels}": only(heading, *divider.totals),
                        "Only the other rows": only(heading, *parts),
                    },
                    "only",
                )

    def check_sums(self) -> None:
        if self.division and self.options.repeats == "last":
            self.keep_last(self.division)
        if (division := self.division) is None:
            return
        Parts(self.entries, division, self.request).check()
        self.verdict.summed_over = [each.heading for each in division.dividers if not each.is_stratum]
        groups = division.within(division.dividers)
        is_located = self.entries.records.understood["xy_columns"]
        if not (self.options.repeats or is_located) and is_shared(groups).any():
            repeats.check_rows(self.entries, groups, self.request)

    def keep_last(self, division: Division) -> None:
        """Issues of the same figures are repeats, and so are twins at two levels."""
        parts = Parts(self.entries, division, self.request)
        issues = [each for each in division.dividers if meanings.is_version(each.heading)]
        dividers = [each for each in division.dividers if each not in issues and not parts.has_twins(each)]
        earlier = repeats.superseded(division.within(dividers), issues[0].cells if issues else None)
        self.leave_out(earlier, "that a later row repeats")
