"""Bad rows, gathered by cause so that one message tells of them all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from paretoscan.inputs.questions import DoubtError
from paretoscan.terms.errors import InputError, counted

_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Fault:
    """Rows that are wrong in the same way."""

    reason: str
    """A stable name for the cause, such as `unknown-region`."""
    message: str
    """The cause, with examples, and the cure."""
    rows: Sequence[int]
    """Every such row, in order, numbered as a spreadsheet shows them."""
    values: Sequence[str]
    """The distinct values at fault."""

    def __str__(self) -> str:
        rows = ", ".join(map(str, self.rows[:_MOST_ROWS_SHOWN]))
        if len(self.rows) > _MOST_ROWS_SHOWN:
            rows += f" and {len(self.rows) - _MOST_ROWS_SHOWN:,} more"
        return f"row{'s' if len(self.rows) > 1 else ''} {rows}: {self.message}"


class BadRowsError(DoubtError):
    """A file with rows that cannot be used. Nothing of it was read."""

    def __init__(self, name: str, faults: Sequence[Fault], ending: str = "") -> None:
        self.name, self.faults, self.ending = name, tuple(faults), ending
        lines = [f"{name} has {counted(len(faults), 'kind')} of bad row:", *map(str, faults)]
        message = f"{name}, {faults[0]}" if len(faults) == 1 else "\n- ".join(lines)
        super().__init__(f"{message}\n{ending}".rstrip())

    def __reduce__(self) -> tuple[Any, ...]:
        return BadRowsError, (self.name, self.faults, self.ending)


class NoRowsError(InputError):
    """A table that has a header and no data."""

    def __init__(self, message: str, headings: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.headings = tuple(headings)


@contextmanager
def damaged(name: str, form: str) -> Iterator[None]:
    """Around a library that parses a file: each has errors of its own, and to a user they mean one thing."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{name} cannot be read as {form} ({detail}). It may be damaged or cut short; export it again."
        ) from None
