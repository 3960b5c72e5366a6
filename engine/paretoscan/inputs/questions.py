"""Doubts about a table, as refusals that name flags and as questions with answers."""

import csv
import io
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

from paretoscan.terms.errors import InputError, flag

MOST_ANSWERS = 5
MOST_QUESTIONS = 8
MATCHES = "spelling,region\n"
"""The header of a crosswalk that only mends names, so that the checks of a match still apply."""
# The bad rows that have only one cure short of mending the file. What it sets aside is counted and shown.
_CURES: dict[str, tuple[str, Any]] = {
    "unknown-region": ("skip_unknown", True),
    "missing-region": ("skip_unknown", True),
    "missing-date": ("bad_rows", "set-aside"),
}

Choices = Mapping[str, Mapping[str, Any]]
"""The options for each meaning that a table could have, by its label. The likeliest is first."""


@dataclass(frozen=True)
class Answer:
    """One way to read a table. It has been tried on the file."""

    label: str
    options: dict[str, Any]
    """Keywords to read the file with, in place of any earlier ones of the same name."""
    total: float = 0
    """What the file then holds, if each further question gets its first answer."""
    first_date: date | None = None
    last_date: date | None = None
    further: int = 0
    """How many questions follow."""

    def outcome(self, counted: str) -> str:
        dates = f", {self.first_date} to {self.last_date}" if self.first_date else ""
        more = f", after {self.further} more question{'s' * (self.further > 1)}" if self.further else ""
        return f"{self.total:,.0f} {counted}{dates}{more}"


@dataclass(frozen=True)
class Unmatched:
    """An id or a name of the table that is not on the map."""

    text: str
    total: float | None
    """None in a table of rates."""
    subtotal: bool = False
    """Whether it is the sum of the rows beside it."""
    nearest: tuple[tuple[str, str], ...] = ()
    """The id and the name of the map's regions that are most like it."""
    match: str = ""
    """The id of the region that the first answer takes it for."""


@dataclass(frozen=True)
class Question:
    """What is unclear about a table, and up to five answers, of which the first is the likeliest."""

    text: str
    answers: tuple[Answer, ...] = ()
    """Empty only where the text says what to bring instead."""
    option: str = ""
    """The keyword that takes an answer which is not offered."""
    counted: str = "cases"
    """What the totals are of."""
    regions: tuple[Unmatched, ...] = ()
    """Places first, and then subtotals."""
    crosswalk: dict[str, str] = field(default_factory=dict, repr=False)
    """With `regions`, the crosswalk that matches are added to."""

    def matching(self, matches: Mapping[str, str]) -> dict[str, Any]:
        """The options that take some of the `regions` for the map's regions of these ids, and skip others."""
        is_whole = 0 < len(self.regions) == sum(bool(matches.get(each.text)) for each in self.regions)
        return with_matches(self.crosswalk, matches) | ({} if is_whole else {"skip_unknown": True})


class DoubtError(InputError):
    """A refusal that an answer may settle."""

    def __init__(self, message: str, choices: Choices | None = None, option: str = "") -> None:
        super().__init__(message)
        self._draft: Callable[[], Question | None] = lambda: (
            drafted(_without_advice(message), choices, option) if choices else None
        )

    @cached_property
    def question(self) -> Question | None:
        """None if no answer would read the file. Each is tried, so the file must still be there."""
        return self._draft()

    def asking(self, draft: Callable[[], Question | None]) -> "DoubtError":
        """Give it another question, which is worked out only if it is wanted."""
        self._draft = draft
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return DoubtError, (str(self),)


class QuestionError(DoubtError):
    """A table that could mean two things. `options` are the keywords for its likeliest meaning."""

    def __init__(self, doubt: str, options: Mapping[str, Any], outcome: str = "") -> None:
        self.doubt, self.options, self.outcome = doubt, dict(options), outcome
        super().__init__(self.worded())

    def worded(self, prefix: str | None = None) -> str:
        """The message. With a `prefix`, each option is written as a value of that one flag."""
        return f"{self.doubt}\nTry: {as_flags(self.options, prefix)}\n{self.outcome}".rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return QuestionError, (self.doubt, self.options, self.outcome)


def ask(doubt: str, choices: Choices, option: str = "") -> DoubtError:
    """A `QuestionError` that advises the first of the choices."""
    error = QuestionError(doubt, next(iter(choices.values())))
    return error.asking(lambda: drafted(_without_advice(doubt), choices, option))


def drafted(text: str, choices: Choices, option: str = "") -> Question:
    """A question whose answers are still to be tried."""
    return Question(text, tuple(Answer(label, dict(options)) for label, options in choices.items()), option)


def _without_advice(message: str) -> str:
    """A message up to its first sentence that names a flag."""
    plain = re.sub(r'"[^"]*"', lambda quoted: "x" * len(quoted[0]), message)
    end = plain.partition(" --")[0].rfind(". ") if " --" in plain else -1
    return message if end < 0 else message[: end + 1]


def with_matches(crosswalk: Mapping[str, str], matches: Mapping[str, str]) -> dict[str, Any]:
    """The option for a crosswalk of codes and regions with more rows. Empty if there is none to add."""
    if not (matches := {text: region for text, region in matches.items() if text and region}):
        return {}
    header, *rows = csv.reader(io.StringIO(crosswalk.get("table") or MATCHES))
    table = io.StringIO()
    kept = [row for row in rows if row and row[0] not in matches]
    csv.writer(table, lineterminator="\n").writerows([header, *kept, *matches.items()])
    return {"crosswalk": {"name": crosswalk.get("name") or "matches.csv", "table": table.getvalue()}}


def as_flags(options: Mapping[str, Any], prefix: str | None = None) -> str:
    """Options as they are typed in a shell. With a `prefix`, each is a value of that one flag."""
    return " ".join(_quoted(word) for name, value in _pairs(options) for word in _words(name, value, prefix))


def typed(text: str) -> str:
    """A heading or a value as it can be typed, where a comma or a semicolon would end it."""
    return " ".join(text.replace(",", " ").replace(";", " ").split())


def only(heading: str, *values: str) -> dict[str, Any]:
    """The option that reads just the rows with these values."""
    return {"only": {typed(heading.replace("=", " ")): [typed(value) for value in values]}}


def each_of(heading: str, values: list[str]) -> Choices:
    """The choices of one value of a column, or else of all."""
    each = {f'Only the rows of "{text}"': only(heading, text) for text in values[: MOST_ANSWERS - 1]}
    return {**each, **all_of(heading)}


def all_of(heading: str) -> Choices:
    return {f'Add up every "{heading}": each row has other cases': {"sum_over": [typed(heading)]}}


def followed_up(
    question: QuestionError, given: Mapping[str, Any], read: Callable[[dict[str, Any]], str]
) -> QuestionError:
    """The question with answers to those that would follow it, so that one refusal has all the flags.

    `read` reads the file with some options, and says what it holds.
    """
    doubts, answers = [question.doubt], question.options
    for _ in range(MOST_QUESTIONS):
        try:
            return QuestionError("\n".join(doubts), answers, f"That reads {read(merged(given, answers))}.")
        except QuestionError as following:
            if (more := merged(answers, following.options)) == answers:
                break
            doubts.append(following.doubt)
            answers = more
        except InputError as error:
            faults = [each for each in getattr(error, "faults", ()) if each.reason in _CURES]
            more = answers | dict(_CURES[fault.reason] for fault in faults)
            if more == answers:
                return QuestionError("\n".join(doubts), answers, f"This will remain: {error}")
            doubts += [f"Also, {fault}" for fault in faults]
            answers = more
    return QuestionError("\n".join(doubts), answers)


def merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Options with more added. Filters and lists of columns add to those that are there."""
    both = dict(options)
    for name, value in more.items():
        if isinstance(value, dict) and name != "crosswalk":
            value = both.get(name, {}) | value
        elif isinstance(value, list):
            value = list(dict.fromkeys([*both.get(name, ()), *value]))
        both[name] = value
    return both


def _pairs(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in options.items():
        if isinstance(value, dict):
            yield from ((name, f"{column}={','.join(kept)}") for column, kept in value.items())
        else:
            yield name, ",".join(value) if isinstance(value, list) else value


def _words(name: str, value: Any, prefix: str | None) -> list[str]:
    if prefix:
        return [prefix, flag(name)[2:] + ("" if value is True else f"={value}")]
    if value is False:
        return [flag(f"no_{name}")]
    return [flag(name)] if value is True else [flag(name), str(value)]


def _quoted(word: str) -> str:
    return word if all(letter.isalnum() or letter in "_+=:,./-" for letter in word) else shlex.quote(word)
