"""Works out which days a delivery covers, and whether it is all that holds for them."""

from dataclasses import dataclass
from datetime import date, timedelta

from paretoscan.terms.errors import InputError
from paretoscan.terms.periods import Calendar
from paretoscan_service.feeds.counts import Span
from paretoscan_service.store.tables import Stream


@dataclass(frozen=True)
class Claim:
    """What the sender says of a delivery. What is left out is as the stream says."""

    name: str
    first_date: date | None = None
    last_date: date | None = None
    replace: bool | None = None


@dataclass(frozen=True)
class Extent:
    span: Span
    """Whole periods."""
    first_day: date
    """Later than the span's if its dates begin within a period."""
    last_day: date | None
    """None if it is not known to the day, and so covers its periods whole."""
    replace: bool
    by_day: bool = False
    """Whether `last_day` is the sender's word, and not merely as far as the calendar has come."""


def extent_of(
    stream: Stream,
    claim: Claim,
    dates: Span | None,
    by_day: bool | None,
    today: date,
    calendar: Calendar | None = None,
) -> Extent:
    """`dates` are its earliest and latest, if it has rows. `by_day` says whether they name single days.

    `calendar` is for a first file, which shows when the stream's weeks start.
    """
    calendar, definition = calendar or stream.calendar, stream.definition
    yesterday = today - timedelta(1)
    start, end = claim.first_date, claim.last_date
    if (start or end) and claim.replace is False:
        raise InputError("--from and --to name the days to replace, so they cannot go with --no-replace.")
    if not (start or end) and claim.replace is not False and definition.replace_periods:
        start = calendar.first_day(calendar.number(yesterday) - definition.replace_periods + 1)
        end = max(start, _rolling_end(stream, calendar, by_day, yesterday), *(dates or ()))
    replace = bool(start or end) or (definition.replace if claim.replace is None else claim.replace)
    if dates is None and not (start and end):
        raise InputError(f"{claim.name} has no rows, so give both --from and --to.")
    known = [day for day in (start, *(dates or ()), end) if day]
    span = calendar.first_day(calendar.number(known[0])), calendar.last_day(calendar.number(known[-1]))
    if not all(span[0] <= day <= span[1] for day in known):
        raise InputError(
            f"{claim.name} is to replace {span[0]} to {span[1]}, but does not lie within those days. "
            "Change --from and --to, or add --no-replace."
        )
    # A sender who names the first day vouches for the whole of its period.
    first_day = span[0] if start or by_day is False else known[0]
    if by_day:
        return Extent(span, first_day, max(known), replace, by_day=True)
    unfinished = stream.period != "day" and span[1] > today
    return Extent(span, first_day, max(yesterday, *known) if unfinished else None, replace)


def _rolling_end(stream: Stream, calendar: Calendar, by_day: bool | None, yesterday: date) -> date:
    """A source of weekly counts has none yet for a week that is not over. That is no week without cases."""
    current = calendar.number(yesterday)
    begun = stream.last_date is not None and calendar.number(stream.last_date) >= current
    if by_day is False and calendar.last_day(current) > yesterday and not begun:
        return calendar.last_day(current - 1)
    return yesterday
