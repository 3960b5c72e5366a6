"""Numbers in any national style, and the marks that stand in for them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from paretoscan.inputs import limits
from paretoscan.inputs.options import MISSING, Decimal, Kind, TableOptions
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import fold
from paretoscan.terms.errors import counted, listed


def _style(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    # Before an exponent, no mark groups thousands.
    scientific = rf"(?:\d+(?:{decimal}\d*)?|{decimal}\d+)[eE][+-]?\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{decimal}\d*)?|{decimal}\d+|{scientific})", re.ASCII)


_STYLES: dict[Decimal, re.Pattern[str]] = {"point": _style(r"\.", ","), "comma": _style(",", r"\.")}
_PLAIN = {
    "point": str.maketrans("", "", ", '"),
    "comma": str.maketrans(",", ".", ". '"),
}
_LARGEST_VALUE = 1e15
_DASHES = frozenset("-–—−")
_WITHHELD = frozenset(
    {"", "x", "s", "c", "na", "n a", "nan", "null", "none", "nd", "nr", "suppressed", "masked", "redacted"}
)
_RANGE = re.compile(r"(<=?|≤)\s?\d+|\d+\s?(-|–|to)\s?\d+")


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """One for each distinct text; NaN where it is not a number."""
    decimal: Decimal | None
    """The style, if any text showed it."""


def is_number(text: str) -> bool:
    return any(style.fullmatch(_tidy(text)) for style in _STYLES.values())


def is_count(text: str) -> bool:
    """Whether a text could stand in a column of counts."""
    return is_number(text) or text in _DASHES or text.startswith(("<", "≤", "*"))


def is_withheld(text: str) -> bool:
    return fold(text) in _WITHHELD or _RANGE.fullmatch(text) is not None


def _tidy(text: str) -> str:
    if text.isascii():
        return text.removeprefix("'")
    # Raised digits are footnote marks, and must not become digits of the number.
    text = unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴-⁹]", "^", text)).replace("−", "-").replace("’", "'")
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def read_numbers(cells: Cells, checks: Checks, decimal: Decimal | None, doubt: str | None) -> Numbers:
    """Read a column in one style: the one given, or the one that its texts prove.

    `doubt` is how to read 1.234 or 1,234 when nothing proves the style: by a decimal mark, as "thousands",
    or (None) not at all.
    """
    values = np.full(len(cells.values), np.nan)
    readings: dict[Decimal, dict[int, float]] = {"point": {}, "comma": {}}
    for i, text in enumerate(cells.values):
        if text.isascii() and text.isdigit():
            values[i] = float(text)
            continue
        text = _tidy(text)
        for style, pattern in _STYLES.items():
            if pattern.fullmatch(text):
                readings[style][i] = float(text.translate(_PLAIN[style]))
    point, comma = readings["point"], readings["comma"]
    proof = len(point.keys() - comma.keys()), len(comma.keys() - point.keys())
    if decimal is None and any(proof):
        decimal = "point" if proof[0] >= proof[1] else "comma"
    chosen = readings[decimal or "point"]
    if decimal is None and (unclear := {i for i in point if point[i] != comma[i]}):
        decimal = _settle(cells, unclear, values, checks, doubt)
        chosen = readings[decimal or "point"]
    # A number with an exponent can be read in only one way, whatever the style.
    chosen = {i: value for i, value in (point | comma).items() if "e" in cells.values[i].lower()} | chosen
    values[list(chosen)] = list(chosen.values())
    checks.refuse(
        "mixed-number-styles",
        cells,
        (i not in chosen and (i in point or i in comma) for i in range(len(values))),
        f"the column is read with a decimal {decimal}, and this is written another way. "
        "Write all its numbers in one style, or give --decimal.",
    )
    return Numbers(values, decimal)


def _settle(
    cells: Cells, unclear: set[int], plain: np.ndarray, checks: Checks, doubt: str | None
) -> Decimal | None:
    marks = {"." if "." in cells.values[i] else "," for i in unclear}
    example = cells.values[min(unclear)]
    # A column that groups thousands does so in every number; one of 2.000 and 5.000 alone may hold 2 and 5.
    ungrouped = (plain >= 1000).any()
    all_round = all(cells.values[i].endswith("000") for i in unclear) and not (plain > 0).any()
    if len(marks) == 1 and doubt in ("point", "comma"):
        return "point" if doubt == "point" else "comma"
    if len(marks) == 1 and doubt == "thousands" and not (marks == {"."} and (all_round or ungrouped)):
        checks.notices.append(f'Read the mark in "{example}" as grouping thousands. See --decimal.')
        return "comma" if marks == {"."} else "point"
    checks.refuse(
        "ambiguous-number",
        cells,
        (i in unclear for i in range(len(plain))),
        "the mark may be a decimal mark or may group thousands. Give --decimal point or --decimal comma.",
    )
    return None


def read_counts(
    cells: Cells, checks: Checks, kind: Kind, options: TableOptions, separator: str | None
) -> Numbers:
    """Read counts, or populations. NaN is left where a cell tells nothing."""
    whole = kind in ("cases", "controls")
    texts = cells.values
    numbers = read_numbers(cells, checks, options.decimal, _doubt(texts, kind, separator))
    values = numbers.values
    marks = {i: _mark(texts[i]) for i in np.flatnonzero(np.isnan(values)).tolist()}
    if options.value_column or (options.blank == MISSING and options.suppressed is None):
        marks |= {i: "blank" for i in marks if texts[i].casefold() in ("na", "n/a", "nan", "null")}
    blank = None if options.blank == MISSING and kind != "cases" else options.blank
    stand_ins = {
        "dash": 0,
        "blank": options.suppressed if blank is None else blank,
        "suppressed": options.suppressed,
    }
    if options.value_column:
        stand_ins |= {"dash": MISSING, "blank": MISSING}
    for mark, stand_in in stand_ins.items():
        found = [i for i in marks if marks[i] == mark]
        if found and stand_in is not None:
            unknown = options.cumulative and mark == "blank"
            values[found] = np.nan if unknown or stand_in == MISSING else stand_in
            number = counted(int(np.isin(cells.codes, found).sum()), "cell")
            meaning = "no news" if unknown else "not reported" if stand_in == MISSING else stand_in
            meaning = "not measured" if options.value_column and stand_in == MISSING else meaning
            checks.notices.append(f"Read {listed(texts[i] for i in found)} as {meaning} in {number}.")
            marks = {i: marks[i] for i in marks if marks[i] != mark}

    def marked(mark: str) -> list[bool]:
        return [marks.get(i) == mark for i in range(len(texts))] if marks else [False] * len(texts)

    most = limits.MAX_COUNT if whole else _LARGEST_VALUE if options.value_column else limits.MAX_POPULATION
    with np.errstate(invalid="ignore"):
        rules = {
            "blank-count": (
                marked("blank"),
                "the cell is empty. Give --blank 0 if that means none, "
                + "--blank missing if it was not reported, " * (kind == "cases")
                + "or --suppressed N to count it as N.",
            ),
            "suppressed-count": (
                marked("suppressed"),
                "the count is suppressed or missing. Give --suppressed N to count each such cell as N.",
            ),
            "not-a-number": (marked("other"), "this is not a number. Correct it, or give --count-column."),
            "fractional-count": (
                (np.abs(values - np.round(values)) > 1e-6) & whole,
                f"{kind} must be whole numbers. If these are rates, bring the counts instead, or give "
                "--rate-per. Else see --count-column and --decimal.",
            ),
            "negative-count": (
                (values < 0) & (options.negatives is None or options.cumulative or not whole),
                "this is negative. If it corrects other counts, give --negatives zero, earlier or later."
                if whole and not options.cumulative
                else "this cannot be negative. Correct it.",
            ),
            "count-too-large": (np.abs(values) > most, f"the limit is {most:,.0f}. Check the column."),
        }
    for reason, (bad, cure) in rules.items():
        checks.refuse(reason, cells, bad, cure)
    return Numbers(np.round(values) if whole else values, numbers.decimal)


def _doubt(texts: list[str], kind: Kind, separator: str | None) -> str | None:
    """Cases are whole. For the rest, a file's separator shows which mark cannot be its decimal one."""
    if kind in ("cases", "controls"):
        return "thousands"
    has_comma = any("," in text for text in texts)
    if kind == "expected":
        return "point" if separator == "," and not has_comma else None
    return "thousands" if has_comma != (separator == ";") else None


def _mark(text: str) -> str:
    if not text:
        return "blank"
    if text in _DASHES:
        return "dash"
    if is_number(text):
        return "refused"
    return "suppressed" if is_withheld(text) else "other"
