"""A crosswalk from any source as CSV text, which can travel with the options."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.files import open_file
from paretoscan.terms.errors import InputError

_MOST_BYTES = 2**24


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
