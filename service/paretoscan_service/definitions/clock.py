"""The present moment. It is read at the edges and passed down, so tests can choose it."""

from collections.abc import Callable
from datetime import UTC, datetime

Clock = Callable[[], datetime]


def now() -> datetime:
    return datetime.now(UTC)


def spoken(moment: datetime) -> str:
    """A moment as messages give it."""
    return f"{moment.astimezone(UTC):%A %Y-%m-%d %H:%M} UTC"
