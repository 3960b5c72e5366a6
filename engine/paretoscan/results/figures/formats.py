"""The one way in which each kind of figure is written, on pages, in alerts and by commands.

Nothing heavy is imported here, so that commands start quickly.
"""

from paretoscan.terms.errors import counted

SMALLEST_P = 1e-6
_THRESHOLDS = (0.1, 0.05, 0.01, 0.005, 0.001, 0.0001)
_MOST_YEARS = 100
"""Beyond this an interval rests on a fitted tail alone, and its size means nothing."""


def unit_of(is_measured: bool) -> str:
    """What a result counts."""
    return "measurement" if is_measured else "case"


def times_usual(observed: float, expected: float) -> str:
    """For measurements."""
    return f"{amount(observed / expected)} times the usual level"


def value_text(value: float | None) -> str:
    if not value:
        return "not measured" if value is None else "not detected"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def amount(value: float) -> str:
    """An expected count or a ratio, to the precision that a reader can use."""
    if value >= 99.95:
        return f"{value:,.0f}"
    if 0 < value < 0.001:
        return "under 0.001"
    return f"{value:.1f}" if value >= 0.995 else f"{value:.2g}"


def roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"


def p_number(p_value: float) -> str:
    """Rounding never carries a p-value down to one of the usual thresholds."""
    if p_value < SMALLEST_P:
        return f"<{SMALLEST_P:f}"
    digits = 2
    while (rounded := float(f"{p_value:.{digits}g}")) < p_value and rounded in _THRESHOLDS:
        digits += 1
    return f"{rounded:.12f}".rstrip("0").rstrip(".")


def p_text(p_value: float) -> str:
    number = p_number(p_value)
    return f"p\xa0<\xa0{number[1:]}" if number.startswith("<") else f"p\xa0=\xa0{number}"


def interval(days: float) -> str:
    """A recurrence interval, such as "40 years"."""
    if days > 365.25 * _MOST_YEARS:
        return f"over {_MOST_YEARS:,} years"
    if days < 1.5:
        return counted(1, "day")
    return f"{roughly(days / 365.25)} years" if days >= 730 else f"{roughly(days)} days"


def recurrence(days: float) -> str:
    """How often, such as "about once in 40 years"."""
    length = interval(days)
    if length.startswith("over "):
        return f"less than once in {length.removeprefix('over ')}"
    return "about once a day" if days < 1.5 else f"about once in {length}"
