"""Hides small counts, and whatever would give them away, in warnings and errors. No wording is read."""

from collections.abc import Iterable

from paretoscan.terms.notices import Notice, Sensitive

_REASON_HIDDEN = "The reason may quote small counts, so only an operator can see it."
_WITHHELD = "This may quote small counts, so only an operator can see it. Do not assume an all-clear."


def is_small(count: int, hide_under: int) -> bool:
    return 0 < count < hide_under


def hide_in_warnings(warnings: Iterable[str], hide_under: int) -> list[str]:
    told = [hide_in_notice(warning, hide_under) for warning in warnings]
    return list(dict.fromkeys(told)) if hide_under > 1 else told


def about_cluster(warnings: list[str], observed: int, hide_under: int) -> list[str]:
    """A warning of a batch takes several cases, so its presence alone would narrow a hidden count."""
    return [] if is_small(observed, hide_under) else warnings


def hide_in_notice(text: str, hide_under: int) -> str:
    """Only a `Notice` says which of its words are sensitive, so any other text is withheld whole."""
    if hide_under <= 1:
        return text
    if not isinstance(text, Notice):
        return _WITHHELD
    words = [part if isinstance(part, str) else _hidden(part, hide_under) for part in text.parts]
    if isinstance(text.parts[0], Sensitive):
        words[0] = words[0].capitalize()
    return "".join(words)


def hide_in_error(error: str, hide_under: int) -> str:
    """An error can quote any cell of a file, so none is shown."""
    return _REASON_HIDDEN if error and hide_under > 1 else error


def _hidden(part: Sensitive, hide_under: int) -> str:
    if part.cases is None:
        return "[hidden]"
    return f"fewer than {hide_under} cases" if is_small(part.cases, hide_under) else part.text
