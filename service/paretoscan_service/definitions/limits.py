"""The regions and streams that a token or an alert's address is limited to."""

import csv
import re
from dataclasses import dataclass

from paretoscan.terms.errors import InputError, listed

_LIMIT = re.compile(r"\s+(regions|streams)=")


@dataclass(frozen=True)
class Limits:
    """It is false if it limits nothing."""

    regions: tuple[str, ...] = ()
    """Empty for all."""
    streams: tuple[str, ...] = ()
    """Empty for all. One may be a member of the stream that receives its file."""
    map: str | None = None
    """The map of `regions`. An address has none, since its job has one."""

    def __bool__(self) -> bool:
        return bool(self.regions or self.streams)

    def __str__(self) -> str:
        parts = [("region", self.regions), ("stream", self.streams)]
        return " and ".join(
            f"the {noun}{'s' * (len(names) > 1)} {listed(names)}" for noun, names in parts if names
        )


NO_LIMITS = Limits()


def split_limits(address: str) -> tuple[str, Limits]:
    """Reads `ADDRESS regions=A,B streams=C`. An id with a comma in it is written in double quotes."""
    target, *parts = _LIMIT.split(address)
    given: dict[str, list[str]] = {"regions": [], "streams": []}
    for name, values in zip(parts[::2], parts[1::2], strict=True):
        (row,) = csv.reader([" ".join(values.splitlines())], skipinitialspace=True)
        if not (names := [one.strip() for one in row if one.strip()]):
            raise InputError(f"{name}= names nothing. List some after it, or leave it out to allow all.")
        given[name] += names
    return target, Limits(tuple(given["regions"]), tuple(given["streams"]))
