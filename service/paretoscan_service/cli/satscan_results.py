"""Writes SaTScan's result files for `scan`."""

from pathlib import Path
from typing import TYPE_CHECKING

from paretoscan.terms.errors import listed
from paretoscan_service.cli.printing import write_file
from paretoscan_service.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd

    from paretoscan.inputs.satscan.parameters import Parameters


def write_results(
    tables: "dict[str, pd.DataFrame]", stem: Path | None, parameters: "Parameters | None"
) -> None:
    """The files that the parameters ask for, or else all."""
    from paretoscan.scanning.satscan_results.files import result_files

    endings, headed = (parameters.result_files or None, parameters.headed) if parameters else (None, True)
    stem = stem or (parameters.results if parameters else Path("results"))
    files = result_files(tables, endings, headed)
    for ending, data in files.items():
        write_file(stem.with_name(f"{stem.name}.{ending}"), data)
    if files:
        say(f"Wrote {stem}.* with the endings {', '.join(files)}.")
    if not tables:
        say("Warning: SaTScan's result files are not made for trends or weighted measurements.")
    elif missing := [ending for ending in endings or () if ending not in files]:
        say(f"Warning: this scan has no result files {listed(missing)}.")
