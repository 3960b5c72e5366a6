"""Reads the file of a tree: a node and its parent in each row, with a header or as TreeScan writes it."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretoscan.terms.errors import InputError
from paretoscan.terms.labels import fold
from paretoscan.terms.trees import TreeOptions

_MOST_CHARACTERS = 3 * 2**20
"""The links travel within one message of the API."""
_NODE_HEADINGS = ("node", "node id", "nodeid", "child")
_PARENT_HEADINGS = ("parent", "parent id", "parentid", "parent node")
_MOST_TITLES = 10


def with_tree(settings: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """The settings, with the links of the file that their tree names. Only a user's own program calls it."""
    given = settings.get("tree")
    if not isinstance(given, str):
        return dict(settings)
    tree = TreeOptions.of(given)
    if tree.file:
        links = _links(folder / tree.file, tree.columns[0])
        tree = TreeOptions(columns=tree.columns, file=Path(tree.file).name, links=links)
    return {**settings, "tree": tree.given()}


def _links(path: Path, column: str) -> str:
    from paretoscan.inputs.formats import grids  # Checking a command's flags must not wait for pandas.
    from paretoscan.inputs.formats.files import open_file

    file = open_file(path)
    # TreeScan puts a tab after each comma.
    separator = "," if b",\t" in file.data[:1000] else None
    grid = grids.only(grids.from_file(file, separator=separator), "a file of one sheet")
    rows = [grid.headings] if grid.headings else []
    rows = [[cell.strip() for cell in row] for row in [*rows, *grid.texts(0, len(grid))]]
    rows = [row for row in rows if any(row)]
    used = [at for at in range(len(grid.columns)) if any(row[at] for row in rows)]
    if len(used) < 2:
        raise InputError(f"The tree {path} needs two columns: each node, and its parent.")
    node, parent = used[:2]
    for header, headings in enumerate([fold(cell) for cell in row] for row in rows[:_MOST_TITLES]):
        if above := [at for at in used if headings[at] in _PARENT_HEADINGS]:
            others = [at for at in used if at != above[0]]
            named = [at for at in others if headings[at] in (*_NODE_HEADINGS, fold(column))]
            node, parent, rows = (named or others)[0], above[0], rows[header + 1 :]
            break
    if orphan := next((row for row in rows if not row[node]), None):
        raise InputError(f'The tree {path} has a row with no node, and the parent "{orphan[parent]}".')
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows((row[node], row[parent]) for row in rows)
    if not 0 < text.tell() <= _MOST_CHARACTERS:
        raise InputError(
            f"The tree {path} must have from one link to {_MOST_CHARACTERS // 2**20} MiB of them."
        )
    return text.getvalue()
