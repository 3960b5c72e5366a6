"""The rows that the user asks for. They are chosen first, so that no check sees the others."""

from collections.abc import Sequence

import numpy as np

from paretoscan.inputs import questions
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.values import bands
from paretoscan.terms.errors import InputError, counted, listed


def as_typed(cells: Cells, typed: Sequence[str]) -> Cells:
    """Cells in the user's spelling, where that differs only by case or commas."""
    spellings = {questions.typed(text).casefold(): text for text in typed if text not in cells.values}
    return Cells(
        cells.codes, [spellings.get(questions.typed(text).casefold(), text) for text in cells.values]
    )


def holding(cells: Cells, values: Sequence[str]) -> np.ndarray:
    """Which rows hold one of the values that the user typed."""
    return as_typed(cells, values).where(set(values).__contains__)


def filtered(grid: Grid, request: Request) -> tuple[Grid, Grid]:
    """The rows that pass the filters, and the rest."""
    options = request.options
    kept, notices = np.ones(len(grid), dtype=bool), []
    for name, values in options.only.items():
        # A column of the cases, such as the disease, need not divide the population.
        if not len(grid) or (request.kind != "cases" and not headings.matching(grid.headings, name)):
            continue
        cells = grid.cells(grid.position(name, "--only"))
        if name in options.bands:
            cells = bands.banded(cells, options.bands[name])
        passed = holding(cells, values) | (cells.where(lambda text: not text) & (bands.UNKNOWN in values))
        if not (kept & passed).any():
            raise InputError(
                f'{grid.name}: no row has {listed(values)} under "{name}". '
                f"Give --only one of {listed(sorted(set(cells.take(kept).values)), 20)}."
            )
        if number := int((kept & ~passed).sum()):
            notices.append(f'Left out {counted(number, "row")} whose "{name}" is not {listed(values)}.')
        kept &= passed
    return grid.keep(kept, *notices), grid.keep(~kept)
