"""Which characters a file's bytes stand for."""

import codecs
import re
from collections.abc import Collection

from paretoscan.inputs.texts.headings import fold
from paretoscan.terms.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp850", "mac-roman")
_EUROPEAN = ("cp1250", "iso8859-2", "cp1251", "koi8-r", "cp1253", "cp1254", "cp1257")
_ASIAN = ("cp1255", "cp1256", "cp874", "cp932", "euc-jp", "gb18030", "cp950", "cp949")
_WESTERN_LETTERS = frozenset("áàâãäåæçéèêëíìîïñóòôõöøœúùûüßºª°’‘“”–—\xa0")
_SAMPLE_BYTES = 2**18


def to_utf8(
    data: bytes, name: str, encoding: str | None, option: str, known: Collection[str] = ()
) -> tuple[bytes, list[str]]:
    """A file's text as UTF-8, and a notice if its code page had to be guessed.

    What the bytes prove (a byte-order mark, valid UTF-8) outranks `encoding`, so that a feed which moves to
    UTF-8 is still read rightly. `known` holds texts to expect, which tell code pages apart.
    """
    codec = _marked(data) or (encoding if encoding and encoding.startswith(("utf-16", "utf-32")) else None)
    if codec is None and _is_utf8(data):
        return data, []
    notices = []
    if codec is None and encoding in (None, "utf-8") and (mended := _mended(data)) is not None:
        return mended, ["The text is UTF-8 with a few bytes that are not, which were read as cp1252."]
    if (codec := codec or encoding) is None:
        codec = guess(data, known)
        notices.append(f"The text is not UTF-8, and was read as {codec}. If names look wrong, give {option}.")
    try:
        return data.decode(codec).encode(), notices
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not {codec}. Give its encoding with {option}, "
            "or save it as UTF-8."
        ) from None


def _marked(data: bytes) -> str | None:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _mended(data: bytes) -> bytes | None:
    """UTF-8 in which a few letters were pasted from a code page. No code page is mostly valid UTF-8."""
    start = _first_beyond_ascii(data)
    sample = re.sub("[\x00-\x7f]", "", data[start : start + _SAMPLE_BYTES].decode(errors="replace"))
    if sample.count("\ufffd") > len(sample) / 4:
        return None
    text = data.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda c: bytes([ord(c[0]) - 0xDC00]).decode("cp1252", "replace"), text
    ).encode()


def _first_beyond_ascii(data: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", data)
    return found.start() if found else 0


def guess(data: bytes, known: Collection[str] = ()) -> str:
    """The likeliest code page of bytes that are not UTF-8."""
    start = data.rfind(b"\n", 0, _first_beyond_ascii(data)) + 1
    pieces = re.split(rb'[,;\t"\r\n]|  +', data[start : start + _SAMPLE_BYTES])[:-1] or [data[start:][:999]]
    cells = list(dict.fromkeys(piece for piece in pieces if not piece.isascii()))[:300]
    readings = {}
    for codec in _WESTERN + _EUROPEAN + _ASIAN:
        try:
            readings[codec] = [cell.decode(codec) for cell in cells]
        except UnicodeDecodeError:
            continue
    expected = {fold(text) for text in known if not text.isascii()}
    exact = {text.casefold() for text in known if not text.isascii()}
    hits = {
        codec: sum((fold(text) in expected) + (text.strip().casefold() in exact) for text in texts)
        for codec, texts in readings.items()
    }
    if max(hits.values(), default=0):
        return max(hits, key=hits.__getitem__)
    # Statistical detectors mistake short western text for central European, so they get only the rest.
    scores = {codec: _western_share(readings[codec]) for codec in _WESTERN if codec in readings}
    likeliest = max(scores, key=scores.__getitem__)
    if scores.get("cp1252", 0) >= 0.9:
        return "cp1252"
    if scores[likeliest] >= 0.9:
        return likeliest
    from charset_normalizer import from_bytes

    found = from_bytes(b"\n".join(cells), cp_isolation=list(readings)).best()
    return codecs.lookup(found.encoding).name if found else "latin-1"


def _western_share(texts: list[str]) -> float:
    """Western words have few accented letters in a row, and no capital after a small letter."""
    good = total = 0
    for text in texts:
        for run in re.finditer(r"[^\x00-\x7f]+", text):
            total += len(run[0])
            odd_capital = run[0][0].isupper() and text[: run.start()][-1:].islower()
            if len(run[0]) <= 2 and not odd_capital:
                good += sum(letter.lower() in _WESTERN_LETTERS for letter in run[0])
    return good / total if total else 1.0
