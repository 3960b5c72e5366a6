"""The texts that label strata and columns, however they are spelled."""

import re
import unicodedata
from functools import lru_cache

_UNKNOWN = re.compile(
    r"|n ?a|nan|nat|null|none|unk|unknown|missing|undefined|unspecified"
    r"|not (known|stated|reported|available|specified|provided|given|recorded)"
    r"|unbekannt|inconnue?|desconocid[oa]|ignorad[oa]|onbekend|okand|sin dato|sem informacao|ign"
)


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Text without case, accents or punctuation."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def is_unknown(text: str) -> bool:
    """Whether a cell is empty, or says that its value is not known."""
    return not text[:1].isdigit() and _UNKNOWN.fullmatch(fold(text)) is not None
