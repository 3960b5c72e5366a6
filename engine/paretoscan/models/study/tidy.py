"""The validator at the library's door: Series and tidy frames become checked arrays."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.maps import Map
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR

Tabular: TypeAlias = pd.Series | pd.DataFrame

MAX_CASES = 10**9
_MAX_BASELINE = 1e15
_BY_ROW = ("regions", "values", "days", "reported", "denominators", "measured")


@dataclass(frozen=True)
class Rows:
    """One table's rows, as parallel arrays."""

    kind: str
    regions: np.ndarray
    """Positions on the map."""
    values: np.ndarray
    days: np.ndarray | None
    strata: dict[str, np.ndarray]
    reported: np.ndarray | None = None
    """The day on which each row's cases became known, or NaT."""
    unreported: "Rows | None" = None
    """The regions and days whose count is missing. They have no strata, so no filter takes them away."""
    denominators: np.ndarray | None = None
    """For rates: what each row's cases are a part of."""
    measured: np.ndarray | None = None
    """For measurements: each row's value. It then counts as one of `values`."""

    def where(self, kept: np.ndarray) -> "Rows":
        arrays: dict[str, Any] = {
            name: array[kept] for name in _BY_ROW if (array := getattr(self, name)) is not None
        }
        return replace(self, **arrays, strata={name: labels[kept] for name, labels in self.strata.items()})

    def known_on(self, day: date, first: date | None = None) -> "Rows":
        """The rows dated from `first` to `day`, without those that were reported later."""
        assert self.days is not None
        kept = self.days <= np.datetime64(day)
        if first:
            kept &= self.days >= np.datetime64(first)
        if self.reported is not None:
            kept &= ~(self.reported > np.datetime64(day))
        return self.where(kept)

    @cached_property
    def distinct_days(self) -> np.ndarray:
        return np.empty(0, "datetime64[D]") if self.days is None else np.unique(self.days)

    def by_region(self, regions: int) -> np.ndarray:
        return np.bincount(self.regions, self.values, regions).astype(float)


def tidy(table: Tabular | Rows, kind: str, area: Map) -> Rows:
    """Check a table of `kind`: cases, controls, population or expected."""
    if isinstance(table, Rows):
        return table
    if kind == "cases" and isinstance(table, pd.DataFrame) and has_measurements(table):
        table = table[table["value"].notna()]
        rows = tidy(table.drop(columns="value").assign(cases=1), kind, area)
        return replace(
            rows, measured=_values(table["value"], pd.Index(area.ids)[rows.regions], "measurement")
        )
    columns = _columns(table, kind)
    # A NaN can come of a slip in a join or a sum, but a whole number is missing only on purpose.
    if kind == "cases" and pd.api.types.is_integer_dtype(columns[kind]) and columns[kind].hasnans:
        frame, missing = (
            pd.DataFrame({name: one.array for name, one in columns.items()}),
            columns[kind].isna(),
        )
        cells = frame[np.asarray(missing)].filter(["region", "date"]).assign(cases=0)
        return replace(tidy(frame[~np.asarray(missing)], kind, area), unreported=tidy(cells, kind, area))
    ids = columns.pop("region")
    regions = _positions(ids, kind, area)
    values = _values(columns.pop(kind), ids, kind)
    days = _days(columns.pop("date"), ids, kind) if "date" in columns else None
    reported = _report_days(columns) if kind == "cases" and days is not None else None
    denominators = None
    if kind == "cases" and has_denominators(columns):
        denominators = _values(columns.pop("denominator"), ids, "denominator")
        _refuse(values > denominators, ids, "The cases table has more cases than their denominator")
    for name, labels in columns.items():
        _refuse(pd.isna(labels), ids, f'The {kind} table has no "{name}"')
    strata = {name: np.asarray(labels.astype(str), dtype=object) for name, labels in columns.items()}
    rows = Rows(kind, regions, values, days, strata, reported, denominators=denominators)
    # Fractions are summed in a fixed order, so that the order of the rows cannot show in the last digit.
    return rows if kind in ("cases", "controls") else rows.where(np.argsort(values))


def has_denominators(columns: pd.DataFrame | dict[str, pd.Series | pd.Index]) -> bool:
    """A column of that name which holds text is a stratum."""
    return "denominator" in columns and pd.api.types.is_numeric_dtype(columns["denominator"])


def has_measurements(table: pd.DataFrame) -> bool:
    """Beside a column of cases, one named `value` is a stratum or an outcome."""
    return "value" in table and "cases" not in table


def _columns(table: Tabular, kind: str) -> dict[str, pd.Series | pd.Index]:
    if isinstance(table, pd.Series) and table.index.nlevels == 1:
        return {"region": table.index, kind: table}
    if isinstance(table, pd.Series):
        table = table.rename(kind).reset_index()
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{kind} must be a pandas Series or DataFrame, not {type(table).__name__}.")
    if "region" in table.index.names and "region" not in table.columns:
        table = table.reset_index()
    if not {"region", kind} <= set(table.columns) or not table.columns.is_unique:
        raise InputError(
            f'The {kind} table needs one column "region" and one "{kind}", but has {listed(table.columns)}. '
            "Rename them, or let read_table find them."
        )
    return {str(name): table[name] for name in table.columns}


def _positions(ids: pd.Series | pd.Index, kind: str, area: Map) -> np.ndarray:
    if len(ids) == len(area) and tuple(map(str, ids.tolist())) == area.ids:
        return np.arange(len(area))
    codes, distinct = pd.factorize(ids, use_na_sentinel=False)
    known = {region: position for position, region in enumerate(area.ids)}
    names = [str(region) for region in distinct.tolist()]
    unknown = [name for name in names if name not in known]
    if unknown:
        raise InputError(
            f"The {kind} table has regions that are not on the map: {listed(unknown)}. The map's ids look "
            f"like {listed(area.ids[:2])}. read_table can match ids that lost a zero, or set rows aside."
        )
    return np.array([known[name] for name in names], np.int64)[codes]


def _values(column: pd.Series, ids: pd.Series | pd.Index, kind: str) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy(float)
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(~np.isfinite(values), ids, f"The {kind} table has a value that is missing or no number")
    _refuse(values < 0, ids, f"The {kind} table has a negative value")
    if kind in ("cases", "controls"):
        _refuse(values != np.rint(values), ids, f"The {kind} table has a count that is not whole")
    _refuse(values > _MAX_BASELINE, ids, f"The {kind} table has a value above {_MAX_BASELINE:.0e}")
    return values


def _days(column: pd.Series, ids: pd.Series | pd.Index, kind: str) -> np.ndarray:
    if len(column) and pd.api.types.is_numeric_dtype(column):
        raise InputError(f"The {kind} table's dates are numbers. Give dates, or let read_table read them.")
    if not pd.api.types.is_datetime64_any_dtype(column):  # The day as written, whatever follows it.
        column = pd.to_datetime(column.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
    _refuse(column.isna(), ids, f"The {kind} table has a date that is missing or not like 2020-09-20")
    absurd = ~column.dt.year.between(FIRST_YEAR, LAST_YEAR)
    _refuse(absurd, ids, f"The {kind} table has a date outside {FIRST_YEAR} to {LAST_YEAR}")
    return column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")


def _report_days(columns: dict[str, pd.Series | pd.Index]) -> np.ndarray | None:
    """Take out the column `report_date`. One that holds other things than dates stays, as a stratum."""
    if "report_date" not in columns:
        return None
    column = days = pd.Series(columns["report_date"])
    if not pd.api.types.is_datetime64_any_dtype(column):
        days = pd.to_datetime(column.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
        if (days.isna() & column.notna() & (column != "")).any():
            return None
    del columns["report_date"]
    return days.dt.tz_localize(None).to_numpy().astype("datetime64[D]")


def _refuse(bad: np.ndarray | pd.Series, ids: pd.Series | pd.Index, fault: str) -> None:
    if bad.any():
        raise InputError(f"{fault} for {listed(pd.unique(np.asarray(ids)[np.asarray(bad)]))}.")
