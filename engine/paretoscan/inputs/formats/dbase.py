"""DBF tables. They are read here, and not by GDAL, which takes an undeclared code page on trust."""

import codecs
import re
import struct
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paretoscan.inputs.faults import damaged
from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.files import File
from paretoscan.terms.errors import InputError

_VERSIONS = b"\x03\x30\x31\x32\x43\x63\x83\x8b\xf5"
# The language byte, where it is telling: many programs write "ANSI" (0x57) whatever the text is.
_LANGUAGES = {0x01: "cp437", 0x02: "cp850", 0x13: "cp932", 0x4D: "gbk", 0x4E: "cp949", 0x4F: "cp950"}
_LANGUAGES |= {0x64: "cp852", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253"}


@dataclass(frozen=True)
class Dbase:
    frame: pd.DataFrame
    """The records that are not deleted, indexed by their position in the file."""
    records: int
    notices: list[str]


def is_dbase(data: bytes) -> bool:
    return len(data) > 64 and data[0] in _VERSIONS and data[2] <= 12 and data[3] <= 31 and 0 in data[8:32]


def read_dbase(file: File, encoding: str | None, option: str, known: Collection[str] = ()) -> Dbase:
    data = file.companions.get(".dbf", file.data)
    with damaged(file.name, "a DBF table"):
        count, start, length = struct.unpack_from("<IHH", data, 4)
        records = np.frombuffer(data, np.uint8, count * length, start).reshape(count, length)
        kept = np.flatnonzero(records[:, 0] != ord("*"))
        fields, offset = [], 1
        for at in range(32, start - 31, 32):
            if data[at] == 0x0D:
                break
            label, kind, width = struct.unpack_from("<11sc4xB", data, at)
            raw = np.ascontiguousarray(records[kept, offset : offset + width]).view(f"S{width}")[:, 0]
            codes, values = pd.factorize(raw.astype(object))
            fields.append((label.partition(b"\0")[0], kind, codes, values))
            offset += width
        # All the text is decoded at once, so that its code page is judged on all of it.
        texts = [
            text.replace(b"\n", b" ").replace(b"\0", b"").strip()
            for label, kind, _, values in fields
            for text in (label, *(values if kind in b"CNFDL" else ()))
        ]
        encoding = encoding or _declared(file.companions.get(".cpg", b"")) or _LANGUAGES.get(data[29])
        utf8, notices = to_utf8(b"\n".join([*texts, b""]), file.name, encoding, option, known)
        decoded = iter(utf8.decode().split("\n"))
        columns = []
        for _, kind, codes, values in fields:
            label = next(decoded)
            if kind in b"CNFDL":
                column = pd.Series([next(decoded) for _ in values], dtype=object)
                typed = pd.to_numeric(column, errors="coerce") if kind in b"NF" else column
                columns.append(pd.Series(typed.to_numpy()[codes], kept, name=label))
            elif kind == b"I":
                numbers = np.array([int.from_bytes(v.ljust(4, b"\0"), "little", signed=True) for v in values])
                columns.append(pd.Series(numbers[codes], kept, name=label))
    if not columns:
        raise InputError(f"{file.name} has no fields that can be read. Export it again.")
    return Dbase(pd.concat(columns, axis=1), count, notices)


def _declared(cpg: bytes) -> str | None:
    text = cpg.decode("ascii", "ignore").strip().lower().removeprefix("ansi").strip()
    text = re.sub(r"^8859-?", "iso8859-", text)
    try:
        b"a".decode(text := f"cp{text}" if text.isdigit() else text, "replace")
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        return None
