"""How files are to be read. Nothing heavy is imported here, so that commands start quickly."""

import codecs
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from paretoscan.terms.errors import flag
from paretoscan.terms.options import Options
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR, Period, Weekday

Kind = Literal["cases", "population", "controls", "expected"]
Layout = Literal["long", "date-columns", "region-columns", "line-list"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
Content = Literal["counts", "rates", "measurements"]
CONTENT_OPTIONS: dict[Content, str] = {"rates": "denominator_column", "measurements": "value_column"}


def content_of(options: Mapping[str, Any]) -> Content:
    """What a table of cases holds, if it is read with these options."""
    return next((content for content, name in CONTENT_OPTIONS.items() if options.get(name)), "counts")


def _split(value: Any) -> Any:
    if not isinstance(value, str | list | tuple):
        return value
    items = [value] if isinstance(value, str) else value
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def _pair(names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    if len(names) != 2:
        raise ValueError(f"{flag(str(info.field_name))} takes two names, as in X,Y or LONGITUDE,LATITUDE.")
    return names


def _codec(name: str) -> str:
    try:
        b"a".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try utf-8, cp1252 or shift-jis.') from None


def _character(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n\0':
        raise ValueError(f'--separator cannot be "{text}". Give one punctuation mark, "tab" or "space".')
    return text


def _by_column(value: Any, info: ValidationInfo) -> Any:
    """Values for each of some columns, from a mapping or from texts such as sex=F,M."""
    if isinstance(value, dict):
        lists = {name: kept if isinstance(kept, list | tuple) else [kept] for name, kept in value.items()}
        return {name: [str(item) for item in kept] for name, kept in lists.items()}
    found: dict[str, list[str]] = {}
    for text in value if isinstance(value, list | tuple) else [value]:
        name, equals, kept = str(text).partition("=")
        if not (name and equals):
            raise ValueError(
                f'{flag(str(info.field_name))} cannot be "{text}". Write it as COLUMN=VALUE,VALUE.'
            )
        found.setdefault(name.strip(), []).extend(item.strip() for item in kept.split(","))
    return found


def _rising(bands: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    for name, edges in bands.items():
        numbers = [int(edge) for edge in edges if edge.isascii() and edge.isdigit()]
        if not numbers or len(numbers) < len(edges) or numbers != sorted(set(numbers)):
            raise ValueError(f"--bands takes whole numbers that rise, as in {name}=0,5,18,65.")
    return bands


class Crosswalk(Options):
    """A crosswalk's content. It travels with the options, so a daemon never needs the file."""

    name: str = Field(description="The name of its file, for messages.")
    table: str = Field(description="Its rows, as CSV.", repr=False)


def _crosswalk(value: Any) -> Any:
    """Open a path where the options are written. The API carries only content, so a daemon opens none."""
    if isinstance(value, Crosswalk) or (isinstance(value, dict) and value.keys() == {"name", "table"}):
        return value
    from paretoscan.inputs.formats.crosswalks import load

    return load(value)


def _blank(value: Any, check: Callable[[Any], int]) -> Any:
    return value if value == MISSING else check(value)


MISSING: Any = "missing"
Blank = Annotated[int, Field(ge=0, le=10**6), WrapValidator(_blank), PlainSerializer(lambda value: value)]
ByColumn = Annotated[dict[str, tuple[str, ...]], BeforeValidator(_by_column)]
Pair = Annotated[tuple[str, ...], BeforeValidator(_split), AfterValidator(_pair)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split)]
Encoding = Annotated[str, AfterValidator(_codec)]


class MapOptions(Options):
    """How a map is read. What is left out is worked out from the file."""

    id_field: str | None = Field(None, description="Field that holds the region ids.")
    name_field: str | None = Field(None, description="Field that holds the regions' names.")
    xy_fields: Pair | None = Field(
        None, description="Fields that hold the centres or points: X,Y or LONGITUDE,LATITUDE."
    )
    crs: str | None = Field(
        None, description="Coordinate system, such as EPSG:2263, or planar for arbitrary units."
    )
    contiguity: Literal["queen", "rook"] = Field(
        "queen", description="Neighbours share a border or a corner (queen), or must share a border (rook)."
    )
    link_islands: bool = Field(False, description="Link each separate part of the map to the nearest one.")
    layer: str | None = Field(None, description="Layer, sheet or file in an archive that holds the map.")
    map_encoding: Encoding | None = Field(None, description="Text encoding of the map, such as cp1250.")


class PointOptions(Options):
    """How cases and controls are read from points."""

    case_field: str | None = Field(None, description="Field that tells a case (1) from a control (0).")
    point_population: Literal["count", "apothem"] = Field(
        "count", description="A cell's population: its points, or an estimate from its apothems."
    )


class TableOptions(Options):
    """How a table of counts is read. What is left out is worked out from the file."""

    region_column: str | None = Field(None, description="Column of region ids. A+B joins two columns.")
    date_column: str | None = Field(
        None,
        description="Column of dates. A,B takes the first filled; YEAR+WEEK joins two; none ignores dates.",
    )
    count_column: str | None = Field(
        None, description="Column of counts, or the start of their headings in a wide table."
    )
    denominator_column: str | None = Field(
        None, description="Column of what each count is a part of, such as tests or visits."
    )
    value_column: str | None = Field(
        None,
        description="Column of measurements, in place of counts. 0 is not detected, a blank not measured.",
    )
    strata: Names = Field((), description="Columns to keep as strata, such as age,sex.")
    layout: Layout | None = Field(
        None, description="A column of counts, a column for each date or region, or a row for each case."
    )
    sheet: str | None = Field(None, description="Sheet of a workbook, or file in an archive.")
    encoding: Encoding | None = Field(None, description="Text encoding, such as cp1250.")
    separator: Annotated[str, AfterValidator(_character)] | None = Field(
        None, description="Character between columns, or tab or space."
    )
    decimal: Decimal | None = Field(None, description="The decimal mark; the other one groups thousands.")

    date_order: DateOrder | None = Field(None, description="Order of day, month and year in 03/04/2025.")
    year: int | None = Field(
        None, ge=FIRST_YEAR, le=LAST_YEAR, description="Year of weeks or months that name none."
    )
    season_start: int | None = Field(
        None, ge=1, le=53, description="Week or month that starts a season. Lower ones are in its next year."
    )
    period: Period | None = Field(None, description="Sum finer dates into periods of this length.")
    week_start: Weekday | None = Field(None, description="First day of a week.")
    week_ending: bool | None = Field(None, description="Each date is the last day of its week.")

    skip_unknown: bool = Field(False, description="Set aside rows whose region is not on the map.")
    suppressed: int | None = Field(
        None, ge=0, le=10**6, description="Count to use for a suppressed value such as <5, * or a blank."
    )
    blank: Blank | None = Field(
        None, description="Count to use for an empty cell, or missing if its cases were not reported."
    )
    negatives: Literal["zero", "earlier", "later"] | None = Field(
        None, description="Count a negative value as zero, or take it off earlier or later counts."
    )
    rate_per: int | None = Field(
        None, ge=1, le=10**9, description="The figures are rates per this many people, not counts."
    )
    cumulative: bool = Field(
        False, description="Counts are running totals. A fall is taken off later counts, or see --negatives."
    )
    first_total: Literal["count", "baseline"] | None = Field(
        None, description="The first date's running total is that date's count, or only the starting point."
    )

    only: ByColumn = Field({}, description="Read only these rows: COLUMN=VALUE,VALUE.")
    sum_over: Names = Field((), description="Columns whose values are parts of one count, to be added up.")
    repeats: Literal["add", "last"] | None = Field(
        None, description="Add up rows that count the same region and days again, or keep only the last."
    )
    bands: Annotated[ByColumn, AfterValidator(_rising)] = Field(
        {}, description="Make a stratum from numbers, by the start of each band: age=0,5,18,65."
    )
    crosswalk: Annotated[Crosswalk, BeforeValidator(_crosswalk)] | None = Field(
        None, description="Table that gives the region of each postcode or old code."
    )
    xy_columns: Pair | None = Field(
        None, description="Columns of coordinates that place each row in a region: LONGITUDE,LATITUDE or X,Y."
    )
    xy_crs: str | None = Field(None, description="System of those coordinates, such as EPSG:27700.")
    bad_rows: Literal["refuse", "set-aside"] = Field(
        "refuse", description="Refuse a file that has bad rows, or set those aside and take the rest."
    )
    max_bad_share: float = Field(0.2, ge=0, le=1, description="Largest share of rows that may be set aside.")

    case_id_column: str | None = Field(None, description="Column of case ids. A repeated id counts once.")
    keep_columns: Names = Field((), description="Columns to keep with each case, such as age,laboratory.")
    withdrawn: ByColumn = Field({}, description="The rows that withdraw their case: COLUMN=VALUE,VALUE.")
    report_date_column: str | None = Field(None, description="Column of the dates when cases became known.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        for name in ("keep_columns", "withdrawn"):
            if getattr(self, name) and not self.case_id_column:
                raise ValueError(f"{flag(name)} needs --case-id-column.")
        if self.case_id_column and (
            self.count_column or self.cumulative or self.layout not in (None, "line-list")
        ):
            raise ValueError("--case-id-column is for a line list, in which each row is one case.")
        if self.report_date_column and (self.cumulative or self.negatives in ("earlier", "later")):
            raise ValueError("--report-date-column cannot go with counts that are moved between dates.")
        if self.layout == "line-list" and self.count_column:
            raise ValueError("--count-column is for a table of counts, not --layout line-list.")
        if self.layout == "line-list" and self.cumulative:
            raise ValueError("A line list has no running totals, so --cumulative does not apply.")
        if self.rate_per and (self.layout == "line-list" or self.case_id_column):
            raise ValueError("A line list has no rates, so --rate-per does not apply.")
        if self.first_total and not self.cumulative:
            raise ValueError("--first-total needs --cumulative.")
        if self.denominator_column:
            self._check_plain_rows("--denominator-column")
        if self.value_column:
            self._check_plain_rows("--value-column")
            for name in ("count_column", "denominator_column", "blank", "negatives"):
                if getattr(self, name) is not None:
                    raise ValueError(f"{flag(name)} is for counts, and cannot go with --value-column.")
        return self

    def _check_plain_rows(self, option: str) -> None:
        clashes = {
            **{flag(name): getattr(self, name) for name in _NOT_PLAIN},
            f"--layout {self.layout}": self.layout not in (None, "long"),
            f"--negatives {self.negatives}": self.negatives in ("earlier", "later"),
        }
        if clash := next((name for name, given in clashes.items() if given), None):
            raise ValueError(f"{option} needs a row for each region and date, and cannot go with {clash}.")


_NOT_PLAIN = ("case_id_column", "report_date_column", "rate_per", "cumulative")
CASE_OPTIONS = (
    *("case_id_column", "keep_columns", "withdrawn", "report_date_column", "rate_per"),
    *CONTENT_OPTIONS.values(),
)
"""The table options that mean nothing for a population, controls or expected counts."""
