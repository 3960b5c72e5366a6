"""The questions that bad rows raise, and the trial of each answer before it is offered."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from paretoscan.inputs.faults import Fault
from paretoscan.inputs.options import MISSING
from paretoscan.inputs.questions import MOST_ANSWERS, Answer, DoubtError, Question, drafted, merged
from paretoscan.inputs.tables import rates, unmatched
from paretoscan.inputs.tables.crosswalks import Crosswalked
from paretoscan.inputs.tables.entries import Entries
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.table import Table
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.regions import AMBIGUOUS
from paretoscan.terms.errors import InputError, counted, listed

_MOST_READINGS, _MOST_FOR_AN_ANSWER = 48, 12
_SET_ASIDE = {"Set those rows aside": {"bad_rows": "set-aside"}}
_BLANKS = {"There were none": {"blank": 0}, "They were not reported": {"blank": MISSING}}
_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
_NEGATIVES = {"earlier": "Take each off earlier counts", "later": "Take each off later counts"}


def tried(
    draft: Question | None, given: dict[str, Any], read: Callable[[dict[str, Any]], Table], noun: str
) -> Question | None:
    """A question with just the answers that lead to a table, and what that table holds."""
    if draft is None or not draft.answers:
        return draft
    readings = limit = 0

    def follow(question: Question, options: dict[str, Any]) -> Iterator[Answer]:
        nonlocal readings, limit
        for answer in question.answers:
            if question is draft:
                limit = min(readings + _MOST_FOR_AN_ANSWER, _MOST_READINGS)
            more = merged(options, answer.options)
            if more == options or readings >= limit or _moves_calendar(options, more):
                continue
            readings += 1
            own = {name: more[name] for name in answer.options}
            try:
                table = read(more)
            except InputError as error:
                following = error.question if isinstance(error, DoubtError) else None
                if following is None or following.text == question.text:  # It has settled nothing.
                    continue
                if first := next(follow(following, more), None):
                    yield replace(first, label=answer.label, options=own, further=first.further + 1)
            else:
                yield Answer(answer.label, own, table.total, table.first_date, table.last_date)

    found = tuple(answer for _, answer in zip(range(MOST_ANSWERS), follow(draft, given), strict=False))
    return replace(draft, answers=found, counted=noun) if found else None


def _moves_calendar(options: Mapping[str, Any], more: Mapping[str, Any]) -> bool:
    """A stream or a scan that has its periods keeps them."""
    return any(name in options and options[name] != more[name] for name in ("period", "week_start"))


def about_rows(checks: Checks, entries: Entries, request: Request) -> Question:
    """The first question about bad rows. Setting them aside comes last, since it would take all."""
    faults = {fault.reason: fault for fault in checks.faults}
    name = checks.name

    def about(fault: Fault, what: str) -> str:
        examples = f", such as {listed(fault.values[:3])}" if any(fault.values) else ""
        return f"{name} has {what} in {counted(len(fault.rows), 'row')}{examples}."

    if fault := faults.get("ambiguous-date"):
        orders = {label: {"date_order": order} for order, label in _ORDERS.items()}
        return drafted(about(fault, "dates that can be read in several orders"), orders)
    if fault := faults.get("missing-year"):
        now = (request.today or date.today()).year
        named = map(int, re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", name.rpartition("/")[2]))
        years = {f"They are of {year}": {"year": year} for year in (*named, now, now - 1, now - 2)}
        return drafted(about(fault, "dates without a year"), years, "year")
    if (fault := faults.get("bad-date")) and len(fault.rows) > len(np.unique(checks.rows)) / 2:
        return drafted(about(fault, "no readable date"), _other_dates(entries) | _SET_ASIDE, "date_column")
    fault = faults.get("ambiguous-number") or faults.get("mixed-number-styles")
    if fault and not request.options.decimal:
        marks = {f"The decimal mark is a {mark}": {"decimal": mark} for mark in ("point", "comma")}
        return drafted(about(fault, "numbers with an unclear mark"), marks)
    fault, counts = faults.get("fractional-count"), entries.records.count
    if fault and counts and len(fault.values) > 0.3 * len(counts.values) and request.kind == "cases":
        text = f"{name} seems to hold rates, such as {listed(fault.values[:3])}, and not counts."
        if not request.people():
            return Question(f"{text} {rates.NO_POPULATION}", option="count_column")
        sizes = (100_000, 10_000, 1000, 100)
        choices = {f"Rates per {n:,} people: multiply by the population": {"rate_per": n} for n in sizes}
        return drafted(text, choices, "rate_per")
    if faults.keys() & {"unknown-region", "missing-region", "ambiguous-region"}:
        return _about_regions(name, entries, request)
    if fault := faults.get("suppressed-count"):
        bounds = re.findall(r"\d+", fault.values[0])
        numbers = [int(bounds[-1]) // 2, 1, 0] if bounds else [0, 1]
        also, blank = (", and an empty cell as 0", {"blank": 0}) if "blank-count" in faults else ("", {})
        choices = {f"Count each as {n}{also}": {"suppressed": n, **blank} for n in numbers}
        if not bounds and not request.options.cumulative:
            choices["They were not reported"] = {"blank": MISSING}
        return drafted(about(fault, "suppressed or missing counts"), choices | _SET_ASIDE, "suppressed")
    if fault := faults.get("blank-count"):
        blanks = {"They bring no news": {"blank": 0}} if request.options.cumulative else _BLANKS
        return drafted(about(fault, "empty cells"), blanks | _SET_ASIDE, "blank")
    if (fault := faults.get("negative-count")) and not request.options.negatives:
        rules = _NEGATIVES | {"zero": "Count each as 0"}
        negatives = {label: {"negatives": rule} for rule, label in rules.items()}
        return drafted(about(fault, "negative counts"), negatives | _SET_ASIDE)
    text = " ".join(about(fault, f"a fault, {reason.replace('-', ' ')},") for reason, fault in faults.items())
    if faults.keys() != {"missing-date"}:
        return drafted(text, _SET_ASIDE)
    share = len(np.concatenate([each.records for each in checks.found])) / len(checks.rows)
    more = {"max_bad_share": math.ceil(100 * share) / 100} if share > request.options.max_bad_share else {}
    return drafted(
        about(faults["missing-date"], "no date"),
        {
            f"Set those rows aside: {share:.1%} of all": {"bad_rows": "set-aside", **more},
            "Add up all the rows, without dates": {"date_column": "none"},
        },
        "date_column",
    )


def _other_dates(entries: Entries) -> dict[str, dict[str, str]]:
    """The column that was taken may be only a part of the date, or none."""
    labels, taken = entries.records.spare.headings, entries.records.understood["date_column"]
    parts = [labels[i] for unit in ("year", "month") for i in headings.best(labels, unit)[:1]]
    names = ["+".join([*parts, taken])] if parts and taken else []
    names += [label for label in labels if headings.fits(label, "date")]
    return {f'The dates are in "{name}"': {"date_column": name} for name in names}


def _about_regions(name: str, entries: Entries, request: Request) -> Question:
    records, regions = entries.records, request.regions
    found = unmatched.ids(records.region, entries.region, entries.count, request)
    found = unmatched.with_nearest(found, entries.region, request)
    places, matches = sum(not each.subtotal for each in found), {each.text: each.match for each in found}
    kinds = {"place": places, "subtotal": len(found) - places}
    told = " and ".join(counted(number, noun) for noun, number in kinds.items() if number)
    question = Question(
        f"{name} has {told} that the map lacks.",
        option="crosswalk",
        regions=tuple(found),
        crosswalk=regions.plain() if isinstance(regions, Crosswalked) else {},
    )
    spare, known = records.spare, len(np.unique(entries.region[entries.region >= 0]))
    choices: dict[str, Mapping[str, Any]] = {}
    for i, heading in enumerate(spare.headings):
        if columns.share(spare, i, regions.has) > 0.5:
            ids = list(filter(regions.has, spare.cells(i).values))
            if len(ids) > known and not regions.are_small_numbers(ids):
                choices[f'Take the regions from the column "{heading}"'] = {"region_column": heading}
    if (matched := sum(map(bool, matches.values()))) > 0:
        rest = ", and set the rest aside" * (matched < len(found))
        choices[f"Match {counted(matched, 'name')} as listed{rest}"] = question.matching(matches)
    if not request.options.crosswalk and places > known:
        choices |= request.by_fields({records.understood["region_column"] or "": records.region.values})
    aside: dict[str, Any] = {"skip_unknown": True}
    if (entries.region == AMBIGUOUS).any():  # A name that fits several regions is a bad row, and not unknown.
        aside["bad_rows"] = "set-aside"
    choices["Set them all aside"] = aside
    return replace(question, answers=drafted("", choices).answers)
