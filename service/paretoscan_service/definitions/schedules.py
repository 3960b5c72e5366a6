"""Cron schedules in a time zone."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

_SOME_MONDAY = datetime(2001, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Schedule:
    """Slots as cron gives them: a time that the clocks skip runs just after, a repeated one runs once."""

    cron: str | None
    timezone: str

    def slots(self, moment: datetime, *, backwards: bool = False) -> Iterator[datetime]:
        """The slots after a moment, or before it."""
        if self.cron is None:
            return
        for local in CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone)), reverse=backwards):
            slot = local.astimezone(UTC)
            # In the repeated hour of autumn, the parser can offer a slot on the wrong side of the moment.
            if slot < moment if backwards else slot > moment:
                yield slot

    def next_slot(self, moment: datetime) -> datetime | None:
        return next(self.slots(moment), None)

    def local_date(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def interval_days(self) -> float | None:
        """The mean time between slots."""
        # 420 gaps hold a whole number of weekly patterns of any length up to seven.
        slots = list(itertools.islice(Schedule(self.cron, "UTC").slots(_SOME_MONDAY), 421))
        if len(slots) < 2:
            return None
        return round((slots[-1] - slots[0]).total_seconds() / 86400 / (len(slots) - 1), 6)


def check_cron(text: str) -> str:
    example = "Give minute, hour, day, month and weekday, as in '30 6 * * *' for 06:30 each day."
    if len(text.split()) != 5:
        raise ValueError(f'--schedule cannot be "{text}". {example}')
    try:
        next(CronSim(text, _SOME_MONDAY))
    except (CronSimError, StopIteration) as error:
        raise ValueError(
            f'--schedule cannot be "{text}": {str(error).lower() or "it never comes"}. {example}'
        ) from None
    return text


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'There is no time zone "{name}". Give one such as America/New_York or UTC.'
        ) from None
    return name
