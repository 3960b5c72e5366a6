"""The present moment. It is read at the edges and passed down, so tests can choose it."""

from collections.abc import Callable
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

Clock = Callable[[], datetime]


def now() -> datetime:
    return datetime.now(UTC)


def spoken(moment: datetime, zone: str = "UTC") -> str:
    """A moment as messages give it."""
    return f"{moment.astimezone(ZoneInfo(zone)):%A %Y-%m-%d %H:%M} {zone}"
