"""What the reader is asked to do, and a table of any layout as one record for each count."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import Kind, TableOptions
from paretoscan.inputs.questions import MATCHES, Choices, with_matches
from paretoscan.inputs.texts.cells import Cells, as_text, as_texts
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.maps import Map


@dataclass(frozen=True)
class Request:
    area: Map
    regions: Regions
    kind: Kind
    options: TableOptions
    today: date | None = None
    people: Callable[[], Mapping[str, float]] = dict
    """Gives each region's population, which only a table of rates needs."""

    @property
    def joins_places(self) -> bool:
        """Whether a crosswalk puts other places into the map's regions."""
        return self.options.crosswalk is not None and not self.options.crosswalk.table.startswith(MATCHES)

    def fields_of_ids(self) -> Iterator[tuple[str, list[str]]]:
        """The map's fields that tell nearly all its regions apart, each with its text for each region."""
        for label, column in self.area.fields.items():
            if len(column) and column.astype(str).nunique() >= 0.9 * len(column):
                yield str(label), [as_text(value) for value in column.tolist()]

    def better_field(self, texts: dict[str, list[str]]) -> str:
        """Advice to take the map's ids from another field, if one matches the texts under some heading."""
        for heading, label, _ in self._matching_fields(texts):
            return f'"{heading}" matches a field of the map: give --id-field {shlex.quote(label)}.'
        return ""

    def by_fields(self, texts: dict[str, list[str]]) -> Choices:
        """The same as choices, for a map that is already stored. Each makes a crosswalk of the field."""
        choices = {}
        for heading, label, cells in self._matching_fields(texts)[:2]:
            times = Counter(cells)
            matches = {text: at for text, at in zip(cells, self.area.ids, strict=True) if times[text] == 1}
            column = {"region_column": heading} if heading else {}
            choices[f'Match "{heading}" with the map\'s field "{label}"'] = column | with_matches({}, matches)
        return choices

    def _matching_fields(self, texts: dict[str, list[str]]) -> list[tuple[str, str, list[str]]]:
        """Each heading with a field that has most of its texts, and that field's cells. The best is first."""
        matches = []
        for label, cells in self.fields_of_ids():
            ids = Regions(cells)
            for heading, values in texts.items():
                found = [text for text in values[:3000] if ids.has(text)]
                if len(found) > len(values[:3000]) / 2 and not ids.are_small_numbers(found):
                    matches.append((len(found), (heading, label, cells)))
        return [match for _, match in sorted(matches, key=lambda each: -each[0])]


@dataclass(frozen=True)
class Records:
    """The texts of each count's region, date and strata, before they are parsed."""

    rows: np.ndarray
    """The row that each record is from. In a wide table, a row gives many records."""
    region: Cells
    date: Cells | None
    count: Cells | None
    """None for a line list."""
    strata: dict[str, Cells]
    understood: dict[str, Any]
    """The options that would read another such file in the same way."""
    spare: Grid
    """The columns that have none of the roles above, with all the rows."""
    unused: tuple[str, ...]
    date_heading: str = ""
    dates_left_out: list[str] = field(default_factory=list)
    """The dates of the rows that a filter left out. The file covers those days too."""
    reported: Cells | None = None
    denominator: Cells | None = None
    notices: list[str] = field(default_factory=list)

    def keep(self, kept: np.ndarray) -> "Records":
        if kept.all():
            return self
        kept = np.flatnonzero(kept)
        return replace(
            self,
            rows=self.rows[kept],
            region=self.region.take(kept),
            date=None if self.date is None else self.date.take(kept),
            count=None if self.count is None else self.count.take(kept),
            reported=None if self.reported is None else self.reported.take(kept),
            denominator=None if self.denominator is None else self.denominator.take(kept),
            strata={name: cells.take(kept) for name, cells in self.strata.items()},
        )

    def places(self) -> np.ndarray:
        """Each record's position among the rows of `spare`."""
        places = np.zeros(self.spare.rows[-1] + 1, dtype=np.int32)
        places[self.spare.rows] = np.arange(len(self.spare.rows))
        return places[self.rows]

    def texts(self, name: str) -> pa.Array:
        """A spare column that has too many distinct texts for `cells`, such as the case ids."""
        column = self.spare.columns[self.spare.position(name, "--keep-columns")]
        return as_texts(column if np.array_equal(self.rows, self.spare.rows) else column.take(self.places()))

    def cells(self, column: int) -> Cells:
        """A spare column, with a cell for each record."""
        cells = self.spare.cells(column)
        is_whole = np.array_equal(self.rows, self.spare.rows)
        return cells if is_whole else Cells(cells.codes[self.places()], cells.values)
