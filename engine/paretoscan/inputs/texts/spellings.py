"""The ways in which one date is written."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta

from paretoscan.inputs.texts.headings import fold
from paretoscan.terms.periods import WEEKDAYS, Period, Weekday

_MONTH_NAMES = (
    "january janeiro enero janvier januar janner gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maerz mrz maart mrt",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
)
_MONTHS = {
    short: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for short in (name, name[:3], name[:4])
    if short != "jui"
}
_WEEK = re.compile(r"w|wk|ew|se|kw|s|sem|(epi|iso|mmwr)?week|semana|semaine|woche|settimana|vecka|uge|uke")
_FILLER = re.compile(
    r"de|del|of|st|nd|rd|th|er|o|a|m|epi|iso|mmwr|epidemiologica|[年月日]"
    r"|(mon|tues?|wed(nes)?|thur?s?|fri|sat(ur)?|sun)(day)?"
)
CLOCK = (
    r"[T ,_]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp]\.?[Mm]\.?)?( ?(Z|[A-Z]{3,4}))?( ?[+-]\d\d(:?\d\d)?)?$"
)
_CLOCK = re.compile(CLOCK + r"|(?<=\d{8})T\d{4,6}Z?$")
_DAY = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_DAYS = re.compile(rf"(?:[^\W\d][\w -]*? )?{_DAY} ?(?:/|to|au?|al|bis|-|–|_) ?{_DAY}")
_MONTHS_APART = re.compile(r"([^\W\d]+) ?(\d{4})? ?(?:-|–| to ) ?([^\W\d]+) (\d{4})")
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])|Q([1-4])[ /-]?(\d{4})", re.IGNORECASE)
_DHIS2_WEEK = re.compile(r"(\d{4})(Mon|Tue|Wed|Thu|Fri|Sat|Sun|Bi)W(\d\d?)")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
NO_DATE = "unspecified"
"""SaTScan's date for a population that has none. It stands for the first day of the study."""


@dataclass(frozen=True)
class Spelling:
    """A date's parts as written, not yet checked against the calendar."""

    period: Period
    year: int | None
    """None when the text names no year, and under 100 when it names no century."""
    number: int = 1
    """The month, or the week."""
    day: int = 1
    unordered: bool = False
    """The text was `day`/`number`/`year` in figures, which may mean another order."""
    week_start: Weekday | None = None
    length: int = 1
    """How many weeks or months it covers."""
    until: "Spelling | None" = None
    """The last day, if the text is a range of days."""


def spell(text: str, unit: Period | None = None) -> Spelling | None:
    """Take a date apart. `unit` is what the column's heading says that bare numbers count."""
    if len(text) > 60:
        return None
    text = _CLOCK.sub("", text).removeprefix("'")
    if not text.replace("-", "", 2).isdigit() and (found := _stretch(text)):
        return found
    if (serial := re.fullmatch(r"([1-7]\d{4})([.,]\d+)?", text, re.ASCII)) is not None:
        day = _EXCEL_DAY_ZERO + timedelta(int(serial[1]))
        return Spelling("day", day.year, day.month, day.day)
    tokens = re.findall(r"[0-9]+|[^\W0-9]+", fold(re.sub(r"^(\d+)\.0$", r"\1", text)))
    figures = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in figures and not _FILLER.fullmatch(token)]
    if any(re.fullmatch(r"(\d{4})?00\d\d", figure) for figure in figures):
        return None  # Databases write 0001-01-01 for no date, and it is not the year 2001.
    if not words and (text.startswith("-") or not figures):
        return None
    if not words:
        return _week(figures) if unit == "week" and _week(figures) else _in_figures(figures, unit)
    if len(words) == 1 and words[0] in _MONTHS:
        return _with_month(
            _MONTHS[words[0]], figures, re.fullmatch(r"[^\W\d]+\.?[-/']\d\d", text) is not None
        )
    return _week(figures) if all(map(_WEEK.fullmatch, words)) else None


def looks_like_period(text: str) -> bool:
    """Whether a text is a date, or has a year in it as the season 2023/24 has."""
    found = None if text.isdigit() and len(text) == 5 else spell(text)
    return bool(found and found.year) or (
        len(text) < 30 and re.search(r"(?<!\d)(19[5-9]|20[0-4])\d(?!\d)", text) is not None
    )


def spell_all(texts: list[str], unit: Period | None) -> list[Spelling | None]:
    """A column of dates. Some texts are plain only beside the others, as 2024-09 is beside 2024-37."""
    if unit != "week" and all(re.fullmatch(r"\d{4}-?S[12]", text) for text in texts):
        return [Spelling("month", int(text[:4]), 6 * int(text[-1]) - 5, length=6) for text in texts]
    # DHIS2 names a financial year by its first month.
    if {text[4:] for text in texts} in ({"April"}, {"July"}, {"Oct"}) and all(
        t[:4].isdecimal() for t in texts
    ):
        return [Spelling("month", int(text[:4]), _MONTHS[text[4:].lower()], length=12) for text in texts]
    if any(
        re.fullmatch(r"\d{4}\.0\d", text) for text in texts
    ):  # Then 2024.1 is 2024.10, stored as a number.
        texts = [text + "0" if re.fullmatch(r"\d{4}\.[1-5]", text) else text for text in texts]
    numbers = {
        int(found[1]) for text in texts if (found := re.fullmatch(r"(?:19|20)\d\d[-/_. ]?(\d\d)", text))
    }
    # A season such as 2013-14 is no week.
    is_season = all(text[-2:] == f"{(int(text[:4]) + 1) % 100:02}" for text in texts if text[:4].isdecimal())
    if unit != "month" and len(numbers - set(range(13))) > 1 and max(numbers) <= 53 and not is_season:
        unit = "week"
    return [spell(text, unit) for text in texts]


def _stretch(text: str) -> Spelling | None:
    """A range of days or months, a quarter, or one of DHIS2's own periods."""
    if found := _DAYS.fullmatch(text):
        first, last = spell(found[1]), spell(found[2])
        return first and last and replace(first, until=last)
    if found := _DHIS2_WEEK.fullmatch(text):
        year, kind, number = int(found[1]), found[2].lower(), int(found[3])
        if kind == "bi":
            return Spelling("week", year, 2 * number - 1, week_start="monday", length=2)
        return Spelling("week", year, number, week_start=next(day for day in WEEKDAYS if day[:3] == kind))
    if found := _QUARTER.fullmatch(text):
        return Spelling("month", int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, length=3)
    if found := re.fullmatch(r"(\d{4})0([1-6])B", text):
        return Spelling("month", int(found[1]), 2 * int(found[2]) - 1, length=2)
    if found := re.fullmatch(r"(\d{4})AprilS([12])", text):
        return Spelling("month", int(found[1]), 6 * int(found[2]) - 2, length=6)
    if (found := _MONTHS_APART.fullmatch(text)) and {fold(found[1]), fold(found[3])} <= _MONTHS.keys():
        start, end = _MONTHS[fold(found[1])], _MONTHS[fold(found[3])]
        year = int(found[2] or int(found[4]) - (end < start))
        return Spelling("month", year, start, length=max(12 * (int(found[4]) - year) + end - start + 1, 1))
    return None


def _week(figures: list[str]) -> Spelling | None:
    if len(figures) == 1 and len(figures[0]) == 6:
        figures = [figures[0][:4], figures[0][4:]]
    years = [int(figure) for figure in figures if len(figure) == 4]
    weeks = [int(figure) for figure in figures if len(figure) <= 2]
    if len(weeks) == 1 and len(years) == len(figures) - 1 <= 1:
        return Spelling("week", years[0] if years else None, weeks[0])
    return None


def _with_month(month: int, figures: list[str], is_month_and_year: bool) -> Spelling | None:
    lengths = [len(figure) for figure in figures]
    numbers = [int(figure) for figure in figures]
    if not figures:
        return Spelling("month", None, month)
    if lengths == [4] or is_month_and_year:
        return Spelling("month", numbers[0], month)
    if lengths in ([1], [2]):
        return Spelling("day", None, month, numbers[0])
    if lengths in ([4, 1], [4, 2]):
        return Spelling("day", numbers[0], month, numbers[1])
    if len(lengths) == 2 and lengths[0] <= 2 and lengths[1] in (2, 4):
        return Spelling("day", numbers[1], month, numbers[0])
    return None


def _in_figures(figures: list[str], unit: Period | None) -> Spelling | None:
    if len(figures) == 1 and len(whole := figures[0]) in (6, 8):
        year_first = whole[:2] in ("18", "19", "20", "21") and int(whole[4:6]) <= 12
        if year_first or len(whole) == 6:
            figures = [part for part in (whole[:4], whole[4:6], whole[6:]) if part]
        else:
            figures = [whole[:2], whole[2:4], whole[4:]]
    shape = "".join("Y" if len(figure) == 4 else "n" if len(figure) <= 2 else "?" for figure in figures)
    numbers = [int(figure) for figure in figures]
    if shape == "Y":
        return Spelling("year", numbers[0])
    if shape == "n" and unit == "month":
        return Spelling("month", None, numbers[0])
    if shape == "n" and unit == "year" and len(figures[0]) == 2:
        return Spelling("year", numbers[0])
    if shape in ("Yn", "nY"):
        return Spelling("month", numbers[shape.index("Y")], numbers[shape.index("n")])
    if shape == "Ynn":
        return Spelling("day", numbers[0], numbers[1], numbers[2])
    if shape == "nnY" or (shape == "nnn" and len(figures[2]) == 2):
        return Spelling("day", numbers[2], numbers[1], numbers[0], unordered=True)
    return None
