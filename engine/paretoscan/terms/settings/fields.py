"""The fields of a scan's settings: the one definition behind keywords, flags, job files and the API."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_serializer, model_validator

from paretoscan.terms.errors import flag
from paretoscan.terms.options import Options
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR, Calendar, Period, Weekday
from paretoscan.terms.settings.case_rules import CaseRule
from paretoscan.terms.settings.groups import OptionGroups
from paretoscan.terms.settings.traits import setting
from paretoscan.terms.trees import TreeOptions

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
    end_date: date = date.max
    """Left out while the outbreak goes on."""

    @model_validator(mode="before")
    @classmethod
    def _without_empty_end(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("end_date") is None:
            return {name: value for name, value in values.items() if name != "end_date"}
        return values

    @model_serializer(mode="wrap")
    def _without_open_end(self, dump: Any) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name != "end_date" or not self.is_open}

    @property
    def is_open(self) -> bool:
        return "end_date" not in self.model_fields_set

    @property
    def dates(self) -> str:
        """As a flag takes them."""
        return f"{self.start_date}..{'' if self.is_open else self.end_date}"

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start_date > self.end_date:
            raise ValueError(
                f"An excluded outbreak starts on {self.start_date}, after its end on {self.end_date}."
            )
        return self

    def in_whole_periods(self, calendar: Calendar) -> Self:
        """A scan leaves out all of each period that it touches."""
        days = {"start_date": calendar.first_day(calendar.number(self.start_date))}
        if not self.is_open:
            days["end_date"] = calendar.last_day(calendar.number(self.end_date))
        return self.model_copy(update=days)


class ScanOptions(OptionGroups):
    """The settings, with the checks that need no model. `Settings` adds the model's own."""

    # fmt: off
    method: MethodName = setting("pareto", "How zones are searched.")
    regularity: Regularity | None = setting(
        None, "What makes a zone regular, for pareto, ensemble and genetic."
    )
    model: str = setting("poisson", "What is expected when there is no cluster.")
    direction: Literal["high", "low", "both"] = setting(
        "high", "Look for high rates, for low ones, or for both at once."
    )
    strength: float | None = setting(
        None, "Power of the shape penalty: 1 for genetic, 0.5 for elliptic.", ge=0, le=10
    )
    effort: float | None = setting(
        None, "Multiplies the genetic search's budget, for the null too.", ge=0.1, le=100
    )
    stop: Literal["none", "early", "smooth"] | None = setting(None, "When a spanning tree stops growing.")
    smooth_after: int | None = setting(None, "Regions that a tree takes before --stop smooth applies.", ge=1)
    max_mid_p: float | None = setting(
        None, "Restrict flexible zones to regions with a mid-p-value under this.", gt=0, le=1
    )

    max_regions: int | None = setting(None, "Most regions in a zone.", ge=1, le=10**9, in_null_key=False)
    max_evolved_regions: int | None = setting(
        None, "Most regions in a zone of free shape on a front: --max-regions if given, else 20.",
        ge=1, le=10**9,
    )
    max_share: float = setting(
        0.5, "Largest share of the expected cases in a zone.", gt=0, le=0.5, in_null_key=False
    )
    max_radius: float | None = setting(
        None, "Largest radius of a zone: kilometres, or the units of planar centres.", gt=0, in_null_key=False
    )
    min_cases: int = setting(2, "Fewest cases in a high-rate zone.", ge=1, le=10**9)
    min_relative_risk: float = setting(
        1.0, "Least relative risk; for low rates, its reciprocal is the most.", ge=1, le=1e6
    )
    max_clusters: int = setting(
        10, "Most clusters to report.", ge=1, le=1000, in_null_key=False, in_history_key=False
    )
    list_under: float | None = setting(
        None, "Go past --max-clusters for p-values up to this. A job always does.",
        gt=0, le=1, in_null_key=False, in_history_key=False, in_field_of_view=False,
    )
    border: Literal["delineated", "zone"] | None = setting(
        None,
        "List the regions that the evidence supports, as pareto and ensemble do by default, or "
        "the zone that was tested.",
        in_null_key=False, in_history_key=False,
    )
    sequential: bool = setting(
        False, "Judge each further cluster with the stronger ones taken out of the baseline.",
        in_null_key=False, in_history_key=False,
    )
    link_empty: bool = setting(
        False, "Let a region with no people and no cases link two others.", in_null_key=False
    )

    replicates: int = setting(
        999, "Null data sets; 0 gives no p-values.",
        ge=0, le=MAX_REPLICATES, in_null_key=False, in_history_key=False,
    )
    seed: int = setting(1, "Seed of the search and of the null data.", ge=0, lt=2**53)
    exact_null: bool = setting(
        False, "Build the null for this very total, not on the ladder.",
        in_null_key=False, in_history_key=False,
    )
    exact_shares: bool = setting(
        False, "Draw the null from these very expected counts, even if they move every night.",
        in_null_key=False, in_history_key=False,
    )

    time: Literal["none", "prospective", "retrospective"] = setting(
        "none", "Scan space alone, clusters that reach the last period, or any span of periods.",
        in_null_key=False,
    )
    period: Period | None = setting(
        None, "Length of a period. By default the dates show it.", in_null_key=False, sets_dates=True
    )
    week_start: Weekday | None = setting(
        None, "First day of a week. By default the dates show it.", in_null_key=False, sets_dates=True
    )
    start_date: date | None = setting(
        None, "A day in the first period to scan.", in_null_key=False, in_history_key=False, sets_dates=True
    )
    end_date: date | None = setting(
        None, "A day in the last period to scan.", in_null_key=False, in_history_key=False, sets_dates=True
    )
    lag: int = setting(
        0, "Periods to skip at the end, because they are incomplete.",
        ge=0, le=1000, in_null_key=False, sets_dates=True,
    )
    min_periods: int = setting(1, "Fewest periods in a cluster.", ge=1, le=10**6, in_null_key=False)
    max_periods: int | None = setting(
        None, "Most periods in a cluster. By default half of those scanned, or the model's own.",
        ge=1, le=10**6, in_null_key=False,
    )
    interval_days: float | None = setting(
        None, "Days between analyses, for recurrence. By default one period.",
        gt=0, le=36525, in_null_key=False, in_history_key=False,
    )
    history: int | None = setting(
        None, "Earlier periods among which a prospective scan is ranked. By default three years.",
        ge=0, le=10_000, in_null_key=False, in_history_key=False,
    )
    scattered: bool = setting(
        False, "Also look for regions that rise together without touching.", in_null_key=False, per_model=True
    )
    rule: tuple[str, ...] = setting(
        (), 'Signal whenever one region, or two that touch, meets it: "2 cases in 14 days" or "any case".',
        in_null_key=False, in_history_key=False,
    )

    adjust: tuple[str, ...] | None = setting(
        None, "Strata to adjust for. By default those that cases and population share.", in_null_key=False
    )
    adjust_weekday: bool = setting(
        False, "Allow for a weekly pattern: the map's for poisson, else each place's own.",
        in_null_key=False, per_model=True,
    )
    adjust_trend: bool = setting(
        False, "Give each period its map-wide rate.", in_null_key=False, per_model=True
    )
    adjust_delay: bool | None = setting(
        None, "Expect fewer cases where reports are still to come. By default with report dates.",
        in_null_key=False,
    )
    adjust_absence: bool | None = setting(
        None, "Take zeros beyond chance for missing reports. By default in prospective scans for high rates.",
        in_null_key=False,
    )
    only: dict[str, tuple[str, ...]] = setting(
        {}, "Keep only these strata: COLUMN=VALUE,VALUE.", in_null_key=False
    )
    subgroups: tuple[str, ...] = setting(
        (), "Also search within subsets of these strata, such as age,sex.", in_null_key=False, per_model=True
    )
    tree: TreeOptions | None = setting(
        None, "Also search each node of a tree: COLUMN=FILE, COLUMN=prefix or COLUMN,COLUMN.",
        in_null_key=False, per_model=True,
    )
    allow_unseen: bool = setting(
        False, "Accept an --only value that no case has had yet.",
        in_null_key=False, in_history_key=False, in_field_of_view=False,
    )
    exclude: tuple[Exclusion, ...] = setting(
        (), "Leave out a known outbreak: FIRST..LAST or FIRST..LAST:REGION,REGION.", in_null_key=False
    )
    exclude_baseline: tuple[Exclusion, ...] = setting(
        (),
        "Keep a known outbreak from teaching the baseline, but still show and judge its cases. "
        "FIRST.. has no end.",
        in_null_key=False, per_model=True,
    )
    break_date: date | None = setting(
        None, "First day of a new case definition. The baseline learns nothing from before it.",
        in_null_key=False, per_model=True,
    )
    reference_start: date | None = setting(
        None, "First day of the period that fixes strata rates.", in_null_key=False, per_model=True
    )
    reference_end: date | None = setting(
        None, "Last day of the period that fixes strata rates.", in_null_key=False, per_model=True
    )
    # fmt: on

    @field_validator("adjust", "subgroups", mode="before")
    @classmethod
    def _split_strata(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = [value]
        if not isinstance(value, list | tuple):
            return value
        return [name.strip() for item in value for name in str(item).split(",") if name.strip()]

    @field_validator("rule", mode="before")
    @classmethod
    def _read_rules(cls, value: Any) -> Any:
        texts = value if isinstance(value, list | tuple) else [value]
        return list(dict.fromkeys(str(CaseRule.read(str(text))) for text in texts))

    @field_validator("tree", mode="before")
    @classmethod
    def _parse_tree(cls, value: Any) -> Any:
        return TreeOptions.of(value) if isinstance(value, str) else value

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
    def searched_strata(self) -> tuple[str, ...]:
        """The columns of --subgroups and --tree."""
        return (*self.subgroups, *(self.tree.columns if self.tree else ()))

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
                any(one.is_open for one in self.exclude),
                "--exclude needs a last day, or no later case there would ever be scanned.",
            ),
            (
                bool(self.rule) and (self.time != "prospective" or self.direction == "low"),
                "--rule needs a prospective scan for high rates. Add --model baseline, which needs only "
                "dated cases, or --time prospective.",
            ),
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
        start, end = (part.strip() for part in dates.split(".."))
        first, last = date.fromisoformat(start), date.fromisoformat(end) if end else None
    except ValueError:
        raise ValueError(
            f'{option} cannot be "{text}". Write it as 2020-09-13..2020-10-31:11219,11230.'
        ) from None
    members = tuple(region.strip() for region in regions.split(",") if region.strip())
    return Exclusion(regions=members, start_date=first, end_date=last)
