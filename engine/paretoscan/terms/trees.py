"""Trees of values, such as lineages or codes. A node stands for itself and all below it."""

import csv
import io
import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from pydantic import model_validator

from paretoscan.terms.errors import InputError
from paretoscan.terms.options import Options

_LEVEL_MARK = re.compile(r"(?<=[^\s./_:-])\s*[./_:-]")
_BY_CHARACTER = re.compile(r"[A-Z]\d[0-9A-Z]\.[0-9A-Z]{1,4}|[A-Z]*\d[0-9A-Z]*")
"""ICD-10, and codes without marks between their levels, such as those of the ATC."""

Parents = Callable[[str], Sequence[str]]


class TreeOptions(Options):
    """Where a tree comes from. It holds its file's content, so that each run keeps the tree that it had."""

    columns: tuple[str, ...]
    """Several are the levels of the tree, from the top. One alone has a file, or else goes by prefixes."""
    file: str | None = None
    links: str | None = None
    """The file's nodes and parents as CSV, once it is read."""

    @classmethod
    def of(cls, value: str) -> "TreeOptions":
        """From the text of the flag."""
        names, equals, source = (part.strip() for part in value.partition("="))
        columns = [name.strip() for name in names.split(",")]
        if not all(columns) or (len(columns) > 1) == bool(equals) or (equals and not source):
            raise InputError(
                f'--tree cannot be "{value}". Write it as COLUMN=FILE, COLUMN=prefix or COLUMN,COLUMN.'
            )
        return cls(columns=columns, file=source if equals and source != "prefix" else None)

    @model_validator(mode="after")
    def _makes_sense(self) -> "TreeOptions":
        if not self.columns or len(set(self.columns)) < len(self.columns):
            raise ValueError("--tree needs one or more columns, each named once.")
        if (self.file and len(self.columns) > 1) or (self.links is not None and not self.file):
            raise ValueError("--tree takes links only for one column, and with the name of their file.")
        if self.file and self.links is not None:
            _listed_parents(self.links, self.file)
        return self

    def __str__(self) -> str:
        return ",".join(self.columns) if self.columns[1:] else f"{self.columns[0]}={self.file or 'prefix'}"

    @property
    def listed(self) -> Mapping[str, Sequence[str]]:
        """The file's nodes, each with its parents."""
        if self.file and self.links is None:
            raise InputError(f"--tree names the file {self.file}, but came without its links.")
        return _listed_parents(self.links, self.file) if self.links is not None else {}

    def parents(self) -> Parents:
        """For a tree of one column. A value that a file lacks hangs from its root, if it has only one."""
        if not self.file:
            return _prefix
        listed = self.listed
        roots = [node for node, parents in listed.items() if not parents]
        return lambda node: listed.get(node, roots if len(roots) == 1 else ())


def _prefix(code: str) -> list[str]:
    """B.1.177 is below B.1 and not B.1.17, but A02.1 is below A02, A0 and A."""
    if _BY_CHARACTER.fullmatch(code):
        return [code[:-1].rstrip(".")] if code[1:] else []
    return [code[: mark.start()] for mark in _LEVEL_MARK.finditer(code)][-1:]


@lru_cache(maxsize=8)
def _listed_parents(links: str, file: str) -> dict[str, list[str]]:
    parents: dict[str, list[str]] = {}
    try:
        for node, parent in csv.reader(io.StringIO(links)):
            own = parents.setdefault(node, [])
            if parent and parent not in own:
                own.append(parent)
                parents.setdefault(parent, [])
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        cycle = " is below ".join(f'"{node}"' for node in reversed(error.args[1]))
        raise InputError(f"The tree {file} has a cycle: {cycle}. Remove one of these links.") from None
    except (ValueError, csv.Error):
        raise InputError(f"Each of the links of the tree {file} must be a node and its parent.") from None
    return parents


def ancestors(node: str, parents: Parents) -> list[str]:
    """The nearest first."""
    found = [node]
    for one in found:
        found += [parent for parent in parents(one) if parent not in found]
    return found[1:]


def branches(values: Sequence[str], parents: Parents) -> dict[str, list[int]]:
    """Each node with the positions of the values at or below it.

    The deepest come first, so that of nodes with the same cases the most exact is named.
    """
    below: dict[str, list[int]] = {}
    for at, value in enumerate(values):
        for node in (value, *ancestors(value, parents)):
            below.setdefault(node, []).append(at)
    return {node: below[node] for node in sorted(below, key=lambda node: -len(ancestors(node, parents)))}


@dataclass(frozen=True)
class _Branches:
    nodes: Sequence[str]
    parents: Parents

    def __contains__(self, value: object) -> bool:
        line = [value, *ancestors(value, self.parents)] if isinstance(value, str) else []
        return any(node in line for node in self.nodes)


def values_of(subgroup: Mapping[str, Sequence[str]], tree: TreeOptions | None) -> dict[str, Container[str]]:
    """By column, the values that a subgroup's cases have."""
    return {
        column: _Branches(values, tree.parents()) if tree and tree.columns == (column,) else values
        for column, values in subgroup.items()
    }
