"""The rows of data in a file, a workbook's sheet or a DataFrame."""

import pandas as pd

from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.files import SATSCAN_SUFFIXES, FileSource, open_file
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.options import Kind, TableOptions
from paretoscan.inputs.questions import DoubtError
from paretoscan.inputs.texts import headings
from paretoscan.inputs.values.regions import UNKNOWN, Regions
from paretoscan.terms.errors import listed


def data_rows(
    source: FileSource | pd.DataFrame | pd.Series, regions: Regions, kind: Kind, options: TableOptions
) -> tuple[Grid, bool]:
    """A source's rows of data, and whether it is one of SaTScan's files."""
    if isinstance(source, pd.Series):
        source = (source.rename_axis("region") if source.index.nlevels == 1 else source).to_frame(kind)
    if isinstance(source, pd.DataFrame):
        return trim(grids.from_frame(source, f"The table of {kind}")), False
    file = open_file(source, options.sheet)
    known = [*regions.ids, *regions.names]
    sheets = grids.from_file(
        file, sheet=options.sheet, encoding=options.encoding, separator=options.separator, known=known
    )
    by_place = file.suffix in SATSCAN_SUFFIXES
    return trim(
        _sheet_about(regions, sheets, options, file.name),
        regions.has,
        has_header=not by_place,
        strict=options.bad_rows == "refuse",
    ), by_place


def _sheet_about(regions: Regions, sheets: list[Grid], options: TableOptions, name: str) -> Grid:
    """The one sheet that names the map's regions. The others are covers and notes."""
    if len(sheets) == 1:
        return sheets[0]

    def mentions(sheet: Grid) -> int:
        wanted = (options.region_column or "").split("+")
        cells = {text for row in sheet.texts(0, 2000) for text in row}
        if len(wanted) > 1:
            return all(headings.matching(list(cells), part) for part in wanted)
        return len({regions.find(text)[0] for text in cells} - {UNKNOWN})

    scores = [mentions(sheet) for sheet in sheets]
    about = [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= max(scores) / 10]
    if len(about) > 1:
        raise DoubtError(
            f"{name} has the sheets {listed(sheet.sheet for sheet in about)}. Choose with --sheet.",
            {f'The sheet "{sheet.sheet}"': {"sheet": sheet.sheet} for sheet in about},
            "sheet",
        )
    return about[0]
