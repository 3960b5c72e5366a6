"""The less common settings of a scan, in the groups that `--help` shows them in."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from paretoscan.terms.options import LAST_PANELS, Options

Overlap = Literal[
    "no-centres-in-others", "no-centres-in-stronger", "no-centres-in-weaker", "no-mutual-centres", "any"
]

GINI_PERCENTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)
"""The limits on size among which Gini clusters are sought."""

_STREAMS, _OUTCOMES, _ADJUSTMENTS, _CIRCLES, _FURTHER = LAST_PANELS


def _in(panel: str, default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"panel": panel}, **limits)


class KnownRisk(Options):
    """A relative risk that is known beforehand. Without regions or dates, it holds everywhere or always."""

    relative_risk: float = Field(ge=0, le=1e6)
    regions: tuple[str, ...] = ()
    start_date: date | None = None
    end_date: date | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if (self.start_date or date.min) > (self.end_date or date.max):
            raise ValueError(f"A known risk starts on {self.start_date}, after its end on {self.end_date}.")
        return self


class OptionGroups(Options):
    streams_by: str | None = _in(
        _STREAMS, None, "Column whose values are separate streams. A cluster may be in any or all of them."
    )
    adjust_streams: bool = _in(
        _STREAMS, False, "Let a stream that leans the other way count against a cluster."
    )

    controls_where: str | None = _in(
        _OUTCOMES, None, "Rows of the cases that are controls, such as negative tests: COLUMN=VALUE."
    )
    outcome: str | None = _in(
        _OUTCOMES, None, "Column with each observation's measurement, category or survival time."
    )
    censored: str | None = _in(_OUTCOMES, None, "Column that is 1 for a censored survival time, else 0.")
    weight: str | None = _in(_OUTCOMES, None, "Column with each measurement's weight.")

    trend: Literal["linear", "quadratic", "quadratic-satscan"] | None = _in(
        _ADJUSTMENTS, None, "Fit a trend to the log of the map's rate, and allow for it."
    )
    trend_percent: float | None = _in(
        _ADJUSTMENTS, None, "Allow for a known change of the rate, in percent a year.", gt=-100, le=1e6
    )
    stratify_periods: bool = _in(
        _ADJUSTMENTS, False, "As --adjust-trend, but compare a zone with the map in its own periods only."
    )
    adjust_place: bool = _in(_ADJUSTMENTS, False, "Give each region its own rate, so that only changes show.")
    known_risk: tuple[KnownRisk, ...] = _in(
        _ADJUSTMENTS, (), "Multiply expected cases: RISK:REGION,REGION or RISK@FIRST..LAST:REGION,REGION."
    )

    max_size_share: float | None = _in(
        _CIRCLES, None, "Largest share of the map's --sizes in a circle.", gt=0, le=0.5
    )
    include_temporal: bool = _in(_CIRCLES, False, "Also try the whole map, in each span of periods.")
    include_spatial: bool = _in(_CIRCLES, False, "Also try each zone over all the periods.")

    repeat_places: bool = _in(_FURTHER, False, "Let a region be in several clusters at different times.")
    overlap: Overlap | None = _in(_FURTHER, None, "Let circles or ellipses overlap, as far as a rule allows.")
    max_reported_share: float | None = _in(
        _FURTHER, None, "Report only clusters up to this share, but test them against all.", gt=0, le=0.5
    )
    gini: Literal["also", "only"] | None = _in(
        _FURTHER, None, "List the clusters under the limit on size that has the highest Gini index."
    )
    oliveira: int = _in(
        _FURTHER, 0, "Resamples for Oliveira's F of each region, such as 1000.", ge=0, le=10**5
    )
    drill_down: float | None = _in(
        _FURTHER, None, "Scan again within each cluster whose p-value is at most this.", gt=0, le=1
    )

    @field_validator("known_risk", mode="before")
    @classmethod
    def _parse_risks(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        return [_parse_risk(item) if isinstance(item, str) else item for item in items]

    @field_validator("controls_where")
    @classmethod
    def _names_a_value(cls, text: str | None) -> str | None:
        if text is not None and not all(text.partition("=")):
            raise ValueError(f'--controls-where cannot be "{text}". Write it as COLUMN=VALUE.')
        return text

    @property
    def columns(self) -> list[str]:
        """The columns of the cases that these settings name."""
        controls = self.controls_where and self.controls_where.partition("=")[0]
        return list(filter(None, (self.streams_by, controls, self.outcome, self.censored, self.weight)))


def _parse_risk(text: str) -> KnownRisk:
    head, _, regions = text.partition(":")
    number, _, dates = head.partition("@")
    try:
        risk = float(number)
        first, last = [date.fromisoformat(day.strip()) for day in dates.split("..")] if dates else [None] * 2
    except ValueError:
        raise ValueError(
            f'--known-risk cannot be "{text}". Write it as 1.5:11219 or 1.5@2020-06-01..2020-08-31:11219.'
        ) from None
    members = tuple(region.strip() for region in regions.split(",") if region.strip())
    return KnownRisk(relative_risk=risk, regions=members, start_date=first, end_date=last)
