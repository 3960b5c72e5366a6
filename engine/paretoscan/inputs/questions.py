"""Refusals that come with the flags that would read the file."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from paretoscan.terms.errors import InputError, flag

_MOST_QUESTIONS = 8
# The bad rows that have only one cure short of mending the file. What it sets aside is counted and shown.
_CURES: dict[str, tuple[str, Any]] = {
    "unknown-region": ("skip_unknown", True),
    "missing-region": ("skip_unknown", True),
    "missing-date": ("bad_rows", "set-aside"),
}


class QuestionError(InputError):
    """A table that could mean two things. `options` are the keywords for its likeliest meaning."""

    def __init__(self, doubt: str, options: Mapping[str, Any], outcome: str = "") -> None:
        self.doubt, self.options, self.outcome = doubt, dict(options), outcome
        super().__init__(self.worded())

    def worded(self, prefix: str | None = None) -> str:
        """The message. With a `prefix`, each option is written as a value of that one flag."""
        flags = [word for name, value in _pairs(self.options) for word in _words(name, value, prefix)]
        return f"{self.doubt}\nTry: {' '.join(map(_quoted, flags))}\n{self.outcome}".rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return QuestionError, (self.doubt, self.options, self.outcome)


def typed(text: str) -> str:
    """A heading or a value as it can be typed in a flag, where a comma would end it."""
    return " ".join(text.replace(",", " ").split())


def only(heading: str, *values: str) -> dict[str, Any]:
    """The option that reads just the rows with these values."""
    return {"only": {typed(heading.replace("=", " ")): [typed(value) for value in values]}}


def followed_up(
    question: QuestionError, given: Mapping[str, Any], read: Callable[[dict[str, Any]], str]
) -> QuestionError:
    """The question with answers to those that would follow it, so that one refusal has all the flags.

    `read` reads the file with some options, and says what it holds.
    """
    doubts, answers = [question.doubt], question.options
    for _ in range(_MOST_QUESTIONS):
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
        if isinstance(value, dict):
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
    return [flag(name)] if value is True else [flag(name), str(value)]


def _quoted(word: str) -> str:
    return word if all(letter.isalnum() or letter in "_+=:,./-" for letter in word) else shlex.quote(word)
