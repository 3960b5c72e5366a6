"""Hides small counts, and whatever would give them away, in text."""

import re

_NUMBER = r"\d+(?:[,.]\d+)*(?:e-?\d+)?"
_UNITS = "region|part|replicate|alert|run|job|stream|period|minute|hour|day|week|month|year"
_HARMLESS = (
    r'"[^"]*"|`[^`]*`',  # Names and commands
    r"\d{4}-\d\d-\d\d(?: \d\d:\d\d)?",
    rf"(?:[Ss]ignal|[Rr]un|[Cc]luster|[Ii]mport|version|revision|can reach) {_NUMBER}\b(?![,.]?\d| case)",
    rf'(?<=" and ){_NUMBER} more',
    rf"(?<!once in )(?<!every )(?:{_NUMBER} of (?:the )?)?{_NUMBER} (?:{_UNITS})s?\b",
    r"[^\W\d][\w.-]*",  # A word, which may hold digits, as covid-19 does
)
"""The figures that tell nothing of a count. A recurrence interval does, though it is a number of days."""
_FIGURES = re.compile(rf"{'|'.join(_HARMLESS)}|(?P<cases>\d[\d,]*) cases?\b|(?P<unknown>{_NUMBER})")

_EXPECTED = r"cases? where (?:under )?[\d,.e-]+ were expected"
_TALLY = re.compile(rf"^(?P<cases>[\d,]+) {_EXPECTED}", re.MULTILINE)
_OFTEN = r"[a-z ]+(?:[\d,.]+ [a-z]+)?"
_SIGNAL = re.compile(
    rf"(?P<told>{_TALLY.pattern}: .*, (?:on|from [\w ]+ to) \d+ \w+ \d{{4}}\.\n"
    rf"(?:[\d,]+ {_EXPECTED} at the last alert, (?:[\d,]+|less than a) days? ago\.\n)?"
    r"(?:Now also in .*\n)?(?:No longer in .*\n)?)"
    r"Relative risk (?:under )?[\d,.]+"
    rf"(?:; p [=<] [\d.]+(?:, which chance would give {_OFTEN})?\.(?: [A-Z]{_OFTEN}\.)?|, [^\d\n]+)(?=\n|\Z)"
)
"""The first lines of an alert about a signal, as `alerts.signal_wording` words them. Only their tallies and
their last line tell of counts. The rest is names, which may be numbers, and dates."""
_EARLIER_SIGNAL = re.compile(
    r"(?P<cases>[\d,]+) cases? where [\d,.]+ were expected, "
    r'(?P<place>from [\d-]+ to [\d-]+, in [\d,]+ regions?: "(?s:.*?)"(?: and [\d,]+ more)?)\. '
    r"Relative risk \S+; p = [\d.e-]+(?:, which chance would give [a-z ]+(?:[\d,.]+ [a-z]+)?)?\.(?=\n|\Z)"
)
"""The first line of such an alert that the first release stored."""
_REASON_HIDDEN = "The reason may quote small counts, so only an operator can see it."


def is_small(count: int, hide_under: int) -> bool:
    return 0 < count < hide_under


def hide_in_text(text: str, hide_under: int) -> str:
    """Hide each figure that is not known to be harmless. Write a count as "N cases" to keep a large one."""

    def shown(found: re.Match[str]) -> str:
        if found["unknown"]:
            return "[hidden]"
        return f"fewer than {hide_under} cases" if _quotes_small(found, hide_under) else found[0]

    return _FIGURES.sub(shown, text) if hide_under > 1 else text


def hide_in_error(error: str, hide_under: int) -> str:
    """An error can quote any cell of a file, so none is shown."""
    return _REASON_HIDDEN if error and hide_under > 1 else error


def _hide_in_signal(body: str, hide_under: int) -> str:
    """A first line in another form hides the whole alert, so that a rewording cannot leak a count."""
    fewer = f"Fewer than {hide_under} cases"
    if found := _SIGNAL.match(body):
        told = found["told"].rstrip() if _quotes_small(found, hide_under) else found[0]
        first = _TALLY.sub(lambda tally: fewer if _quotes_small(tally, hide_under) else tally[0], told)
    elif found := _EARLIER_SIGNAL.match(body):
        first = f"{fewer}, {found['place']}." if _quotes_small(found, hide_under) else found[0]
    else:
        return _hide_whole(body, hide_under)
    return first + hide_in_text(body[found.end() :], hide_under)


def _hide_whole(_body: str, _hide_under: int) -> str:
    return f"{_REASON_HIDDEN} See `paretoscan status`. This is not an all-clear."


ALERT_BODIES = {
    "signal_opened": _hide_in_signal,
    "signal_grew": _hide_in_signal,
    "run_failed": _hide_whole,
    "feed_failed": _hide_whole,
    "feed_stale": hide_in_text,
    "region_silent": hide_in_text,
    "stream_added": hide_in_text,
}
"""How the body of each kind of alert is hidden. That of a kind that is not listed is hidden whole."""


def hide_in_alert(kind: str, body: str, hide_under: int) -> str:
    return ALERT_BODIES.get(kind, _hide_whole)(body, hide_under) if hide_under > 1 else body


def hide_in_title(title: str, hide_under: int) -> str:
    """An alert's title starts with the name of its job or stream, which may be a number."""
    name = re.match(r"(?:[\w.-]+: )?", title)
    assert name is not None
    return name[0] + hide_in_text(title[name.end() :], hide_under)


def _quotes_small(found: re.Match[str], hide_under: int) -> bool:
    return bool(found["cases"]) and is_small(int(found["cases"].replace(",", "")), hide_under)
