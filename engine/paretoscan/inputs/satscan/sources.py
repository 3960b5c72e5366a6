"""The files that a parameter file names, and the import wizard's definitions of their columns."""

import os
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PureWindowsPath

from paretoscan.inputs.formats.files import open_file
from paretoscan.inputs.formats.ragged import Line, read_lines
from paretoscan.inputs.satscan.entries import Entries
from paretoscan.inputs.texts.spellings import NO_DATE
from paretoscan.terms.errors import InputError, counted

_DATE_PARTS = {
    **dict.fromkeys(("y", "year"), "{0.year}"),
    **dict.fromkeys(("m", "month"), "{0.month}"),
    **dict.fromkeys(("0m", "0month"), "{0:%m}"),
    **dict.fromkeys(("d", "day"), "{0.day}"),
    **dict.fromkeys(("0d", "0day"), "{0:%d}"),
    **{letter: f"{{0:%{letter}}}" for letter in "bBaA"},
}
"""What SaTScan puts in the place of <y> and the like in a file's name."""

_RAGGED = ("LocationsNetworkFilename", "NeighborsFilename", "MetaLocationsFilename")
"""The files whose rows may end before the last column of their field map."""


def places_of(text: str, folder: Path, today: date) -> list[Path]:
    """Where a path may lead, as it is written first.

    A file from another machine names that machine's folders. If the study was copied whole, the ends of its
    paths still hold, from the parameter file's folder or from one of the two above it.
    """
    text = re.sub(r"<(\w+)>", lambda part: _DATE_PARTS.get(part[1], part[0]).format(today), text)
    written = PureWindowsPath(text)
    parts = written.parts[bool(written.anchor) :]
    places = [] if written.drive and os.name != "nt" else [folder / text.replace("\\", "/")]
    places.append(folder / written.name)
    for start in range(len(parts) - 1):
        places += [folder.joinpath(*[".."] * up, *parts[start:]) for up in range(3)]
    return list(dict.fromkeys(places))


@dataclass(frozen=True)
class Source:
    path: Path
    definition: dict[str, str]
    """The wizard's entries, such as `fieldmap`. Empty for a file in SaTScan's own format."""
    is_ragged: bool = False

    @staticmethod
    def named_by(entries: Entries, key: str, folder: Path) -> "Source":
        prefix = f"{key.lower()}-source"
        own = {
            name.removeprefix(prefix): entries.text(name)
            for name in entries.written
            if name.startswith(prefix)
        }
        for name in own:
            entries.note(prefix + name, f"says how {key} is read")
        places = places_of(entries.text(key), folder, date.today())
        path = next(filter(os.path.exists, places), places[0])
        return Source(path, own if own.get("type") else {}, key in _RAGGED)

    def lines(self) -> list[Line]:
        """Its rows, with the columns in SaTScan's order."""
        if not self.definition:
            return read_lines(self.path)[1]
        lines, points = self._as_stored()
        fields = [field.strip() for field in self.definition.get("fieldmap", "").split(",")]
        if not any(fields):
            return lines
        mapped = []
        for at, (number, values) in enumerate(lines):
            made = {"oneCount": "1", "generatedId": f"location{at + 1}", "unspecifiedPopDate": NO_DATE}
            # SaTScan's shapeX is a shape's y, its latitude (ShapeFileDataSource in DataSource.cpp).
            made |= {"shapeX": points[at][1], "shapeY": points[at][0]} if points else {}
            made |= {str(column): value for column, value in enumerate(values, 1)}
            missing = [field for field in fields if field not in (*made, "", "0")]
            if missing and not (self.is_ragged and all(map(str.isdecimal, missing))):
                raise InputError(
                    f'{self.path}, row {number}: the field map asks for "{missing[0][:40]}", but there are '
                    f"{counted(len(values), 'column')}. Define the source again in SaTScan's import wizard."
                )
            present = fields[: fields.index(missing[0])] if missing else fields
            mapped.append((number, [made[field] for field in present if field in made]))
        return mapped

    def _as_stored(self) -> tuple[list[Line], list[list[str]]]:
        """The rows of data and, from a shapefile, each one's x and y."""
        kind, get = self.definition["type"], self.definition.get
        if kind == "2":
            return self._shapefile()
        if kind == "0":
            separator = re.sub(r'^"(.+)"$', r"\1", get("delimiter", ""))[:1].strip() or " "
            lines = read_lines(self.path, separator, get("grouper", "")[:1] or '"')[1]
        else:
            from paretoscan.inputs.formats import grids

            grid = grids.from_file(open_file(self.path))[0]
            lines = [line for line in enumerate(grid.texts(0, len(grid)), 1) if any(line[1])]
            if grid.headings:
                return lines, []
        if not re.fullmatch(r"[0-9]{0,9}", skip := get("skip", "")):
            raise InputError(f'{self.path}: cannot skip "{skip[:40]}" rows. Give SourceSkip a whole number.')
        lines = [line for line in lines if line[0] > int(skip or 0)]
        return lines[get("firstrowheader", "").lower() in ("y", "yes", "1") :], []

    def _shapefile(self) -> tuple[list[Line], list[list[str]]]:
        import shapely

        from paretoscan.inputs.formats import grids
        from paretoscan.inputs.geography.layers import read_layer
        from paretoscan.inputs.options import MapOptions

        layer = read_layer(self.path, MapOptions())
        grid, middles = grids.from_frame(layer.fields, layer.name), shapely.centroid(layer.shapes)
        points = zip(shapely.get_x(middles).tolist(), shapely.get_y(middles).tolist(), strict=True)
        return list(enumerate(grid.texts(0, len(grid)), 1)), [[repr(x), repr(y)] for x, y in points]
