"""A table as it was understood, and the summary that tells the user so."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from paretoscan.inputs.options import Kind, TableOptions
from paretoscan.inputs.tables import bad_rows
from paretoscan.inputs.tables.readings import origin
from paretoscan.terms.errors import counted, listed
from paretoscan.terms.periods import Period, Weekday


@dataclass(frozen=True, eq=False)
class Table:
    """A table as it was understood."""

    name: str
    kind: Kind
    frame: pd.DataFrame = field(repr=False)
    """`region`, `date` and `report_date` if there are such dates, the strata, and a column named by `kind`.

    It is sorted, with one row for each key, zeros included. A date is the first day of its period.
    With `blank="missing"`, cases that were not reported are `pd.NA`.
    With `denominator_column`, the column `denominator` stands before the cases. With `value_column`, the
    column `value` takes their place. It is the mean of a period's measurements.
    """
    rows: int
    """The rows of data in the source."""
    options: TableOptions
    """The options that read the next such file in the same way."""
    first_date: date | None = None
    last_date: date | None = None
    """With `first_date`, the days that the source covers, whether or not it has cases on them."""
    first_day: date | None = None
    """The earliest date before summing into periods. After `first_date`, the first period may be partial."""
    last_day: date | None = None
    """The latest date before summing. Before `last_date`, the last period may be partial."""
    summed_days: bool = False
    """Whether the dates plainly name single days within longer periods."""
    period: Period | None = None
    week_start: Weekday | None = None
    notices: tuple[str, ...] = ()
    set_aside: dict[str, float] = field(default_factory=dict, repr=False)
    """The count for each id that is not on the map."""
    set_aside_by_day: dict[date, float] = field(default_factory=dict, repr=False)
    """The same counts by their dates, apart from subtotals."""

    repeats: int = 0
    """Counts that were added to another with the same region, date and strata."""
    unused_columns: tuple[str, ...] = ()
    summed_over: tuple[str, ...] = ()
    """The unused columns whose values were added up as parts of a whole."""
    ignored: dict[str, str] = field(default_factory=dict, repr=False)
    """The other unused columns, each with the reason."""
    reading: dict[str, Any] = field(default_factory=dict, repr=False)
    """What the counts mean, as JSON values. `readings.differences` compares two."""

    bad_rows: pd.DataFrame = field(default_factory=bad_rows.none, repr=False)
    """Those set aside: `row`, `reason`, `message`, the `value` at fault and the number of `cases`.

    `region`, `date` and `case_id` are filled where they could be read. `cells` has the texts of the
    columns in use, by heading, so that a row can be mended and read again.
    """
    line_list: pd.DataFrame | None = field(default=None, repr=False)
    """With `case_id_column`, a row for each case: `case_id`, `region`, `date`, `report_date`, the strata,
    the kept columns and `withdrawn`. A date is the case's own day. A withdrawn case has only its id,
    and so has one that is filtered out or is not on the map."""
    reports: pd.DataFrame | None = field(default=None, repr=False)
    """`frame` again, if its cases are divided by their `report_date`."""
    spacing: Period | None = None
    """The period to which plain dates keep, such as a week where all are Saturdays."""
    early_day: date | None = None
    """The earliest date, if it lies far before the rest, as a mistyped year does."""

    @property
    def strata(self) -> list[str]:
        dates = ("date", "report_date") if self.reports is not None else ("date",)
        end = -2 if self.options.denominator_column else -1
        return [name for name in self.frame.columns[1:end] if name not in dates]

    @property
    def total(self) -> float:
        """For measurements, their number."""
        return len(self.frame) if self.options.value_column else self.frame[self.kind].sum().item()

    def summary(self) -> str:
        """How the source was understood, in a few lines."""
        options = self.options
        layout = options.layout or "long"
        total = amount(self.total)
        places = origin(options.region_column, "coordinates" if options.xy_columns else "headings")
        lines = [
            f"{self.name}: {counted(self.rows, 'row')}, layout {layout}",
            f"Regions: {self.frame['region'].nunique():,}, from {places}",
            f"{'Measurements' if options.value_column else self.kind.title()}: {total}, "
            + (
                "one for each row"
                if layout == "line-list"
                else f"from {origin(options.count_column or options.value_column, 'cells')}"
            ),
        ]
        if column := options.denominator_column:
            lines.append(f"Denominators: {amount(self.frame['denominator'].sum())}, from {origin(column)}")
        if self.first_date:
            by = f" by {self.period}" if self.period else ""
            by += f" from {self.week_start.title()}" if self.period == "week" and self.week_start else ""
            lines.append(
                f"Dates: {self.first_date} to {self.last_date}{by}, from {origin(options.date_column)}"
            )
        if self.spacing == "day":
            lines.append("The dates keep to no day of the week or month, so each stands for one day.")
        if self.strata:
            lines.append(f"Strata: {listed(self.strata)}")
        unused = dict.fromkeys(self.summed_over, "summed over") | self.ignored
        if reasons := dict.fromkeys(unused.values()):
            told = [f"{listed(name for name in unused if unused[name] == why)} ({why})" for why in reasons]
            lines.append(f"Columns not used: {'; '.join(told)}")
        return "\n  ".join([*lines, *self.notices])


def amount(total: float) -> str:
    return f"{total:,.2f}".removesuffix(".00")
