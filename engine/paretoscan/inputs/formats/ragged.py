"""Text whose rows need not be equally long, as in several of SaTScan's files."""

import csv
import os
import re
from typing import TYPE_CHECKING

from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.files import FileSource, Upload, open_file
from paretoscan.terms.errors import InputError

if TYPE_CHECKING:  # Every command imports this module, and must not wait for pandas.
    import pandas as pd

Line = tuple[int, list[str]]
"""A row's number in its file, and its values."""


def separator_in(row: str, quote: str = '"') -> str:
    """Spaces, unless a spreadsheet has put semicolons or commas outside the quotation marks."""
    bare = "".join(row.split(quote)[::2])
    return next((mark for mark in ";," if mark in bare), " ")


def read_lines(
    source: "FileSource | pd.DataFrame", separator: str | None = None, quote: str = '"'
) -> tuple[str, list[Line]]:
    """A file's name and its rows that are not blank. By default its first row shows the separator."""
    if not isinstance(source, str | os.PathLike | Upload):
        import pandas as pd

        rows = ([str(value) for value in row if pd.notna(value)] for row in source.itertuples(index=False))
        return "The table", [line for line in enumerate(rows, 1) if line[1]]
    file = open_file(source)
    texts = to_utf8(file.data, file.name, None, "UTF-8")[0].decode().splitlines()
    if separator is None:
        separator = separator_in(next(filter(str.strip, texts), ""), quote)
        texts = ["" if re.fullmatch(r"sep=[,;]", text) else text for text in texts]
    if separator == " ":
        value = re.compile(f"{re.escape(quote)}(.*?){re.escape(quote)}|(\\S+)")
        rows = ([quoted or plain for quoted, plain in value.findall(text)] for text in texts)
    else:
        rows = (
            [cell.strip() for cell in row] for row in csv.reader(texts, delimiter=separator, quotechar=quote)
        )
    try:
        return file.name, [line for line in enumerate(rows, 1) if any(line[1])]
    except csv.Error as error:
        raise InputError(f"{file.name} cannot be split into columns: {error}. Export it again.") from None
