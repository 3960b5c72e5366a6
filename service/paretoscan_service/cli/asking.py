"""Asks a person at a terminal what an unclear file means. A script gets the refusal."""

import sys
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from paretoscan.inputs.questions import DoubtError, Question, as_flags
from paretoscan.terms.errors import InputError, counted, flag, listed
from paretoscan_service.cli.terminal import say

Read = TypeVar("Read")
Answers = dict[str, Any]

_MOST_PLACES = 20


def is_attended() -> bool:
    return bool(sys.stdin and sys.stderr and sys.stdin.isatty() and sys.stderr.isatty())


def locally(read: Callable[[Answers], Read], answers: Answers, prefix: str | None = None) -> Read:
    """Read a file, asking until it is clear. `answers` gains what is chosen, and is printed as flags."""
    earlier = dict(answers)
    while True:
        try:
            found = read(answers)
            break
        except DoubtError as error:
            if not (is_attended() and error.question):
                raise
            answers |= _answer(error.question)
    if answers != earlier:
        saved = {"crosswalk": _saved(answers["crosswalk"])} if "crosswalk" in answers else {}
        say(f"Next time, add: {as_flags(answers | saved, prefix)}")
    return found


def remotely(send: Callable[[Answers], Any], *, keeps_crosswalk: bool = False) -> Any:
    """The same for a request to a daemon. `send` gets the answers so far, and the keyword `ask`."""
    from paretoscan_service.client.questions import question_of

    answers: Answers = {}
    while (response := send(answers | {"ask": is_attended()})).HasField("question"):
        answers |= _answer(question_of(response.question))
    if crosswalk := answers.pop("crosswalk", None):
        if keeps_crosswalk:
            say("Once the file is imported, the stream keeps the matches as its crosswalk.")
        else:
            answers["crosswalk"] = _saved(crosswalk)
    if answers:
        say(f"Next time, add: {as_flags(answers)}")
    return response


def _answer(question: Question) -> Answers:
    if not question.answers:
        raise InputError(question.text)
    say(f"\n{question.text}")
    places = [each for each in question.regions if not each.subtotal]
    for each in places[:_MOST_PLACES]:
        held = "" if each.total is None else f", with {each.total:,.0f} {question.counted}"
        near = f". Nearest: {listed(name for _, name in each.nearest)}" if each.nearest else ""
        match = f'. Matched with "{dict(each.nearest)[each.match]}"' if each.match else near
        say(f'  "{each.text}"{held}{match}')
    if places[_MOST_PLACES:]:
        say(f"  and {counted(len(places) - _MOST_PLACES, 'more place')}")
    if subtotals := [each.text for each in question.regions if each.subtotal]:
        say(f"  Subtotals: {listed(subtotals, 3)}")
    choices = {str(number): each.options for number, each in enumerate(question.answers, 1)}
    for number, answer in enumerate(question.answers, 1):
        say(f"{number}. {answer.label}: {answer.outcome(question.counted)}")
    if resembling := [each for each in places[:_MOST_PLACES] if each.nearest]:
        say("m. Match them one by one")
    elif question.option:
        say(f"For any other answer, stop and give {flag(question.option)}.")
    reply = _reply([*choices, *"m" * bool(resembling)])
    if reply in choices:
        return choices[reply]
    matches = {}
    for each in resembling:
        regions = {str(number): region for number, (region, _) in enumerate(each.nearest, 1)}
        names = "  ".join(f"{n}. {name} ({region})" for n, (region, name) in enumerate(each.nearest, 1))
        say(f'"{each.text}" is:  {names}  0. none of these')
        matches[each.text] = regions.get(_reply([*regions, "0"]), "")
    return question.matching(matches)


def _reply(allowed: list[str]) -> str:
    """There is no default, so that a stray Enter decides nothing."""
    while True:
        print(f"Type {', '.join(allowed)}, or q to stop: ", end="", file=sys.stderr, flush=True)
        reply = (sys.stdin.readline() or "q").strip().lower()
        if reply == "q":
            raise InputError("Stopped, and nothing was changed.")
        if reply in allowed:
            return reply


def _saved(crosswalk: dict[str, str]) -> str:
    """A flag can only name a crosswalk, so it is written to a new file in the current folder."""
    path = next(one for n in count(1) if not (one := Path(f"matches-{n}.csv")).exists())
    try:
        path.write_text(crosswalk["table"], encoding="utf-8")
    except OSError as error:
        say(f"{path} cannot be written: {error.strerror}. It should hold:\n{crosswalk['table']}")
    else:
        say(f"Wrote the matches to {path}.")
    return str(path)
