"""The fields of a scan's settings: the one definition behind keywords, flags, job files and the API."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from paretoscan.terms.errors import flag
from paretoscan.terms.options import Options
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR, Calendar, Period, Weekday
from paretoscan.terms.settings.groups import OptionGroups

MethodName = Literal[
    "pareto", "ensemble", "genetic", "circular", "elliptic", "flexible", "spanning-tree", "upper-level-set",
    "temporal", "seasonal",
]  # fmt: skip
Regularity = Literal[
    "weighted-connectivity",
    "connectivity",
    "compactness",
    "cohesion",
    "compactness+cohesion",
    "case-connectivity",
    "none",
]

MAX_REPLICATES = 999_999
FRONT_METHODS = ("pareto", "ensemble")
ALARM = 0.05
"""The p-value up to which a cluster is significant, unless a job sets its own threshold."""

_EVOLVED = {"regularity": "weighted-connectivity", "effort": 1.0}
_FRONT = {**_EVOLVED, "max_regions": 100, "max_evolved_regions": 20, "border": "delineated"}
METHOD_DEFAULTS: dict[str, dict[str, Any]] = {
    "pareto": _FRONT,
    "ensemble": _FRONT,
    "genetic": {**_EVOLVED, "max_regions": 20, "strength": 1.0},
    "circular": {},
    "elliptic": {"strength": 0.5},
    "flexible": {"max_regions": 15, "max_mid_p": None},
    "spanning-tree": {"stop": "none", "smooth_after": None},
    "upper-level-set": {},
    "temporal": {},
    "seasonal": {},
}
METHOD_OPTIONS = (
    "regularity",
    "effort",
    "strength",
    "max_mid_p",
    "stop",
    "smooth_after",
    "max_evolved_regions",
)


class Exclusion(Options):
    """A known outbreak, left out of the baseline. With no regions it covers the whole map."""

    regions: tuple[str, ...] = ()
    start_date: date
    end_date: date

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start_date > self.end_date:
            raise ValueError(
                f"An excluded outbreak starts on {self.start_date}, after its end on {self.end_date}."
            )
        return self

    def in_whole_periods(self, calendar: Calendar) -> Self:
        """A scan leaves out all of each period that it touches."""
        first, last = calendar.number(self.start_date), calendar.number(self.end_date)
        days = {"start_date": calendar.first_day(first), "end_date": calendar.last_day(last)}
        return self.model_copy(update=days)


class ScanOptions(OptionGroups):
    """The settings, with the checks that need no model. `Settings` adds the model's own."""

    method: MethodName = Field("pareto", description="How zones are searched.")
    regularity: Regularity | None = Field(
        None, description="What makes a zone regular, for pareto, ensemble and genetic."
    )
    model: str = "poisson"
    direction: Literal["high", "low", "both"] = Field(
        "high", description="Look for high rates, for low ones, or for both at once."
    )
    strength: float | None = Field(
        None, ge=0, le=10, description="Power of the shape penalty: 1 for genetic, 0.5 for elliptic."
    )
    effort: float | None = Field(
        None, ge=0.1, le=100, description="Multiplies the genetic search's budget, for the null too."
    )
    stop: Literal["none", "early", "smooth"] | None = Field(
        None, description="When a spanning tree stops growing."
    )
    smooth_after: int | None = Field(
        None, ge=1, description="Regions that a tree takes before --stop smooth applies."
    )
    max_mid_p: float | None = Field(
        None, gt=0, le=1, description="Restrict flexible zones to regions with a mid-p-value under this."
    )

    max_regions: int | None = Field(None, ge=1, le=10**9, description="Most regions in a zone.")
    max_evolved_regions: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="Most regions in a zone of free shape on a front: --max-regions if given, else 20.",
    )
    max_share: float = Field(0.5, gt=0, le=0.5, description="Largest share of the expected cases in a zone.")
    max_radius: float | None = Field(
        None, gt=0, description="Largest radius of a zone: kilometres, or the units of planar centres."
    )
    min_cases: int = Field(2, ge=1, le=10**9, description="Fewest cases in a high-rate zone.")
    min_relative_risk: float = Field(
        1.0, ge=1, le=1e6, description="Least relative risk; for low rates, its reciprocal is the most."
    )
    max_clusters: int = Field(10, ge=1, le=1000, description="Most clusters to report.")
    list_under: float | None = Field(
        None, gt=0, le=1, description="Go past --max-clusters for p-values up to this. A job always does."
    )
    border: Literal["delineated", "zone"] | None = Field(
        None,
        description="List the regions that the evidence supports, as pareto and ensemble do by default, or "
        "the zone that was tested.",
    )
    sequential: bool = Field(
        False, description="Judge each further cluster with the stronger ones taken out of the baseline."
    )
    link_empty: bool = Field(False, description="Let a region with no people and no cases link two others.")

    replicates: int = Field(999, ge=0, le=MAX_REPLICATES, description="Null data sets; 0 gives no p-values.")
    seed: int = Field(1, ge=0, lt=2**53, description="Seed of the search and of the null data.")
    exact_null: bool = Field(False, description="Build the null for this very total, not on the ladder.")
    exact_shares: bool = Field(
        False, description="Draw the null from these very expected counts, even if they move every night."
    )

    time: Literal["none", "prospective", "retrospective"] = Field(
        "none", description="Scan space alone, clusters that reach the last period, or any span of periods."
    )
    period: Period | None = Field(None, description="Length of a period. By default the dates show it.")
    week_start: Weekday | None = Field(None, description="First day of a week. By default the dates show it.")
    start_date: date | None = Field(None, description="A day in the first period to scan.")
    end_date: date | None = Field(None, description="A day in the last period to scan.")
    lag: int = Field(0, ge=0, le=1000, description="Periods to skip at the end, because they are incomplete.")
    min_periods: int = Field(1, ge=1, le=10**6, description="Fewest periods in a cluster.")
    max_periods: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="Most periods in a cluster. By default half of those scanned, or a few for forecast.",
    )
    interval_days: float | None = Field(
        None, gt=0, le=36525, description="Days between analyses, for recurrence. By default one period."
    )
    history: int | None = Field(
        None,
        ge=0,
        le=10_000,
        description="Earlier periods among which a prospective scan is ranked. By default three years.",
    )

    adjust: tuple[str, ...] | None = Field(
        None, description="Strata to adjust for. By default those that cases and population share."
    )
    adjust_weekday: bool = Field(
        False, description="Allow for a weekly pattern: the map's for poisson, else each place's own."
    )
    adjust_trend: bool = Field(False, description="Give each period its map-wide rate.")
    adjust_delay: bool | None = Field(
        None, description="Expect fewer cases where reports are still to come. By default with report dates."
    )
    only: dict[str, tuple[str, ...]] = Field({}, description="Keep only these strata: COLUMN=VALUE,VALUE.")
    allow_unseen: bool = Field(False, description="Accept an --only value that no case has had yet.")
    exclude: tuple[Exclusion, ...] = Field(
        (), description="Leave out a known outbreak: FIRST..LAST or FIRST..LAST:REGION,REGION."
    )
    exclude_baseline: tuple[Exclusion, ...] = Field(
        (),
        description="Keep a known outbreak from teaching the forecast, but still show and judge its cases.",
    )
    break_date: date | None = Field(
        None, description="First day of a new case definition. The forecast learns nothing from before it."
    )
    reference_start: date | None = Field(None, description="First day of the period that fixes strata rates.")
    reference_end: date | None = Field(None, description="Last day of the period that fixes strata rates.")

    @field_validator("adjust", mode="before")
    @classmethod
    def _split_strata(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = [value]
        if not isinstance(value, list | tuple):
            return value
        return [name.strip() for item in value for name in str(item).split(",") if name.strip()]

    @field_validator("only", mode="before")
    @classmethod
    def _parse_filters(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {
                name: [str(item) for item in (kept if isinstance(kept, list | tuple) else [kept])]
                for name, kept in value.items()
            }
        filters: dict[str, list[str]] = {}
        for text in value if isinstance(value, list | tuple) else [value]:
            name, equals, kept = str(text).partition("=")
            if not (name and equals and kept):
                raise ValueError(f'--only cannot be "{text}". Write it as COLUMN=VALUE,VALUE.')
            filters.setdefault(name.strip(), []).extend(item.strip() for item in kept.split(","))
        return filters

    @field_validator("exclude", "exclude_baseline", mode="before")
    @classmethod
    def _parse_exclusions(cls, value: Any, info: ValidationInfo) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        option = flag(str(info.field_name))
        return [_parse_exclusion(item, option) if isinstance(item, str) else item for item in items]

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        for name in METHOD_OPTIONS:
            if getattr(self, name) is not None and name not in METHOD_DEFAULTS[self.method]:
                users = [method for method, options in METHOD_DEFAULTS.items() if name in options]
                raise ValueError(f"{flag(name)} is for --method {' or '.join(users)}, not {self.method}.")
        for wrong, reason in self.conflicts():
            if wrong:
                raise ValueError(reason)
        return self

    @property
    def timed(self) -> bool:
        """Whether the scan tells periods apart."""
        return self.time != "none"

    @property
    def follows_links(self) -> bool:
        """Whether the method's zones are connected."""
        return self.method not in ("circular", "elliptic")

    def conflicts(self) -> list[tuple[bool, str]]:
        """Each way in which settings can contradict each other: whether these do, and the message."""
        reference = (self.reference_start, self.reference_end)
        days = [day for day in (self.start_date, self.end_date, self.break_date, *reference) if day]
        return [
            (
                bool(self.adjust_delay) and not self.timed,
                "--adjust-delay needs --time prospective or retrospective.",
            ),
            (
                any(not FIRST_YEAR <= day.year <= LAST_YEAR for day in days),
                f"Dates must lie in the years {FIRST_YEAR} to {LAST_YEAR}.",
            ),
            (
                self.regularity == "none" and self.method in FRONT_METHODS,
                "A front needs a regularity as its second objective. Use --method genetic for none.",
            ),
            (
                self.regularity == "compactness+cohesion" and self.method != "pareto",
                "compactness+cohesion is a pair of objectives, so it needs --method pareto.",
            ),
            (
                self.border == "delineated" and self.method not in FRONT_METHODS,
                f"--border delineated is for --method pareto or ensemble, not {self.method}.",
            ),
            (
                self.smooth_after is not None and self.stop != "smooth",
                "--smooth-after needs --stop smooth.",
            ),
            (
                not self.timed and (self.max_periods is not None or self.min_periods > 1),
                "--min-periods and --max-periods need --time prospective or retrospective.",
            ),
            (
                self.max_periods is not None and self.min_periods > self.max_periods,
                "--min-periods is larger than --max-periods.",
            ),
            (
                _backwards(self.start_date, self.end_date),
                f"--from {self.start_date} is after --to {self.end_date}.",
            ),
            (
                reference.count(None) == 1 or _backwards(*reference),
                "A reference period needs --reference-start and a --reference-end that is not before it.",
            ),
        ]


def _backwards(first: date | None, last: date | None) -> bool:
    return first is not None and last is not None and first > last


def _parse_exclusion(text: str, option: str) -> Exclusion:
    dates, _, regions = text.partition(":")
    try:
        first, last = (date.fromisoformat(part.strip()) for part in dates.split(".."))
    except ValueError:
        raise ValueError(
            f'{option} cannot be "{text}". Write it as 2020-09-13..2020-10-31:11219,11230.'
        ) from None
    members = tuple(region.strip() for region in regions.split(",") if region.strip())
    return Exclusion(regions=members, start_date=first, end_date=last)
