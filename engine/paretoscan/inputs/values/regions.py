"""Finds the region that a table means, however a spreadsheet or an agency has written it."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice, product

import numpy as np

from paretoscan.inputs.texts.cells import Cells, joined
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import fold
from paretoscan.terms.errors import InputError, counted, listed

UNKNOWN, AMBIGUOUS = -1, -2

_NUMBER = re.compile(r"'?(\d+)(?:[.,]00?)?|([1-9]\d{0,2}(?:[,. \xa0]\d{3})+)", re.ASCII)
_EXPONENT = re.compile(r"([1-9])\.(\d+)E\+(\d\d)", re.ASCII)
_CODE_AND_NAME = re.compile(r"(\d+)\s+(?:- )?[^\W\d].*|[^\W\d].*\((\d+)\)")


def _number(text: str) -> str | None:
    # A spreadsheet's 3.6061E+04 still has all its digits, and 3.61E+04 has not.
    if "E" in text and (found := _EXPONENT.fullmatch(text)) and len(found[2]) >= int(found[3]):
        text = f"{found[1]}{found[2][: int(found[3])]}.{found[2][int(found[3]) :].rstrip('0') or '0'}"
    found = _NUMBER.fullmatch(text)
    return found and (re.sub(r"\D", "", found[1] or found[2]).lstrip("0") or "0")


def _letters(text: str) -> str | None:
    """Signs matter in a number, so only text with a letter is compared loosely."""
    return fold(text) if not text.isdigit() and any(map(str.isalpha, text)) else None


def _run_together(text: str) -> str | None:
    """A name without its spaces, and without the "and" that another file writes as "&"."""
    letters = _letters(text)
    return letters and re.sub(r"(?<=\D) | (?=\D)", "", re.sub(r" (?:and|und|et|y|e) ", " ", letters))


def _index(texts: Iterable[str], key: Callable[[str], str | None]) -> dict[str | None, int]:
    index: dict[str | None, int] = {}
    for position, text in enumerate(texts):
        if (name := key(text)) is not None:
            index[name] = AMBIGUOUS if name in index else position
    return index


class Regions:
    """A map's ids. A text that is not exactly one of them matches only if a single region fits."""

    def __init__(self, ids: Sequence[str], names: Sequence[str] | None = None) -> None:
        self.ids = ids
        self.names = names or ()
        self._exact = {region: position for position, region in enumerate(ids)}

    @cached_property
    def _by_number(self) -> dict[str | None, int]:
        return _index(self.ids, _number)

    @cached_property
    def _by_letters(self) -> dict[str | None, int]:
        return _index(self.names, _letters) | _index(self.ids, _letters)

    @cached_property
    def _without_spaces(self) -> dict[str | None, int]:
        return _index(self.names, _run_together) | _index(self.ids, _run_together)

    @cached_property
    def _without_check_digit(self) -> dict[str | None, int]:
        """Brazil's municipal codes have seven digits, and its health data leaves out the last."""
        if not all(len(region) == 7 and region.isdigit() for region in self.ids):
            return {}
        index = _index(self.ids, lambda region: region[:6])
        return index if len(index) == len(self.ids) else {}

    def find(self, text: str) -> tuple[int, str]:
        """A region's position, or UNKNOWN or AMBIGUOUS, and the liberty that was taken."""
        if text in self._exact:
            return self._exact[text], ""
        if (number := _number(text)) is not None:
            if number in self._by_number:
                return self._by_number[number], "as numbers; a spreadsheet may have changed their zeros"
            return self._without_check_digit.get(number, UNKNOWN), "without their check digit"
        if (letters := _letters(text)) in self._by_letters:
            return self._by_letters[letters], "by name or spelling"
        if letters and (letters := _run_together(text)) in self._without_spaces:
            return self._without_spaces[letters], 'by name, apart from spaces and "&"'
        if both := _CODE_AND_NAME.fullmatch(text):
            return self.find(both[1] or both[2])[0], "by the code beside the name"
        return UNKNOWN, ""

    def named(self, texts: Iterable[str]) -> list[str]:
        """The ids of the regions that a person typed, each once."""
        found = {text: self.find(text.strip())[0] for text in texts}
        if unknown := [text for text, position in found.items() if position < 0]:
            wrong = listed(text[:80] for text in unknown)
            raise InputError(f"No single region of the map fits {wrong}. {self._near(unknown[:5])}")
        return [self.ids[position] for position in dict.fromkeys(found.values())]

    def has(self, text: str) -> bool:
        return self.find(text)[0] != UNKNOWN

    def has_name(self, text: str) -> bool:
        return _letters(text) is not None and self.has(text)

    def are_small_numbers(self, matched: Sequence[str]) -> bool:
        """Whether texts that match could do so by chance, because the map's ids run 1, 2, 3."""
        is_plain = all(
            _number(text) and not (text[0] == "0" != text and text in self._exact) for text in matched
        )
        numbers = [int(number) for number in self._by_number if number] if is_plain else []
        return bool(numbers) and bool(np.median(numbers) <= len(self.ids))

    def joined(self, parts: Sequence[Cells]) -> Cells:
        """Codes side by side as one id. Each gets back the zeros that it has lost, as many as fit the map."""
        whole = joined(parts, "\0")
        codes = [text.split("\0") for text in whole.values]
        codes = [[re.sub(r"^(\d+)\.0$", r"\1", code) for code in each] for each in codes]
        longest = [
            max((len(code) for code in part if code.isdigit()), default=0)
            for part in zip(*codes, strict=True)
        ]

        def padded(widths: Sequence[int], step: int = 1) -> list[str]:
            return [
                "".join(
                    code.zfill(width) if code.isdigit() else code
                    for code, width in zip(each, widths, strict=True)
                )
                for each in codes[::step]
            ]

        step = len(codes) // 2000 + 1
        widths = product(longest[:1], *(range(width, width + 4) for width in longest[1:]))
        best = max(islice(widths, 256), key=lambda each: sum(map(self.has, padded(each, step))))
        # A map's ids may themselves have been joined without zeros.
        bare = [0] * len(parts)
        is_bare = all(text in self._exact for text in padded(bare)) and not all(map(self.has, padded(best)))
        return Cells(whole.codes, padded(bare if is_bare else best))

    def match(self, cells: Cells, checks: Checks, *, skip_unknown: bool, cure: str) -> np.ndarray:
        """The position of each distinct text, with notices of loose matches and faults for failed ones."""
        found = [self.find(text) for text in cells.values]
        positions = np.array([position for position, _ in found], dtype=np.int32)
        loose: dict[str, list[int]] = {}
        for i, (position, how) in enumerate(found):
            if how and position >= 0:
                loose.setdefault(how, []).append(i)
        for how, which in loose.items():
            example = f'"{cells.values[which[0]]}" is "{self.ids[positions[which[0]]]}"'
            checks.notices.append(f"Matched {counted(len(which), 'id')} {how}: {example}.")
        checks.refuse(
            "ambiguous-region",
            cells,
            positions == AMBIGUOUS,
            "more than one region of the map fits. Use the map's exact ids.",
        )
        if not skip_unknown:
            blank = np.array([not text for text in cells.values], dtype=bool)
            checks.refuse("missing-region", cells, blank, f"the region is empty. Fill it in{cure}.")
            unknown = (positions == UNKNOWN) & ~blank
            near = self._near([cells.values[i] for i in np.flatnonzero(unknown)[:5]])
            checks.refuse("unknown-region", cells, unknown, f"not on the map. {near} Correct the ids{cure}.")
        return positions

    def _near(self, texts: list[str]) -> str:
        hints = []
        for text in texts:
            choices = [*self.ids, *self.names]
            if len(choices) > 10_000:
                choices = [choice for choice in choices if choice[:2] == text[:2]][:10_000]
            if near := difflib.get_close_matches(text[:100], choices, n=1, cutoff=0.7):
                hints.append(f'"{near[0]}" for "{text[:100]}"')
        return f"The nearest are {', '.join(hints)}." if hints else f'Its ids look like "{self.ids[0]}".'
