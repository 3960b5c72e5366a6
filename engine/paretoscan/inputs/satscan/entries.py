"""A parameter file's entries, with an account of what became of each."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.files import open_file
from paretoscan.terms.errors import InputError, flag

# SaTScan writes n or 0. The rest come of editing by hand, and must not turn a setting on.
_OFF = re.compile(r"""["']?(0+(\.0*)?|no?|false|off)?["']?(\s*[;#].*)?""", re.IGNORECASE)


@dataclass
class Entries:
    """Keys are matched whatever their case. One that is never asked for is refused in the end."""

    written: dict[str, tuple[str, str]]
    asked: set[str] = field(default_factory=set)
    refusals: list[tuple[str, str]] = field(default_factory=list)
    """Keys, each with a reason."""
    settings: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, list[str]] = field(default_factory=dict)
    """By key in lower case."""

    @staticmethod
    def read(path: Path) -> "Entries":
        file = open_file(path)
        lines, written = to_utf8(file.data, file.name, None, "UTF-8")[0].decode().splitlines(), {}
        for number, line in enumerate(lines, 1):
            key, equals, value = (part.strip() for part in line.partition("="))
            if not key or key.startswith((";", "#", "[")):
                continue
            if not equals:
                raise InputError(
                    f"{path}, line {number}: expected Name=value. Save the file from SaTScan again."
                )
            written[key.lower()] = (key[:80], value)
        return Entries(written)

    def text(self, key: str) -> str:
        self.asked.add(key.lower())
        return self.written.get(key.lower(), (key, ""))[1]

    def refuse(self, key: str, reason: str) -> None:
        self.asked.add(key.lower())
        self.refusals.append((key, reason))

    def flags_of(self, key: str) -> set[str]:
        """The flags that a key amounts to."""
        return set(re.findall(r"--[a-z-]+", " ".join(self.effects.get(key.lower(), ()))))

    def note(self, key: str, effect: str) -> None:
        self.effects.setdefault(key.lower(), []).append(effect)

    def give(self, *keys: str, **settings: Any) -> None:
        """Record the settings that some keys amount to."""
        self.settings |= settings
        flags = (flag(name) + ("" if value is True else f" {value}") for name, value in settings.items())
        effect = " ".join(flags)
        for key in keys if settings else ():
            self.note(key, effect)

    def insist(self, key: str, usual: str) -> None:
        if re.sub(r"\.0+\b|\s", "", self.text(key).lower()) not in ("", usual):
            self.refuse(key, f"paretoscan offers only {usual}")

    def is_on(self, key: str) -> bool:
        return not _OFF.fullmatch(self.text(key))

    def number(self, key: str, default: float, signed: bool = False) -> float:
        digits = self.text(key).removeprefix("-" * signed)
        if re.fullmatch(r"([0-9]{1,15}(\.[0-9]{0,20})?|\.[0-9]{1,20})([eE][-+]?0*[0-9])?", digits):
            return float(self.text(key))
        if self.text(key):
            self.refuse(key, "this is not a number")
        return default

    def choice(self, key: str, meanings: dict[int, Any], default: int, offered: str) -> Any:
        if (code := self.number(key, default)) not in meanings:
            self.refuse(key, f"paretoscan offers {offered}")
        return meanings.get(int(code), meanings[default])

    def day(self, key: str) -> date | None:
        try:
            year, month, day = map(int, re.split(r"[/.*-]", self.text(key)))
            return date(year, month, day) if 1800 <= year <= 2200 else date(0, 0, 0)
        except (ValueError, OverflowError):
            self.refuse(key, "write a date as year/month/day")
            return None

    @property
    def version(self) -> tuple[int, ...]:
        """Of the SaTScan that wrote the file. Empty if it does not say."""
        return tuple(map(int, re.findall(r"[0-9]{1,4}", self.text("Version"))))
