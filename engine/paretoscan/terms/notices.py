"""Warnings that know which of their words tell of a count, so that those can be hidden from some readers."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, NamedTuple, Self

from pydantic import WrapValidator

from paretoscan.terms.errors import counted


class Sensitive(NamedTuple):
    """Words that could give a small count away: a ratio, an expected count, or an error quoting a file."""

    text: str
    cases: int | None = None
    """The count, if that is all that they tell. A large one need not be hidden."""


def case_count(cases: int) -> Sensitive:
    return Sensitive(counted(cases, "case"), cases)


class Notice(str):
    """The text of its parts, joined. Those that are plain text must tell nothing of a count of cases.

    Where small counts are hidden, a warning that is not a `Notice` is withheld whole.
    """

    parts: tuple[str | Sensitive, ...]

    def __new__(cls, *parts: str | Sensitive) -> Self:
        notice = super().__new__(cls, "".join(part if isinstance(part, str) else part.text for part in parts))
        notice.parts = tuple(
            one for part in parts for one in (part.parts if isinstance(part, cls) else [part])
        )
        return notice

    @classmethod
    def of(cls, parts: Iterable[Any]) -> Self:
        """From its `parts` as JSON gives them back."""
        return cls(*(part if isinstance(part, str) else Sensitive(*part) for part in parts))

    def __radd__(self, heading: str) -> "Notice":
        return Notice(heading, self)


def _keeping_notices(given: Any, check: Callable[[Any], list[str]]) -> list[str]:
    return [one if isinstance(one, Notice) else text for text, one in zip(check(given), given, strict=True)]


Warnings = Annotated[list[str], WrapValidator(_keeping_notices)]
"""For a field of a record, where pydantic would make a plain string of each `Notice`."""
