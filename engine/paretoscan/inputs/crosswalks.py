"""A crosswalk gives the region of each postcode, old code or other place that is not on the map."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from paretoscan.inputs.files import File, open_file
from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.options import Crosswalk
from paretoscan.inputs.structure import columns
from paretoscan.inputs.values import headings
from paretoscan.inputs.values.regions import AMBIGUOUS, UNKNOWN, Regions
from paretoscan.terms.errors import InputError, listed

_MOST_BYTES = 2**24
_THROUGH = "through the crosswalk"


def load(source: Any) -> dict[str, str]:
    """The fields of a `Crosswalk`, from a file, a DataFrame or a mapping of codes to regions."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["code", "region"])
    if isinstance(source, pd.DataFrame):
        name, grid = "The crosswalk", grids.from_frame(source, "The crosswalk")
    else:
        file = open_file(source)
        name, grid = file.name.rpartition("/")[2], grids.only(grids.from_file(file), "a file of one sheet")
    if len(grid.columns) < 2:
        raise InputError(f"{name} needs two columns: the codes, and the region of each.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([grid.headings] if grid.headings else [])
    sink = pa.BufferOutputStream()
    table = pa.table(grid.columns, names=[str(i) for i in range(len(grid.columns))])
    pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False))
    if sink.tell() > _MOST_BYTES:
        raise InputError(
            f"{name} is over the limit of {_MOST_BYTES // 2**20} MiB for a crosswalk. "
            "Keep only its two columns, and only the codes of your area."
        )
    return {"name": name, "table": text.getvalue() + sink.getvalue().to_pybytes().decode()}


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
        places = pd.Series(found).groupby(np.array(codes.values, dtype=object)[codes.codes])
        lowest, highest = (each.drop("", errors="ignore") for each in (places.min(), places.max()))
        self._codes = Regions(lowest.index.tolist())
        self._places: list[int] = np.where(lowest == highest, lowest, AMBIGUOUS).tolist()
        # Postcodes can look like the map's ids. Then one that the crosswalk lacks is not that region.
        self._looks_alike = any(
            self._exact.get(code, place) != place
            for code, place in zip(self._codes.ids, self._places, strict=True)
        )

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
