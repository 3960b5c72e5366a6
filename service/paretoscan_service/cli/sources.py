"""The flags that name a map and its counts, and their loading, for the commands that need no daemon."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from paretoscan.inputs.formats.files import Upload, is_satscan
from paretoscan.inputs.formats.trees import with_tree
from paretoscan.inputs.options import Kind, MapOptions, PointOptions, TableOptions, content_of
from paretoscan.inputs.questions import QuestionError, merged
from paretoscan.models import implied_by, model_class, model_of, models_using
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.nearness import NEARNESS_FILES
from paretoscan.terms.options import Options
from paretoscan.terms.periods import Calendar
from paretoscan_service.cli import asking
from paretoscan_service.cli.flags import Command, flags

if TYPE_CHECKING:
    from paretoscan.inputs.tables.table import Table
    from paretoscan.terms.maps import Map

_BASELINES: tuple[Kind, ...] = ("population", "controls", "expected")
_FOR_EVERY_TABLE = (
    "encoding",
    "decimal",
    "date_order",
    "skip_unknown",
    "strata",
    "week_start",
    "only",
    "sum_over",
)
_REPEATABLE = ("only", "sum_over")


def _circles(description: str) -> Any:
    return Field(None, description=description, json_schema_extra={"panel": "Other zones"})


class NearnessFiles(Options):
    """The files that shape a map's circles."""

    network: Path | None = _circles("Links with their distances, which zones then follow.")
    ranked_neighbours: Path | None = _circles("A row for each circle, with its regions from the nearest.")
    meta_locations: Path | None = _circles("A row for each group that --ranked-neighbours names.")
    grid: Path | None = _circles("The circles' centres: latitude and longitude, or x and y.")
    sizes: Path | None = _circles("A second population by region, for --max-size-share.")


class Sources(NearnessFiles):
    """The files of a scan, apart from its cases."""

    map: Path | None = Field(
        None, description="Shapefile, GeoJSON, GeoPackage, GeoParquet or table of centres."
    )
    neighbours: Path | None = Field(
        None, description="Table of pairs, or GAL file, to replace the map's links."
    )
    population: Path | None = Field(None, description="Table of population.")
    population_field: str | None = Field(None, description="Field of the map that holds the population.")
    controls: Path | None = Field(None, description="Table of controls, for the Bernoulli model.")
    expected: Path | None = Field(None, description="Table of expected counts, in place of a population.")
    baseline_option: tuple[str, ...] = Field(
        (), description="A table option for population, controls or expected counts: count-column=POP2020."
    )
    points: Path | None = Field(
        None, description="Cases and controls as points, in place of a map and tables."
    )
    boundary: Path | None = Field(
        None, description="Study area of the points: polygons, or a table of corners."
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        given = [flag(name) for name in self.given() if name not in ("points", "boundary")]
        if self.points and given:
            raise ValueError(f"--points makes its own map and counts, so it cannot go with {given[0]}.")
        if self.boundary and not self.points:
            raise ValueError("--boundary is the study area of --points.")
        if not (self.map or self.points):
            raise ValueError("Give --map FILE, or --points FILE.")
        if self.population and self.population_field:
            raise ValueError("Give --population or --population-field, not both.")
        return self


def source_flags(command: Command) -> Command:
    """Add flags for the parameters `sources`, `map_options`, `point_options` and `table_options`."""
    command = flags("sources", Sources, "Files")(command)
    command = flags("map_options", MapOptions, "Reading the map")(command)
    command = flags("point_options", PointOptions, "Reading points")(command)
    return flags("table_options", TableOptions, "Reading tables", omit=("period", "week_start"))(command)


_SLOW_TO_LINK = 10_000
"""Regions."""


@dataclass
class Loaded:
    area: "Map"
    settings: dict[str, Any]
    """Those given, and the model and period that the files imply."""
    cases: Any = None
    baseline: dict[str, Any] = field(default_factory=dict)
    """The engine's keywords `population`, `controls` or `expected`."""
    tables: "list[Table]" = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    delivered: list[tuple[date, date]] = field(default_factory=list)

    def summary(self) -> str:
        """How everything was understood."""
        lines = [f"Map: {self.area.summary()}", *(table.summary() for table in self.tables), *self.notices]
        return "\n".join(lines)


def load(
    sources: dict[str, Any],
    map_options: dict[str, Any],
    point_options: dict[str, Any],
    table_options: dict[str, Any],
    settings: dict[str, Any],
    cases: Path | None = None,
    *,
    satscan: Collection[Path] = (),
) -> Loaded:
    """Read the files. Those in `satscan` come from a parameter file, whatever their names end in."""
    files = Sources(**sources)
    if files.points:
        if stray := [*table_options, *(["cases"] if cases else [])]:
            raise InputError(f"--points makes its own map and counts, so it cannot go with {flag(stray[0])}.")
        return _load_points(files, map_options | point_options, settings)
    if point_options:
        raise InputError(f"{flag(next(iter(point_options)))} is for --points.")
    from paretoscan.inputs.geography.maps import read_regions

    settings = _for_table("controls") | settings if files.controls else dict(settings)
    settings = implied_by(content_of(table_options)) | settings
    if settings.keys() & {"subgroups", "tree"}:
        settings = {"model": "baseline"} | settings
    settings = with_tree(settings)
    checked = Settings(**settings)
    TableOptions(**table_options)
    assert files.map is not None
    beside = {name: getattr(files, name) for name in ("neighbours", *NEARNESS_FILES)}
    area, linked = read_regions(_as_satscan(files.map, ".geo", satscan), **beside, **map_options)
    loaded = Loaded(area, settings)
    reader = _Reader(loaded, checked, table_options, satscan)
    own = _baseline_options(files.baseline_option)

    def read_population() -> Any:
        """Rates need it before the cases are read."""
        early = _Reader(Loaded(area, settings), checked, table_options, satscan, answers=reader.answers)
        if files.population:
            early.read_baseline(files.population, "population", own)
        elif files.population_field:
            early.read_field(files.population_field)
        return early.loaded.baseline.get("population")

    if cases is not None:
        reader.population = read_population
        reader.read_cases(cases)
    for kind in _BASELINES:
        if path := getattr(files, kind):
            reader.read_baseline(path, kind, own)
    if files.population_field:
        reader.read_field(files.population_field)
    if not loaded.baseline and model_class(checked.model).needs[:1] == ("population",):
        reader.find_population(cases, own)
    _check_size(loaded, checked.resolved())
    loaded.area = linked()
    return loaded


def _check_size(loaded: Loaded, settings: Settings) -> None:
    """Refuse far too many zones, or too little memory, before the map's links are sought."""
    from paretoscan.models.assembly import check_size
    from paretoscan.search.choice import check_zones

    for table in () if loaded.area.nearness else loaded.tables:
        if table.kind == "population" and table.kind in model_class(settings.model).needs:
            check_zones(table.frame.groupby("region", observed=True)[table.kind].sum().to_numpy(), settings)
    if loaded.cases is not None and len(loaded.area) > _SLOW_TO_LINK:
        model = model_of(Settings(**loaded.settings).resolved())
        check_size(loaded.area, loaded.cases, model, loaded.delivered)


def _for_table(kind: str) -> dict[str, str]:
    """The model that a kind of baseline table implies."""
    return {"model": models_using(kind)[0]}


def _load_points(files: Sources, options: dict[str, Any], settings: dict[str, Any]) -> Loaded:
    from paretoscan.inputs.geography.points import read_points

    estimated = options.get("point_population") == "apothem"
    settings = _for_table("population" if estimated else "controls") | settings
    model = Settings(**settings).model
    with_controls = "controls" in model_class(model).needs
    if estimated and with_controls:
        raise InputError(f"--point-population apothem is not for --model {model}, which uses the controls.")
    assert files.points is not None
    points = read_points(files.points, files.boundary, **options)
    baseline = {"controls": points.controls} if with_controls else {"population": points.population}
    counts = f"{files.points}: {points.cases.sum():,} cases and {points.controls.sum():,} controls."
    return Loaded(points.area, settings, points.cases, baseline, notices=[counts])


def _baseline_options(texts: Collection[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        name, value = name.strip("- ").replace("-", "_"), value if equals else "true"
        if name in _REPEATABLE:
            options.setdefault(name, []).append(value)
        elif options.setdefault(name, value) != value:
            raise InputError(f"--baseline-option gives {flag(name)} twice. Keep the one that you mean.")
    return options


def _as_satscan(path: Path, suffix: str, satscan: Collection[Path]) -> Path | Upload:
    if path not in satscan or is_satscan(path):
        return path
    return Upload(path, f"{path} read as *{suffix}")


@dataclass
class _Reader:
    loaded: Loaded
    settings: Settings
    options: dict[str, Any]
    satscan: Collection[Path]
    last_day: date | None = None
    population: Callable[[], Any] | None = None
    answers: dict[Kind, dict[str, Any]] = field(default_factory=dict)
    """What the user has answered about each table, which may be read more than once."""

    def read(self, path: Path, kind: Kind, options: dict[str, Any], today: date) -> "Table":
        from paretoscan.inputs.tables.reader import read_table

        suffix = {"cases": ".cas", "controls": ".ctl"}.get(kind, ".pop")
        strata = list(TableOptions(strata=options.get("strata", ())).strata)
        # In SaTScan's files, strata have no names until --strata gives them.
        if not (path in self.satscan or is_satscan(path)):
            strata += [*(self.settings.adjust or ()), *self.settings.only]
            strata += [*self.settings.columns, *self.settings.searched_strata] if kind == "cases" else []
        timing = {name: self.loaded.settings.get(name) for name in ("period", "week_start")}
        # The period says whether the number in YEAR+NUMBER is a week or a month.
        is_numbered = (options.get("date_column") or "").count("+") == 1 and timing["period"] in (
            "week",
            "month",
        )
        if kind == "cases" and not (options.get("week_ending") or is_numbered):
            del timing["period"]  # The scan sums finer dates itself, and so can tell a partial period.
        options = timing | options | {"strata": list(dict.fromkeys(strata))}
        source, area = _as_satscan(path, suffix, self.satscan), self.loaded.area

        def read_with(more: dict[str, Any]) -> "Table":
            return read_table(source, area, kind, today=today, population=self.population, **options | more)

        answers, prefix = self.answers.setdefault(kind, {}), None if kind == "cases" else "--baseline-option"
        # A parameter file says how its own files are read.
        table = read_with({}) if path in self.satscan else asking.locally(read_with, answers, prefix)
        self.loaded.tables.append(table)
        return table

    def read_cases(self, path: Path) -> None:
        table = self.read(path, "cases", self.options, date.today())
        if self.settings.period == "day" and table.spacing not in (None, "day"):
            self.loaded.tables.pop()
            table = self.read(path, "cases", self.options | {"period": "day"}, date.today())
        self.last_day = table.last_date
        # A parameter file states the study period, within which no row means no case.
        stated = [self.settings.start_date, self.settings.end_date] if self.satscan else []
        self.loaded.cases = table.frame
        self.loaded.delivered = _delivered(table, stated)
        timing = {"period": table.period, "week_start": table.week_start}
        self.loaded.settings = {name: value for name, value in timing.items() if value} | self.loaded.settings

    def read_baseline(self, path: Path, kind: Kind, own: dict[str, Any]) -> None:
        shared = [
            *_FOR_EVERY_TABLE,
            *(["date_column"] if path in self.satscan and kind == "controls" else []),
        ]
        options = {name: value for name, value in self.options.items() if name in shared}
        options = merged(*(TableOptions(**each).given() for each in (options, own)))
        # The end of the study gives the century of a population's two-digit years.
        end = self.settings.end_date or self.last_day
        today = end if end and kind == "population" else date.today()
        try:
            table = self.read(path, kind, options, today)
            if (column := self.settings.streams_by) in table.unused_columns:  # Each stream has its own.
                self.loaded.tables.pop()
                table = self.read(path, kind, options | {"strata": [*table.options.strata, column]}, today)
            self.loaded.baseline[kind] = table.frame
        except InputError as error:
            unshared = [name for name in TableOptions.model_fields if name not in (*shared, "period")]
            told = error.worded("--baseline-option") if isinstance(error, QuestionError) else str(error)
            if not (named := [flag(name) for name in unshared if flag(name) in str(error)]):
                raise InputError(told) if isinstance(error, QuestionError) else error from None
            raise InputError(
                f"{told}\nFor the {kind}, write {named[0]} as --baseline-option {named[0][2:]}=VALUE."
            ) from None

    def read_field(self, name: str) -> None:
        from paretoscan.inputs.tables.reader import read_field

        self.loaded.tables.append(read_field(self.loaded.area, name))
        self.loaded.baseline["population"] = self.loaded.tables[-1].frame

    def find_population(self, cases: Path | None, own: dict[str, Any]) -> None:
        """With no flag for it, use a population that stands beside the cases, or else in the map."""
        from paretoscan.inputs.texts import headings

        if cases is not None and (table := self.loaded.tables[0]).options.layout == "long":
            beside = headings.best(table.unused_columns, "population")
            # A population that is repeated over a region's rows must not be added up.
            if len(beside) == 1 and not table.repeats:
                column = table.unused_columns[beside[0]]
                same = {
                    name: getattr(table.options, name) for name in ("region_column", "sheet", "separator")
                }
                self.read_baseline(cases, "population", same | {"count_column": column} | own)
                self.loaded.notices.append(
                    f'Took the population from the column "{column}". See --population.'
                )
                return
        labels = [str(label) for label in self.loaded.area.fields.columns]
        if len(found := headings.best(labels, "population")) != 1:
            raise InputError(
                "The Poisson model needs --population FILE, --population-field FIELD or --expected FILE. "
                "Dated cases alone can be scanned with --model permutation --time prospective."
            )
        self.read_field(labels[found[0]])
        self.loaded.notices.append(f'Took the population from the map\'s field "{labels[found[0]]}".')


def _delivered(table: "Table", stated: list[date | None]) -> list[tuple[date, date]]:
    """The days that a table of cases covers. Empty where its own dates say as much."""
    days = [day for day in (table.first_date, table.last_date, *stated) if day]
    if "date" not in table.frame or table.frame.empty or not (table.period or any(stated)):
        return []
    calendar = Calendar(table.period or "day", table.week_start or "monday")
    return [(min(days), calendar.last_day(calendar.number(max(days))))]
