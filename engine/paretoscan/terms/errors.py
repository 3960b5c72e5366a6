"""The error for bad input, and the wording that messages share."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the cure."""


class SchedulerError(InputError):
    """The Dask cluster cannot be used now. It may come back."""


class TooLargeError(InputError):
    """The work does not fit in memory. That says nothing of the data, so no result may be built on it."""


def flag(name: str) -> str:
    """The command-line spelling of a keyword."""
    return "--" + name.replace("_", "-")


def listed(values: Iterable[object], most: int = 8) -> str:
    """Quote the first few values and count the rest."""
    quoted = [f'"{value}"' for value in values]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 region", "1,200 regions"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
