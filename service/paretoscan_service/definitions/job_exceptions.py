"""The options in which some jobs of a family differ from the rest, such as `measles:window=60`.

They are kept as the text of flags, so that the options' own validation reads them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_origin

from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.options import Options

_SPELLINGS = {"from": "start_date", "to": "end_date"}
_OF_THE_FAMILY = ("stream", "each", "exception")


def by_value(given: Any) -> Any:
    """From a list of `VALUE:OPTION=SETTING`, or from a table of options for each value."""
    found: dict[str, list[str]] = {}
    if isinstance(given, Mapping):
        for value, own in given.items():
            found[value] = list(
                as_texts(own) if isinstance(own, Mapping) else [own] if isinstance(own, str) else own
            )
        return found
    for text in [given] if isinstance(given, str) else given:
        value, colon, setting = str(text).partition(":")
        if not (value.strip() and colon):
            raise ValueError("Write --exception as VALUE:OPTION=SETTING, such as measles:window=60.")
        found.setdefault(value.strip(), []).extend([setting] if setting else [])
    return found


def changes(texts: Sequence[str], *groups: type[Options]) -> list[dict[str, Any]]:
    """What some exceptions set, for each group of options. None stands for a return to the default."""
    found: list[dict[str, Any]] = [{} for _ in groups]
    for text in texts:
        name, (_, equals, setting) = option_of(text), text.partition("=")
        at = next((at for at, group in enumerate(groups) if name in group.model_fields), None)
        if at is None or name in _OF_THE_FAMILY:
            raise InputError(
                f"An --exception cannot set {flag(name[:40])}. See `paretoscan jobs add --help`."
            )
        value = (setting or None) if equals else "true"
        if value and get_origin(groups[at].model_fields[name].annotation) in (tuple, dict):
            found[at][name] = [*(found[at].get(name) or ()), value]
        elif found[at].setdefault(name, value) != value:
            raise InputError(f"An --exception gives {flag(name)} twice. Keep the one that you mean.")
    return found


def updated(old: Mapping[str, Sequence[str]], new: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """The options that `new` does not name are kept. A value for which it names none loses its exceptions."""
    found = {value: list(texts) for value, texts in old.items()}
    for value, texts in new.items():
        kept = [text for text in found.pop(value, ()) if option_of(text) not in map(option_of, texts)]
        if texts:
            found[value] = [*kept, *texts]
    return found


def option_of(text: str) -> str:
    key = text.partition("=")[0].strip("- ")
    return _SPELLINGS.get(key, key.replace("-", "_"))


def as_texts(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = [f"{key}={one}" for key, kept in value.items() for one in _listed(kept)]
        yield from (
            f"{name}={str(one).lower() if isinstance(one, bool) else one}"
            for one in _listed(() if value is None else value) or [""]
        )


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]
