"""What surrounds a table's data: titles, the header, empty rows, comments and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from paretoscan.inputs.faults import BadRowsError, Fault
from paretoscan.inputs.formats.delimited import HEAD_ROWS
from paretoscan.inputs.formats.grids import Grid, taken
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.spellings import spell
from paretoscan.terms.errors import InputError, counted

IsRegion = Callable[[str], bool]

_FIGURE = re.compile(r"[<>-]?\s?\d[\d.,/:' \xa0TWZ+-]*|-|-?\d[.,]?\d*[eE][+-]\d+")
_HXL_TAG = re.compile(r"#[A-Za-z]\w*(\s*\+\s*\w+)*")
_NOTE = re.compile(
    r"[*†‡©#]+(\s|[^\W\d]+\s)|\(\d\)\s|(data )?(sources?|notes?|notas?|fontes?|fuentes?|quellen?|generated"
    r"|(last )?updated|exported|downloaded|printed|created|extracted|copyright)\b",
    re.IGNORECASE,
)


def trim(
    grid: Grid, is_region: IsRegion = lambda _: False, *, has_header: bool = True, strict: bool = True
) -> Grid:
    """Only the data rows, under their headings. Columns without a heading are called 1, 2 and so on.

    Rows with too many cells are refused. If not `strict`, they are noted for the caller to deal with.
    """
    if not grid.columns:
        raise InputError(f"{grid.name} has no columns.")
    widths = dict(enumerate(grid.widths, 1))
    grid = _without_tags(grid.keep(~_rows_like(grid, [""] * len(grid.columns))))
    if grid.headings:
        return grid
    head = grid.texts(0, HEAD_ROWS)
    if not head:
        raise InputError(f"{grid.name} is empty. Export it again.")
    if not has_header and _is_stray_header(head, is_region):
        notice = f"Skipped the header in row {grid.rows[0]}. The columns go by their places."
        grid, head = grid.keep(np.arange(len(grid)) > 0, notice), head[1:]
    usual = _usual_fill(head)
    start, has_header = _find_start(head, usual, is_region) if has_header else (0, False)
    header = head[start] if has_header else [""] * len(grid.columns)
    width = widths.get(int(grid.rows[start]), len(header)) if has_header else len(header)
    if not has_header and widths:
        width = Counter(width for width in widths.values() if width).most_common(1)[0][0]
    titles = [" ".join(filter(None, row)) for row in head[:start]]
    kept = np.arange(len(grid)) >= start + has_header
    if has_header:
        kept &= ~_rows_like(grid, header)
    notes = _notes(grid, usual, is_region) & kept
    if has_header and _gives_units(head[start + 1 : start + 3], is_region):
        notes[start + 1] = True
    notices = [f"Skipped {counted(start, 'title row')} above the table."] if start else []
    if notes.any():
        first = int(np.argmax(notes))
        text = " ".join(filter(None, grid.texts(first, first + 1)[0]))
        number = counted(int(notes.sum()), "row")
        notices.append(f'Skipped {number} of notes, from row {grid.rows[first]}: "{text[:60]}".')
    grid = grid.keep(kept & ~notes, *notices)
    overlong = _overlong(grid, width)
    if overlong and strict:
        raise BadRowsError(grid.name, [overlong])
    used = [i for i in range(width) if header[i] or _filled(grid.columns[i]).any()]
    labels = [" ".join(header[i].split()) or str(i + 1) for i in used]
    return replace(
        grid, columns=[grid.columns[i] for i in used], headings=labels, titles=titles, overlong=overlong
    )


def _is_stray_header(head: list[list[str]], is_region: IsRegion) -> bool:
    """Whether a file that should have no header starts with one: usual names, where figures must stand."""
    names = head[0][1:]
    is_named = any(map(headings.is_usual, names)) and not any(_figures(names))
    return len(head) > 1 and is_named and not is_region(head[0][0]) and any(_figures(head[1][1:]))


def _without_tags(grid: Grid) -> Grid:
    """Humanitarian data has a row of HXL tags under its header. Without a header, they serve as one."""
    for at, row in enumerate(grid.texts(0, 1 if grid.headings else 25) if len(grid.columns) < 2000 else ()):
        tags = sum(_HXL_TAG.fullmatch(cell) is not None for cell in row)
        if tags == _fill(row) > 1 and (grid.headings or (at and _fill(grid.texts(at - 1, at)[0]) >= tags)):
            return grid.keep(np.arange(len(grid)) != at, f"Skipped the HXL tags in row {grid.rows[at]}.")
    return grid


def _filled(column: pa.ChunkedArray) -> np.ndarray:
    return pc.not_equal(pc.utf8_trim_whitespace(column), "").to_numpy()


def _rows_like(grid: Grid, texts: Sequence[str]) -> np.ndarray:
    """Which rows hold exactly these texts."""
    found = np.arange(len(grid))
    for column, text in zip(grid.columns, texts, strict=True):
        cells = column if len(found) == len(grid) else taken(column, found)
        if pa.types.is_large_string(cells.type):
            same = pc.equal(pc.utf8_trim(cells.fill_null(""), ' \t\xa0\ufeff"'), text).to_numpy()
        else:
            same = Cells.of(cells).where(text.__eq__)
        found = found[same]
        if not len(found):
            break
    mask = np.zeros(len(grid), dtype=bool)
    mask[found] = True
    return mask


def _fill(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _figures(row: Sequence[str]) -> list[bool]:
    return [_FIGURE.fullmatch(cell) is not None for cell in row]


def _usual_fill(head: list[list[str]]) -> int:
    """How many cells a data row fills."""
    fills = Counter(_fill(row) for row in [row for row in head if any(_figures(row))] or head)
    return max(fills, key=lambda fill: (fills[fill] * fill, fill))


def _find_start(head: list[list[str]], usual: int, is_region: IsRegion) -> tuple[int, bool]:
    """The first row of the table, and whether it is a header."""

    def names(row: list[str]) -> int:
        return sum(headings.is_usual(cell) and not is_region(cell) for cell in row[:40])

    def is_data(at: int) -> bool:
        row, below = head[at], head[min(at + 1, len(head) - 1)]
        if any(map(is_region, row[:9])):
            # A header of region ids starts with a heading, or nothing, that is unlike what stands under it.
            unlike = _figures(row[:1]) != _figures(below[:1]) or is_region(below[0])
            is_header = (unlike and not is_region(row[0])) or (
                names(row) and _figures(row) != _figures(below)
            )
            is_header = is_header or (names(row[:1]) and headings.is_time(row[0]))
            return not is_header and _fill(row) >= min(usual, 2)
        return (
            _fill(row) >= usual and any(_figures(row)) and _figures(row) == _figures(below) and not names(row)
        )

    def holds_counts(row: list[str]) -> bool:
        figures = [cell for cell in row if _FIGURE.fullmatch(cell)]
        return not names(row) and any(not spell(cell) and not is_region(cell) for cell in figures)

    first_data = next((at for at in range(len(head)) if is_data(at)), len(head))
    wide_enough = [at for at in range(first_data) if _fill(head[at]) >= max(min(usual, 2), usual / 2)]
    candidates = [at for at in wide_enough if not _NOTE.match(head[at][0]) or names(head[at]) > 1]
    if candidates:
        start = max(candidates, key=lambda at: (_fill(head[at]) >= usual - 1, *_merit(head, at, names)))
        return start, not (holds_counts(head[start]) and _fill(head[start]) >= usual)
    if first_data == len(head):
        return 0, True
    row = head[first_data]
    return first_data, not any(map(is_region, row)) and not holds_counts(row)


def _merit(head: list[list[str]], at: int, names: Callable[[list[str]], int]) -> tuple[int, ...]:
    """A header has usual names, in cells that are not sentences, and stands before any row like it."""
    row = head[at]
    is_label = any(cell.endswith(":") for cell in row) or ": " in row[0]
    return not is_label, min(names(row), 2), _fill(row), -sum(_figures(row)), names(row), -at


def _gives_units(rows: list[list[str]], is_region: IsRegion) -> bool:
    """Whether the row under the header names no region, and has only words where the next has figures."""
    if len(rows) < 2 or any(is_region(cell) or re.search(r"\d", cell) for cell in rows[0]):
        return False
    is_unlabelled = not headings.fold(rows[0][0]) or rows[0][0].startswith(("(", "["))
    return is_unlabelled and any(
        cell and figure for cell, figure in zip(rows[0], _figures(rows[1]), strict=True)
    )


def _notes(grid: Grid, usual: int, is_region: IsRegion) -> np.ndarray:
    """Comments anywhere, and footnotes at the end."""
    notes = np.zeros(len(grid), dtype=bool)
    comments = np.flatnonzero(pc.starts_with(grid.columns[0], "#").to_numpy())
    notes[comments] = Cells.of(taken(grid.columns[0], comments)).where(
        lambda text: not is_region(text) and (text == "#" or _NOTE.match(text))
    )
    start = max(len(grid) - HEAD_ROWS, 0)
    tail = grid.texts(start, len(grid))
    has_figures = any(any(_figures(row)[1:]) and _fill(row) >= usual for row in tail)
    for at in reversed(range(len(tail))):
        first, *rest = [cell for cell in tail[at] if cell] or [""]
        if any(map(is_region, tail[at])) or _FIGURE.fullmatch(first) or headings.is_total(first):
            break
        prose = not any(_figures(rest)) and (" " in first or not rest)
        words = len(" ".join(tail[at]).split())
        fragment = len(rest) + 1 < usual or words > (len(rest) + 3 if has_figures else len(rest) + 6)
        labelled = _NOTE.match(first) and (":" in first or " " in first or len(rest) + 1 < usual)
        if not (labelled or (prose and fragment)):
            break
        notes[start + at] = True
    return notes


def _overlong(grid: Grid, width: int) -> Fault | None:
    beyond = np.zeros(len(grid), dtype=bool)
    for column in grid.columns[width:]:
        beyond |= _filled(column)
    if beyond.any():
        message = (
            f"there are more cells than the table's {counted(width, 'column')}. A value may hold the "
            "separator, as 1,234 does: put it in quotation marks, or give --separator."
        )
        return Fault("too-many-cells", message, grid.rows[beyond].tolist(), ())
    return None
