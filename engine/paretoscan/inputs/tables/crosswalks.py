"""A crosswalk gives the region of each postcode, old code or other place that is not on the map."""

import numpy as np
import pandas as pd

from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.files import File
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.options import Crosswalk
from paretoscan.inputs.questions import MATCHES
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.texts import headings
from paretoscan.inputs.values.regions import AMBIGUOUS, UNKNOWN, Regions
from paretoscan.terms.errors import InputError, listed

_THROUGH = "through the crosswalk"


class Crosswalked(Regions):
    """A map's regions, found through a crosswalk first and by their own ids second."""

    def __init__(self, regions: Regions, crosswalk: Crosswalk) -> None:
        super().__init__(regions.ids, regions.names)
        file = File(crosswalk.name, crosswalk.table.encode(), ".csv")
        grid = trim(grids.from_file(file, separator=",")[0], regions.has)
        target = _target(grid, regions)
        cells = grid.cells(target)
        found = np.array([regions.find(text)[0] for text in cells.values], dtype=np.int32)[cells.codes]
        codes = grid.cells(_source(grid, target))
        self._name, self._pairs = crosswalk.name, (codes, cells)
        self._header = MATCHES if crosswalk.table.startswith(MATCHES) else "code,region\n"
        places = pd.Series(found).groupby(np.array(codes.values, dtype=object)[codes.codes])
        lowest, highest = (each.drop("", errors="ignore") for each in (places.min(), places.max()))
        self._codes = Regions(lowest.index.tolist())
        self._places: list[int] = np.where(lowest == highest, lowest, AMBIGUOUS).tolist()
        # Postcodes can look like the map's ids. Then one that the crosswalk lacks is not that region.
        self._looks_alike = any(
            self._exact.get(code, place) != place
            for code, place in zip(self._codes.ids, self._places, strict=True)
        )

    def plain(self) -> dict[str, str]:
        """The crosswalk as just its codes and their regions, so that rows can be added."""
        pairs = pd.DataFrame(dict(enumerate(cells.texts() for cells in self._pairs)))
        rows = pairs.to_csv(index=False, header=False, lineterminator="\n")
        return {"name": self._name, "table": self._header + rows}

    def find(self, text: str) -> tuple[int, str]:
        if (code := self._codes.find(text)[0]) != UNKNOWN:
            return AMBIGUOUS if code == AMBIGUOUS else self._places[code], _THROUGH
        return (UNKNOWN, "") if self._looks_alike else super().find(text)


def _target(grid: Grid, regions: Regions) -> int:
    """The column that holds the map's ids. Of two that hold as many, it is the later."""
    shares = [columns.share(grid, i, regions.has) for i in range(len(grid.headings))]
    if not any(shares):
        raise InputError(
            f'{grid.name}: no column holds the map\'s ids, such as "{regions.ids[0]}". '
            "Check the crosswalk, and the map's --id-field."
        )
    return max(range(len(shares)), key=lambda i: (shares[i], i))


def _source(grid: Grid, target: int) -> int:
    """The column of codes: the only other one, or else the first, if it can be that."""
    others = [i for i in range(len(grid.headings)) if i != target]
    if len(others) > 1:
        others = [i for i in others if not headings.fits(grid.headings[i], "name", "attribute")] or others
    if not others or (len(others) > 1 and others[0] > target):
        raise InputError(
            f"{grid.name} has the columns {listed(grid.headings)}. Keep only the codes and their regions."
        )
    return others[0]
