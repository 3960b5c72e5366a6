"""What each kind of alert tells, as data. `access.visibility` says which fields a viewer may see.

Alerts are stored in this form, so a new field needs a default, and none may be renamed.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, field_serializer, field_validator

from paretoscan.results.records import Cluster
from paretoscan.terms.notices import Notice, Warnings


class SignalNews(BaseModel):
    about: Literal["signal"] = "signal"
    signal_id: int
    news: str | None
    """How it has changed, such as "is growing". None for a new signal."""
    disease: str
    cluster: Cluster
    """The fields of the table of clusters, its regions' counts, its tested zone and its last period."""
    history_periods: int | None
    """The number of earlier periods behind the cluster's historical p-value, if it is known."""
    amid_whole_map: bool = False
    """Whether the total of the whole map has changed sharply too."""
    earlier: Cluster | None = None
    """The cluster of the signal's last alert."""
    days_since: int = 0
    """Since that alert."""
    names: list[tuple[str, str]]
    """The id and name of each region of the two clusters, the most populous first."""
    other_regions: int = 0
    """The number that were cut from the cluster, because they lie beyond the reader's limits."""
    split_from: int | None
    warnings: Warnings

    @field_serializer("warnings")
    def _as_parts(self, warnings: list[str]) -> list[Any]:
        return [one.parts if isinstance(one, Notice) else one for one in warnings]

    @field_validator("warnings", mode="before")
    @classmethod
    def _from_parts(cls, warnings: list[Any]) -> list[str]:
        return [one if isinstance(one, str) else Notice.of(one) for one in warnings]


class Fault(BaseModel):
    about: Literal["run_failed", "delivery_failed", "delivery_held", "job_at_fault"]
    reason: str
    job: str | None = None
    """The family of jobs that is at fault."""


class FeedStale(BaseModel):
    about: Literal["feed_stale"] = "feed_stale"
    since: datetime


class StreamsAdded(BaseModel):
    about: Literal["streams_added"] = "streams_added"
    column: str
    members: list[tuple[str, str]]
    """The name of each new stream, and its value in the column."""


class ValuesSilent(BaseModel):
    about: Literal["values_silent"] = "values_silent"
    values: list[str]


class RegionsSilent(BaseModel):
    about: Literal["regions_silent"] = "regions_silent"
    names: list[tuple[str, str]]
    """The id and name of each."""


Facts = SignalNews | Fault | FeedStale | StreamsAdded | ValuesSilent | RegionsSilent
FACTS: TypeAdapter[Facts] = TypeAdapter(Annotated[Facts, Field(discriminator="about")])
