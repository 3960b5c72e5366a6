"""Asks a daemon what a user's scripts would ask, and compares the answers of two releases."""

import csv
import io
import json
from functools import lru_cache

import pytest

from paretoscan_service.server.web.app import create_app
from tests.harness import command


def ask(site, question, folder):
    """The output of a command, or the answer to `GET PATH`, as plain values."""
    if question.startswith("GET "):
        return _get(site, question.removeprefix("GET "))
    words = [word.replace("FOLDER", str(folder)) for word in question.split()]
    printed = command(*words, *(() if words[0] == "power" else ("--server", site.address)))
    assert printed.out, f"{question}: {printed.err}"
    return _rows(printed.out) if question.endswith("csv") else printed.json


def _get(site, path):
    answer = _console(site).get(path)
    assert answer.status_code == 200, f"{path}: {answer.text}"
    return _rows(answer.text) if path.endswith("csv") else json.loads(answer.text)


@lru_cache(1)
def _console(site):
    return create_app(site.runtime).test_client()


def _rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def keys(answer, path=""):
    """The path of each key in an answer, such as `.streams[].name`."""
    if isinstance(answer, list):
        return sorted({key for item in answer for key in keys(item, f"{path}[]")})
    if isinstance(answer, dict):
        return [key for name in answer for key in (f"{path}.{name}", *keys(answer[name], f"{path}.{name}"))]
    return []


def metric_names(site):
    lines = _console(site).get("/metrics").text.splitlines()
    return sorted(line.split()[2] for line in lines if line.startswith("# TYPE paretoscan_"))


_BUDGETED = ("score", "recurrence_days", "historical_p_value", "historical_recurrence_days")
"""Release 0.2.0 left these empty for the whole map, which escaped its job's budget for lack of them."""


def losses(then, now, where):
    """Each value of `then` that `now` lacks or has changed. It may have further keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if value is None and then.get("whole_map") is True and key in _BUDGETED:
                continue
            yield from losses(value, now[key], f"{where}.{key}") if key in now else [f"{where} lost {key}"]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, pair in enumerate(zip(then, now, strict=True)):
            yield from losses(*pair, f"{where}[{at}]")
    elif now != (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then):
        yield f"{where} was {then!r:.200} and is {now!r:.200}"
