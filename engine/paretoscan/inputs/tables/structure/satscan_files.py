"""SaTScan's case, control and population files, whose columns go by their places."""

from dataclasses import replace

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import Kind, TableOptions
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.texts.spellings import NO_DATE, spell
from paretoscan.terms.errors import InputError


def label_columns(grid: Grid, kind: Kind, options: TableOptions) -> tuple[Grid, TableOptions]:
    """Name the columns. Strata take the names in `options.strata` in turn, then stratum2 and so on."""
    width = len(grid.columns)
    if kind == "population":
        labels = ["region", "date", kind]
    else:
        is_dated = width > 2 and columns.share(grid, 2, spell) > 0.5
        labels = ["region", kind, "date"][: 2 + is_dated]
    if width < len(labels):
        raise InputError(f"{grid.name} needs the columns {', '.join(labels)}, and has only {width}.")
    strata = [f"stratum{i + 1}" for i in range(width - len(labels))]
    if not set(options.strata) & set(strata):
        strata[: len(options.strata)] = options.strata[: len(strata)]
    is_dated = "date" in labels and options.date_column != "none"
    if kind == "population" and grid.cells(1).distinct().values == [NO_DATE]:
        is_dated = False
    named = {
        "layout": "long",
        "region_column": "region",
        "count_column": kind,
        "date_column": "date" if is_dated else "none",
        "strata": strata,
        "date_order": options.date_order or "mdy",
        "decimal": options.decimal or "point",
    }
    return replace(grid, headings=labels + strata), TableOptions(**options.given() | named)
