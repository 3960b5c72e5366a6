"""Gathers a parameter file's data into one file for each role.

A file in SaTScan's own format is used as it is. The wizard's sources, several data sets and dated controls
are first written out in that format, with a column that tells the data sets or the controls apart.
"""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from paretoscan.inputs.formats.files import open_file
from paretoscan.inputs.formats.ragged import Line
from paretoscan.inputs.satscan.entries import Entries
from paretoscan.inputs.satscan.sources import Source, places_of
from paretoscan.inputs.texts.spellings import NO_DATE
from paretoscan.models import model_class
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan.terms.periods import Calendar, Period

_KEYS = {"cases": "CaseFile", "controls": "ControlFile", "population": "PopulationFile"}
_SUFFIXES = {"cases": ".cas", "controls": ".ctl", "population": ".pop", "map": ".geo"}
_OPTIONAL = {
    "grid": ("UseGridFile", "GridFile"),
    "network": ("UseLocationsNetworkFile", "LocationsNetworkFilename"),
    "ranked_neighbours": ("UseNeighborsFile", "NeighborsFilename"),
    "meta_locations": ("UseMetaLocationsFile", "MetaLocationsFilename"),
    "sizes": ("UseMaxCirclePopulationFileOption", "MaxCirclePopulationFile"),
}
_EVERYWHERE = "All"

Rows = list[list[str]]


@dataclass
class Tables:
    entries: Entries
    folder: Path
    dated: bool
    files: dict[str, Path] = field(default_factory=dict)
    strata: list[str] = field(default_factory=list)
    """The names of the first columns after a row's date and count."""
    notices: list[str] = field(default_factory=list)
    lost: dict[Path, str] = field(default_factory=dict)
    """What to say of each file that is not there, if it turns out to be needed."""
    scratch: TemporaryDirectory[str] | None = None
    """Holds the files that were written, for as long as this object lasts."""

    def gather(self) -> None:
        entries, settings = self.entries, self.entries.settings
        self._timewise = settings["method"] in ("temporal", "seasonal")
        self._sets = [""] + [
            key[8:] for key in entries.written if re.fullmatch(r"casefile\d+", key) and entries.text(key)
        ]
        if len(self._sets) > 1:
            self.strata.append("stream")
            entries.give(*(f"CaseFile{number}" for number in self._sets[1:]), streams_by="stream")
            if entries.is_on("MultipleDataSetsPurposeType"):
                entries.give("MultipleDataSetsPurposeType", adjust_streams=True)
        self._map()
        self._counts()
        if entries.is_on("UseAdjustmentsByRRFile") and (source := self._source(_RISKS_KEY)):
            entries.settings["known_risk"] = [_known_risk(source.path, *line) for line in self._lines(source)]
            entries.note(_RISKS_KEY, "each row is a --known-risk")

    def _source(self, key: str, role: str | None = None) -> Source | None:
        if not self.entries.text(key):
            if not any(key == "ModelType" for key, _ in self.entries.refusals):
                self.entries.refuse(key, "this analysis needs the file")
            return None
        if role:
            self.entries.note(key, flag(role))
        source = Source.named_by(self.entries, key, self.folder)
        if not os.path.exists(source.path):
            places = places_of(self.entries.text(key), self.folder, date.today())
            self.lost[source.path] = (
                f"{key}={self.entries.text(key)}: there is no such file. It was sought as "
                f"{listed(map(os.path.normpath, places), 12)}. Put it beside the parameter file"
            )
        return source

    def _lines(self, source: Source) -> list[Line]:
        """Nothing once a setting is refused, so that a fault in a file cannot hide the refusals."""
        if self.entries.refusals:
            return []
        if source.path in self.lost:
            raise InputError(f"{self.lost[source.path]}.")
        return source.lines()

    def _take(self, role: str, source: Source | None) -> None:
        if source and (source.definition or (role == "population" and self._lacks_dates(source))):
            self._write(role, [values for _, values in self._lines(source)], source.path.stem)
        elif source:
            self.files[role] = source.path

    def _lacks_dates(self, population: Source) -> bool:
        """Whether the study's start must stand in for some of its dates."""
        with suppress(InputError):  # A flag may yet replace the file.
            return NO_DATE.encode() in open_file(population.path).data
        return False

    def _write(self, role: str, rows: Rows, name: str) -> None:
        if role == "population":
            start = self.entries.text("StartDate")
            rows = [[row[0], start, *row[2:]] if row[1:2] == [NO_DATE] else row for row in rows]
        self.scratch = self.scratch or TemporaryDirectory(prefix="paretoscan-")
        self.files[role] = Path(self.scratch.name, name + _SUFFIXES.get(role, f".{role}"))
        lines = (" ".join('"' + value.replace('"', "'") + '"' for value in row) + "\n" for row in rows)
        self.files[role].write_text("".join(lines), encoding="utf-8")

    def _map(self) -> None:
        entries = self.entries
        for role, (switch, key) in _OPTIONAL.items():
            if entries.is_on(switch) and not self._timewise:
                entries.note(switch, f"{key} is read")
                self._take(role, self._source(key, role))
        if "network" in self.files and entries.text("PurposeLocationsNetworkFile") == "0":
            entries.refuse("PurposeLocationsNetworkFile", "a network gives all the distances, not just some")
        if "ranked_neighbours" in self.files:
            self.files.pop("grid", None)
        drawn = [role for role in ("network", "ranked_neighbours") if role in self.files]
        if "ranked_neighbours" not in drawn and (
            entries.text("CoordinatesFile") or not (drawn or self._timewise)
        ):
            self._take("map", self._source("CoordinatesFile", "map"))
        else:
            ids = self._ids_in(drawn[0]) if drawn else [_EVERYWHERE]
            turns = (2 * math.pi * at / len(ids) for at in range(len(ids)))
            ring = [
                [name, f"{math.cos(turn):.9f}", f"{math.sin(turn):.9f}"]
                for name, turn in zip(ids, turns, strict=True)
            ]
            self._write("map", ring, "locations")
            self.notices += ["No coordinates are used, so pictures show the regions in a ring."] * bool(drawn)

    @property
    def has_coordinates(self) -> bool:
        return "coordinatesfile" in self.entries.effects

    def _ids_in(self, role: str) -> list[str]:
        rows = [list(filter(None, values)) for _, values in self._lines(Source(self.files[role], {}))]
        if role == "network":
            if any(len(row) == 2 for row in rows):
                self.entries.refuse("CoordinatesFile", "a link without a distance needs coordinates")
            return sorted({name for row in rows for name in row[:2]})
        groups = (
            [list(filter(None, row)) for _, row in self._lines(Source(path, {}))]
            if (path := self.files.get("meta_locations"))
            else []
        )
        return sorted({name for row in rows + groups for name in row} - {row[0] for row in groups})

    def _counts(self) -> None:
        entries, settings = self.entries, self.entries.settings
        model = model_class(settings["model"])
        roles = ["cases", *model.needs[:1]]
        steady = self._timewise and "population" in roles and not entries.text("PopulationFile")
        sources = {
            role: [self._source(_KEYS[role] + number, role) for number in self._sets]
            for role in roles[: 1 if steady else 2]
        }
        together = "controls" in roles and settings["time"] != "none"
        pooled = self._timewise and not self.has_coordinates
        if "controls" in roles:
            settings["adjust"] = ()  # SaTScan ignores the strata of cases and controls.
        if any(None in own for own in sources.values()):
            return
        plain = not (self.strata or together or pooled or steady or "outcome" in model.options)
        if plain and settings["model"] != "permutation":
            for role, (source,) in sources.items():
                self._take(role, source)
            return
        tables = {role: self._stacked(role, own, pooled) for role, own in sources.items()}  # type: ignore[arg-type]
        front = 3 + len(self.strata)
        if "controls" in tables:
            tables = {role: [row[:front] for row in rows] for role, rows in tables.items()}
        if together:
            tables = {"cases": [[*row, role] for role, rows in tables.items() for row in rows]}
            self.strata.append("group")
            entries.give("ControlFile", controls_where="group=controls")
        if steady:
            tables["population"] = [[name, "2000", "1"] for name in {row[0] for row in tables["cases"]}]
        self._name_further_columns(tables["cases"], front + together)
        for role, rows in tables.items():
            first = sources.get(role, sources["cases"])[0]
            assert first is not None
            if plain:
                self._take(role, first)
            else:
                width, blank = max(map(len, rows), default=0), "0" if "censored" in settings else "-"
                self._write(role, [row + [blank] * (width - len(row)) for row in rows], first.path.stem)

    def _stacked(self, role: str, sources: list[Source], pooled: bool) -> Rows:
        """The rows of all data sets. Each has its date, and then the name of its set if there are several."""
        numbers = [(number or "1").zfill(len(max(self._sets, key=len))) for number in self._sets]
        names = [f"{at}: {self.entries.text(f'DataSet{int(at)}-Name')}".removesuffix(": ") for at in numbers]
        rows = []
        for name, source in zip(names, sources, strict=True):
            for number, values in self._lines(source):
                if role != "population" and not self.dated:
                    values.insert(2, "2000")
                if len(values) < 3 or not all(values[:3]):
                    raise InputError(f"{source.path}, row {number}: a region, count or date is missing.")
                region = _EVERYWHERE if pooled else values[0]
                rows.append([region, *values[1:3], *[name] * (len(sources) > 1), *values[3:]])
        return rows

    def _name_further_columns(self, cases: Rows, front: int) -> None:
        entries, model = self.entries, self.entries.settings["model"]
        options, further = model_class(model).options, max(map(len, cases), default=front) - front
        if "outcome" in options:
            names = [name for name in ("outcome", "censored", "weight") if name in options]
            if further > len(names) and "weight" in names:
                entries.refuse("CaseFile", "the normal model takes no covariates; scan the residuals")
            self.strata += names[: max(further, 1)]
            entries.give("ModelType", **{name: name for name in names[: max(further, 1)]})
        elif model == "permutation" and further > 0:
            entries.give("CaseFile", adjust=",".join(f"stratum{front - 2 + at}" for at in range(further)))


_RISKS_KEY = "AdjustmentsByKnownRelativeRisksFilename"


def _known_risk(path: Path, number: int, values: list[str]) -> dict[str, Any]:
    try:
        region, risk, *days = values
        known: dict[str, Any] = {
            "relative_risk": float(risk),
            "regions": [region] * (region.lower() != "all"),
        }
        if days:
            first, last = days
            known |= {"start_date": _span(first)[0], "end_date": _span(last)[1]}
    except (ValueError, OverflowError):
        raise InputError(
            f"{path}, row {number}: expected a region, a relative risk, and perhaps a first and a last date."
        ) from None
    return known


def _span(text: str) -> tuple[date, date]:
    """The first and last day of a year, a month or a day, written with the year first or last."""
    parts = re.split(r"[/.*-]", text)
    if len(parts[0]) != 4:
        parts.insert(0, parts.pop())
    if len(parts[0]) != 4 or len(parts) > 3:
        raise ValueError(text)
    periods: tuple[Period, ...] = ("year", "month", "day")
    first, calendar = date(*map(int, [*parts, 1, 1][:3])), Calendar(periods[len(parts) - 1])
    return first, calendar.last_day(calendar.number(first))
