"""`paretoscan apply`: maps, streams and jobs from a file that can live in git."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from paretoscan.inputs.formats.trees import with_tree
from paretoscan.terms.errors import InputError, listed
from paretoscan_service.cli.remote import DryRun, ListFormat, Listing, Values, print_json, remote
from paretoscan_service.client import Client, accepted, requests
from paretoscan_service.client.messages import to_values
from paretoscan_service.v1.declarations_pb2 import ApplyRequest

_SECTIONS: dict[str, Any] = {
    "maps": requests.map_message,
    "streams": requests.stream_message,
    "jobs": requests.job_message,
}
_PATHS = {"maps": ("file", "crosswalk", *requests.MAP_FILES), "streams": ("inbox", "crosswalk"), "jobs": ()}
_SPELLINGS = {"from": "start_date", "to": "end_date"}
_DEEPEST = 12
_LONG_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}""", re.MULTILINE
)


@remote
def apply(client: Client, file: Path, dry_run: DryRun = False, form: ListFormat = Listing.table) -> None:
    """Make the daemon's maps, streams and jobs match a TOML file. It deletes nothing."""
    request = ApplyRequest(**_read(file), validate_only=dry_run)
    changes = [to_values(change) for change in accepted(client.declarations.Apply(request)).changes]
    if form == Listing.json:
        print_json(changes)
        return
    for change in changes:
        action = change["action"]
        if action == "undeclared":
            action = "not in the file, and left alone"
        elif dry_run and action != "unchanged":
            action = f"would be {action}"
        print(f"{change['kind']} {change['name']}: {action}", *change["details"], sep="\n  ")


def _read(file: Path) -> Values:
    try:
        declared = tomllib.loads(_text(file))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{file} is not valid TOML in UTF-8: {error}.") from None
    except RecursionError:
        raise _too_deep(file) from None
    if _is_deeper(declared, _DEEPEST):
        raise _too_deep(file)
    for section, entries in declared.items():
        if section not in _SECTIONS or not (
            isinstance(entries, dict) and all(isinstance(one, dict) for one in entries.values())
        ):
            raise InputError(
                f"{file} cannot have {listed([section])} in that form. "
                "Write [maps.NAME], [streams.NAME] or [jobs.NAME]."
            )
    return {
        section: [_message(file, section, *entry) for entry in entries.items()]
        for section, entries in declared.items()
    }


def _text(file: Path) -> str:
    """The parser's time and memory grow with the square of a dotted key's length, so check that first."""
    text = file.read_text("utf-8-sig")
    if _LONG_KEY.search(text):
        raise _too_deep(file)
    return text


def _is_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return not levels or any(_is_deeper(one, levels - 1) for one in inner)


def _too_deep(file: Path) -> InputError:
    return InputError(f"{file} nests tables or lists over {_DEEPEST} deep. Flatten it.")


def _message(file: Path, section: str, name: str, entry: Values) -> Any:
    """Keys are flags' names, and paths start from the file's folder."""
    spelled = {key: _SPELLINGS.get(key, key.replace("-", "_")) for key in entry}
    options = {spelled[key]: value for key, value in entry.items()}
    for key in options.keys() & _PATHS[section]:
        if not isinstance(options[key], dict):  # An exported crosswalk is written out in full.
            options[key] = os.path.abspath(file.parent / str(options[key]))
    try:
        if twice := [key for key in entry if list(spelled.values()).count(spelled[key]) > 1]:
            raise InputError(f"{listed(twice)} are the same option. Keep the one that you mean.")
        if section == "maps" and "file" not in options:
            raise InputError('A map needs its file, as in file = "regions.geojson".')
        return _SECTIONS[section](name, **with_tree(options, file.parent))
    except (InputError, TypeError) as error:
        raise InputError(f"{file}, [{section}.{name}]: {error}") from None
