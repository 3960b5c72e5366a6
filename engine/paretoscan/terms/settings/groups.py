"""The less common settings of a scan, in the groups that `--help` shows them in."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from paretoscan.terms.options import LAST_PANELS, Options
from paretoscan.terms.settings.traits import setting

Overlap = Literal[
    "no-centres-in-others", "no-centres-in-stronger", "no-centres-in-weaker", "no-mutual-centres", "any"
]

GINI_PERCENTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)
"""The limits on size among which Gini clusters are sought."""

_STREAMS, _OUTCOMES, _ADJUSTMENTS, _CIRCLES, _FURTHER = LAST_PANELS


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
    # fmt: off
    streams_by: str | None = setting(
        None, "Column whose values are separate streams. A cluster may be in any or all of them.",
        panel=_STREAMS,
    )
    adjust_streams: bool = setting(
        False, "Let a stream that leans the other way count against a cluster.", panel=_STREAMS
    )

    controls_where: str | None = setting(
        None, "Rows of the cases that are controls, such as negative tests: COLUMN=VALUE.",
        panel=_OUTCOMES, per_model=True,
    )
    outcome: str | None = setting(
        None, "Column with each observation's measurement, category or survival time.",
        panel=_OUTCOMES, per_model=True,
    )
    censored: str | None = setting(
        None, "Column that is 1 for a censored survival time, else 0.", panel=_OUTCOMES, per_model=True
    )
    weight: str | None = setting(
        None, "Column with each measurement's weight.", panel=_OUTCOMES, per_model=True
    )

    trend: Literal["linear", "quadratic", "quadratic-satscan"] | None = setting(
        None, "Fit a trend to the log of the map's rate, and allow for it.",
        panel=_ADJUSTMENTS, in_null_key=False, per_model=True,
    )
    trend_percent: float | None = setting(
        None, "Allow for a known change of the rate, in percent a year.",
        panel=_ADJUSTMENTS, gt=-100, le=1e6, in_null_key=False, per_model=True,
    )
    stratify_periods: bool = setting(
        False, "As --adjust-trend, but compare a zone with the map in its own periods only.",
        panel=_ADJUSTMENTS, per_model=True,
    )
    adjust_place: bool = setting(
        False, "Give each region its own rate, so that only changes show.", panel=_ADJUSTMENTS, per_model=True
    )
    known_risk: tuple[KnownRisk, ...] = setting(
        (), "Multiply expected cases: RISK:REGION,REGION or RISK@FIRST..LAST:REGION,REGION.",
        panel=_ADJUSTMENTS, in_null_key=False, per_model=True,
    )

    max_size_share: float | None = setting(
        None, "Largest share of the map's --sizes in a circle.", panel=_CIRCLES, gt=0, le=0.5
    )
    include_temporal: bool = setting(
        False, "Also try the whole map, in each span of periods.", panel=_CIRCLES
    )
    include_spatial: bool = setting(False, "Also try each zone over all the periods.", panel=_CIRCLES)

    repeat_places: bool = setting(
        False, "Let a region be in several clusters at different times.", panel=_FURTHER, in_null_key=False
    )
    overlap: Overlap | None = setting(
        None, "Let circles or ellipses overlap, as far as a rule allows.", panel=_FURTHER, in_null_key=False
    )
    max_reported_share: float | None = setting(
        None, "Report only clusters up to this share, but test them against all.",
        panel=_FURTHER, gt=0, le=0.5, in_null_key=False,
    )
    gini: Literal["also", "only"] | None = setting(
        None, "List the clusters under the limit on size that has the highest Gini index.",
        panel=_FURTHER, in_null_key=False,
    )
    oliveira: int = setting(
        0, "Resamples for Oliveira's F of each region, such as 1000.",
        panel=_FURTHER, ge=0, le=10**5, in_null_key=False,
    )
    drill_down: float | None = setting(
        None, "Scan again within each cluster whose p-value is at most this.",
        panel=_FURTHER, gt=0, le=1, in_null_key=False,
    )
    # fmt: on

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
