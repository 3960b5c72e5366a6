"""The tile server that an admin may name, for streets and towns under the console's maps."""

import re
from dataclasses import dataclass

from paretoscan.terms.errors import InputError

_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


@dataclass(frozen=True)
class Tiles:
    address: str
    credit: str = ""

    def __post_init__(self) -> None:
        if not (_ADDRESS.fullmatch(self.address) and all(f"{{{part}}}" in self.address for part in "zxy")):
            raise InputError(
                "--tile-server needs an address with {z}, {x} and {y} in it, such as "
                "https://tiles.example.org/{z}/{x}/{y}.png."
            )

    @property
    def origin(self) -> str:
        return _ADDRESS.sub(r"\1", self.address)
