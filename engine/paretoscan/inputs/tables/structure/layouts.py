"""Long tables, wide tables and line lists, all as one record for each count."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.questions import DoubtError
from paretoscan.inputs.tables.structure import columns, count_columns, wide
from paretoscan.inputs.tables.structure.date_columns import date_columns, date_heading, season_columns
from paretoscan.inputs.tables.structure.filters import as_typed
from paretoscan.inputs.tables.structure.records import Records, Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, first_filled, joined
from paretoscan.inputs.texts.spellings import CLOCK
from paretoscan.inputs.values import bands
from paretoscan.inputs.values.numbers import is_count
from paretoscan.terms.errors import InputError, listed


def arrange(grid: Grid, left_out: Grid, request: Request) -> Records:
    """`left_out` has the rows that are filtered out, whose dates still show which days the file covers."""
    return _Arranger(grid, left_out, request).arrange()


class _Arranger:
    """Hands out a grid's columns, each to one purpose."""

    def __init__(self, grid: Grid, left_out: Grid, request: Request) -> None:
        self.grid, self.left_out, self.request = grid, left_out, request
        self.regions, self.kind, self.options = request.regions, request.kind, request.options
        options = request.options
        self.free = list(range(len(grid.headings)))
        self.notices: list[str] = []
        self.others: list[int] = []
        strata = wanted = list(dict.fromkeys([*options.strata, *options.bands]))
        if (
            self.kind != "cases"
        ):  # A stratum of the cases, such as the disease, need not divide the population.
            strata = [name for name in wanted if headings.matching(grid.headings, name)]
            if missing := [name for name in wanted if name not in strata]:
                self.notices.append(f"It is not divided by {listed(missing)}.")
        self.strata = {
            name: self.take([grid.position(name, "--bands" if name in options.bands else "--strata")])[0]
            for name in strata
        }
        self.region = self.named(options.region_column, "--region-column")
        self.xy = self.take([grid.position(name, "--xy-columns") for name in options.xy_columns or ()])
        self.undated = options.date_column == "none"
        wanted = columns.alternatives(grid, None if self.undated else options.date_column)
        self.date, *self.later_dates = [self.named(name, "--date-column") for name in wanted] or [[]]
        is_wide = options.layout in ("date-columns", "region-columns")
        self.count = [] if is_wide else self.one(options.count_column, "--count-column")
        self.count = self.take(self.count or self.one(options.value_column, "--value-column"))
        self.denominator = self.take(self.one(options.denominator_column, "--denominator-column"))
        self.case_id = self.take(self.one(options.case_id_column, "--case-id-column"))
        # The report date may also be the date, or the last of several.
        self.reported = self.one(options.report_date_column, "--report-date-column")
        self.take([i for i in self.reported if i in self.free])

    def one(self, wanted: str | None, option: str) -> list[int]:
        return [self.grid.position(wanted, option)] if wanted else []

    def take(self, taken: list[int]) -> list[int]:
        free, wanted = set(self.free), set(taken)
        if twice := [self.grid.headings[i] for i in taken if i not in free]:
            raise InputError(f"{self.grid.name}: the column {listed(twice)} is named for two purposes.")
        self.free = [i for i in self.free if i not in wanted]
        return taken

    def named(self, wanted: str | None, option: str) -> list[int]:
        return self.take(columns.named(self.grid, wanted, option)) if wanted else []

    def label(self, taken: list[int]) -> str | None:
        return "+".join(self.grid.headings[i] for i in taken) or None

    def arrange(self) -> Records:
        grid, layout = self.grid, "line-list" if self.case_id else self.options.layout
        guessing = layout is None and not (self.count or self.denominator)
        placed = self.region or self.xy
        if layout == "region-columns" or (
            guessing and not placed and wide.has_region_headings(grid, self.regions, self.kind, self.free)
        ):
            return self.by_region()
        dated = {}
        if layout == "date-columns" or (guessing and not self.date):
            dated = wide.date_headings(grid, self.free, self.options.period if layout else None)
        if not placed:
            self.find_regions([i for i in self.free if i not in dated])
        dated = {i: text for i, text in dated.items() if i in self.free}
        outright = [i for i in self.free if headings.fit(grid.headings[i], self.kind) == 2]
        if layout == "date-columns" or (dated and not outright and not self.has_dates(dated)):
            if self.choose_measure("date-columns"):
                dated = wide.date_headings(grid, self.free, self.options.period if layout else None)
            return self.by_date(dated)
        self.find_dates()
        if not self.count and layout != "line-list":
            self.find_count()
        elif not self.count:
            self.check_line_list()
        counts = grid.cells(self.count[0]) if self.count else None
        return self.records("long" if self.count else "line-list", 1, count=counts)

    def find_regions(self, among: list[int]) -> None:
        grid = self.grid
        found = columns.region_column(grid, self.regions, among)
        is_matched = found is not None and columns.share(grid, found, self.regions.has) > 0
        if not is_matched and self.request.area.geometry is not None:
            self.xy = self.take(headings.coordinates(grid.headings, among))
        if found is None and not self.xy:
            texts = {grid.headings[i]: grid.sample(i) for i in among[:50]}
            worded = [i for i in among[:50] if columns.share(grid, i, is_count) < 0.5]
            advice = self.request.better_field(texts)
            cure = (
                advice or f"Check the map's --id-field, or give --region-column: {listed(grid.headings, 20)}."
            )
            raise DoubtError(
                f'{grid.name}: no column holds the map\'s ids, such as "{self.regions.ids[0]}". {cure}',
                {
                    **self.request.by_fields(texts),
                    **columns.each_column(grid, worded, "region_column"),
                    **columns.EACH_A_REGION,
                },
                "region_column",
            )
        self.region = [] if found is None or self.xy else self.take([found])

    def find_dates(self) -> None:
        if not self.date and not self.undated:
            self.date = self.take(date_columns(self.grid, self.free)) or self.reported

    def has_dates(self, dated: dict[int, str]) -> bool:
        """One heading with a year in it, as in cases_2020, does not outweigh a column of dates."""
        return len(dated) == 1 and bool(date_columns(self.grid, [i for i in self.free if i not in dated]))

    def check_line_list(self) -> None:
        """A feed that turns from a line list into counts must not be read as it was."""
        for i in self.free:
            label = self.grid.headings[i]
            if headings.fold(label) in (self.kind, "count") and set(self.grid.sample(i)) - {"1"}:
                raise InputError(
                    f'{self.grid.name} is read as a line list, but has the column "{label}". '
                    "Give --layout long if it holds counts, or else rename it."
                )

    def find_count(self) -> None:
        keys = [*self.xy, *self.region, *self.date, *self.strata.values()]
        found = count_columns.find(
            self.grid, self.request, self.free, keys, self.region[-1:] + self.date[-1:]
        )
        self.count = self.take([] if found is None else [found])
        heading = self.label(self.count)
        if heading is None:
            self.notices.append("No column holds counts, so each row counts once.")
        elif not (headings.fits(heading, self.kind) or headings.fit(heading, "count") == 2):
            self.notices.append(f'Took the {self.kind} from the column "{heading}".')
        # One heading may span several columns, such as one for each year. The others then have only numbers.
        after = -1 if found is None or heading == str(found + 1) else found + 1
        is_unnamed = after in self.free and self.grid.headings[after] == str(after + 1)
        if is_unnamed and columns.share(self.grid, after, is_count) > 0.5:
            self.notices.append(
                f'The column after "{heading}" has figures too, and no heading of its own. If those are the '
                f"{self.kind}, give --count-column {after + 1}."
            )

    def choose_measure(self, layout: str) -> bool:
        """Set apart the columns of other measures, such as Deaths_Kenema beside Cases_Kenema."""
        self.others = self.take(
            wide.other_measures(self.grid, self.free, self.kind, layout, self.options.count_column)
        )
        return bool(self.others)

    def by_region(self) -> Records:
        # The N of the ids N1 and N2 names no measure.
        if (
            sum(self.regions.has(self.grid.headings[i]) for i in self.free) <= len(self.free) / 2
            or self.options.count_column
        ):
            self.choose_measure("region-columns")
        labels = wide.region_headings(self.grid, self.regions, self.free)
        if not self.date and not self.undated:
            unmatched = [i for i in self.free if not self.regions.has(labels[i])]
            self.date = self.take(date_columns(self.grid, unmatched))
        others = [i for i in self.free if not self.regions.has(labels[i])]
        spare = wide.label_columns(self.grid, others, [*self.date, *self.strata.values()], self.free)
        texts = {i: labels[i] for i in self.free if i not in spare}
        region, count = wide.melt(self.grid, texts, "region")
        self.take(list(texts))
        return self.records("region-columns", len(texts), region=region, count=count)

    def by_date(self, texts: dict[int, str]) -> Records:
        grid = self.grid
        # A heading that starts like a date is a bad date, never a column to pass over.
        texts |= {
            i: grid.headings[i]
            for i in self.free
            if i not in texts and re.match(r"\d+\D+\d", grid.headings[i])
        }
        spare = [i for i in self.free if i not in texts]
        seasons = season_columns(grid, self.date or spare)
        years = self.date or self.take((seasons or headings.best(grid.headings, "year", spare))[:1])
        if not seasons and (years or not self.options.season_start):
            wide.check_one_year(grid, list(texts.values()))
        date, count = wide.melt(grid, texts, "date")
        self.take(list(texts))
        if years:
            self.date = years
            date = joined([_tiled(grid.cells(years[0]), len(texts)), date], " ")
        if unused := [grid.headings[i] for i in self.free if columns.share(grid, i, is_count) >= 0.5]:
            self.notices.append(f"Left out the columns that are not dates: {listed(unused)}.")
        return self.records("date-columns", len(texts), date=date, count=count)

    def records(
        self,
        layout: str,
        times: int,
        *,
        count: Cells | None,
        region: Cells | None = None,
        date: Cells | None = None,
    ) -> Records:
        grid = self.grid
        # Bare numbers as headings count the periods that the user named.
        is_bare = date is not None and any(text.isdigit() and len(text) <= 2 for text in date.values)
        heading = str(self.options.period) if is_bare else ""
        if date is not None and layout == "date-columns" and season_columns(grid, self.date):
            heading += " season"
        if region is None:
            region = _tiled(self.region_cells(), times)
        dates_left_out: list[str] = []
        if date is None and self.date:
            heading = date_heading(grid, self.date, self.options)
            date = _tiled(self.date_cells(grid), times)
            dates_left_out = self.date_cells(self.left_out).values if len(self.left_out) else []
        options, dates = self.options, [self.date, *self.later_dates]
        named = [*options.keep_columns, *options.withdrawn, *options.only]
        for name in options.sum_over if self.kind == "cases" else ():
            grid.position(name, "--sum-over")
        used = {i for name in named for i in headings.matching(grid.headings, name)}
        kept = [grid.position(name, "--keep-columns") for name in options.keep_columns]
        return Records(
            rows=grid.rows if times == 1 else np.tile(grid.rows, times),
            region=region,
            date=date,
            count=count,
            strata={name: _tiled(self.stratum(name), times) for name in self.strata},
            understood={
                "layout": layout,
                "region_column": self.label(self.region),
                "xy_columns": [grid.headings[i] for i in self.xy] or None,
                "date_column": "none"
                if self.undated
                else ",".join(filter(None, map(self.label, dates))) or None,
                "count_column": None
                if options.value_column
                else self.label(self.count) or options.count_column,
            },
            spare=grid.select(sorted({*self.free, *self.others, *self.case_id, *kept})),
            unused=tuple(grid.headings[i] for i in [*self.free, *self.others] if i not in used),
            date_heading=heading,
            dates_left_out=dates_left_out,
            reported=_tiled(_date_cells(grid, self.reported[0]), times) if self.reported else None,
            denominator=grid.cells(self.denominator[0]) if self.denominator else None,
            notices=self.notices,
        )

    def stratum(self, name: str) -> Cells:
        cells = self.grid.cells(self.strata[name])
        if name in self.options.bands:
            cells = bands.banded(cells, self.options.bands[name])
        return as_typed(cells, self.options.only.get(name, ()))

    def date_cells(self, grid: Grid) -> Cells:
        dates = [self.date, *self.later_dates]
        parts = [joined([_date_cells(grid, i) for i in each], " ") for each in dates]
        if len(parts) == 1:
            return parts[0]
        cells, source = first_filled(parts, headings.is_unknown)
        if grid is self.grid:
            rows = np.bincount(source[~cells.where(headings.is_unknown)], minlength=len(parts))
            told = [f'{number:,} from "{self.label(each)}"' for number, each in zip(rows, dates, strict=True)]
            self.notices.append(f"Took the first date that is filled: {', '.join(told)}.")
        return cells

    def region_cells(self) -> Cells:
        """Where a row has both an id and coordinates, the id counts."""
        parts = [self.grid.cells(i) for i in self.region]
        parts = [self.regions.joined(parts)] if len(parts) > 1 else parts
        if self.xy:
            from paretoscan.inputs.geography.locating import locate

            parts.append(locate(self.grid, self.xy, self.request.area, self.options.xy_crs))
        return parts[0] if len(parts) == 1 else first_filled(parts, headings.is_unknown)[0]


def _tiled(cells: Cells, times: int) -> Cells:
    return cells if times == 1 else Cells(np.tile(cells.codes, times), cells.values)


def _date_cells(grid: Grid, column: int) -> Cells:
    """Times of day go first, or every row of a line list would be a distinct text to parse."""
    cells = grid.columns[column]
    if pa.types.is_large_string(cells.type) and any(":" in text for text in grid.sample(column)):
        cells = pc.replace_substring_regex(cells, CLOCK, "")
    return Cells.of(cells)
