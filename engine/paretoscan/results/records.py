"""What a scan finds, as plain data whose JSON reads back whole."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, Self

from pydantic import BaseModel, field_validator, model_validator

from paretoscan.models.settings import Settings
from paretoscan.results.subjects import Peak, Subject
from paretoscan.terms.errors import counted
from paretoscan.terms.notices import Warnings
from paretoscan.terms.periods import Period
from paretoscan.terms.settings.fields import ALARM, Exclusion, ScanOptions

USUAL_CRITERION = f"at {ALARM:.0%}"
CORE_MEMBERSHIP = 0.8
"""A cluster's regions that are at least this sure to belong, and have an excess, are its core."""
_LEAST_LACKING = 1 / 30
"""One region of a cluster is worth showing, but on a whole map some region nearly always lacks a report."""
_EVIDENCE = {
    *("detector", "scattered", "score", "p_value", "p_value_fitted", "recurrence_days"),
    *("historical_p_value", "historical_recurrence_days"),
}


class Part(BaseModel):
    """A zone's figures in one stream, or in one category of an outcome."""

    stream: str | None = None
    """The stream's name, in a scan of several streams."""
    category: str | None = None
    """The category's name, under the ordinal and multinomial models."""
    observed: int
    """Its cases in the zone."""
    expected: float
    """The cases that the zone would have without a cluster."""
    relative_risk: float
    """Observed over expected in the zone, divided by the same outside it."""
    contributes: bool = True
    """Whether its stream adds to the zone's LLR."""
    mean_inside: float | None = None
    """The mean of the measured value in the zone."""
    mean_outside: float | None = None
    """The mean of the measured value on the rest of the map."""
    variance: float | None = None
    """The variance of the values around those two means."""
    trend_inside: float | None = None
    """The change of the rate in the zone, in percent a year."""
    trend_outside: float | None = None
    """The change of the rate on the rest of the map, in percent a year."""


class Zone(BaseModel):
    """A set of regions over a span of periods, with its evidence."""

    regions: list[str]
    """The ids of its regions."""
    observed: int
    """The cases in its regions and dates."""
    expected: float
    """The cases that the model expects there without a cluster."""
    relative_risk: float
    """Its rate over that of the rest of the map. Where the rest has no case, half a case stands in."""
    llr: float
    """The log likelihood ratio, which measures the evidence. `p_value` says whether it is unusual."""
    measured: bool = False
    """If so, `observed` is a number of measurements, and `relative_risk` their ratio to the usual level.

    `expected` is then only the one divided by the other.
    """
    regularity: float | None = None
    """1 for the most regular shape. None for a method that does not weigh shape."""
    objectives: tuple[float, float] | None = None
    """The zone's place on the front, along `Result.objective_names`."""
    plain_shape: bool = False
    """True for the best of the shapes that were fixed without the cases. It may lie off the front."""
    p_value: float | None = None
    """The chance of a zone this strong anywhere on a map with no cluster. None without replicates."""
    p_value_fitted: bool = False
    """True when `p_value` lies beyond the replicates and comes from a Gumbel tail."""
    attainment_p_value: float | None = None
    """The papers' figure for one point of a front. It is uncorrected, so it must not raise alarms."""
    start_date: date | None = None
    """Its first day, if the cases have dates."""
    end_date: date | None = None
    """Its last day."""
    recurrence_days: float | None = None
    """For a prospective scan: the days of analyses in which chance gives one such cluster."""
    parts: list[Part] = []
    """Its figures in each of several streams, or under a model of something other than counts."""
    season: str | None = None
    """For a seasonal scan, such as "24 December to 13 January". The dates are its latest occurrence."""
    historical_p_value: float | None = None
    """The share of this stream's earlier periods that had as strong a cluster. None if they are too few."""
    historical_recurrence_days: float | None = None
    """The days of this stream's past that held one such cluster. Never more than the history's length."""
    significant: bool = False
    """Whether it meets the result's `criterion`. Outside a job, whether `p_value` is 0.05 or less."""

    @model_validator(mode="after")
    def _judged_as_usual(self) -> Self:
        if "significant" not in self.model_fields_set:
            self.significant = self.p_value is not None and self.p_value <= ALARM
        return self


class PeriodCount(BaseModel):
    """Cases in one period."""

    start_date: date
    """The period's first day."""
    observed: int
    """The cases in the period."""
    expected: float
    """The cases that the model expects in it."""
    completeness: float | None = None
    """The share of its cases that has been reported so far, if the report dates show it to lack some."""
    low: int | None = None
    """For a forecast: the lower end of the usual range."""
    high: int | None = None
    """For a forecast: about 95% of ordinary periods have from `low` to `high` cases."""
    denominator: float | None = None
    """For rates: what the cases are a part of, such as the tests."""
    value: float | None = None
    """For measurements: their geometric mean. It is 0 if nothing was detected."""
    usual: float | None = None
    """What was usual for those measurements."""


class RegionCount(BaseModel):
    """One region's cases during some dates."""

    region: str
    """The region's id."""
    observed: int
    """Its cases."""
    expected: float
    """The cases that the model expects of it."""
    oliveira_f: float | None = None
    """The share of resampled data sets in which it is in a cluster."""
    front_share: float = 0.0
    """The share of the front's zones that hold the region."""


class NodeCount(BaseModel):
    """The cases of a node of a tree, with all below it, in a cluster's regions and dates."""

    node: str
    """Its name."""
    relation: str
    """To the cluster's own node: `parent`, `itself`, `child` or `sibling`."""
    observed: int
    """Its cases."""
    expected: float
    """The cases that its usual share would give."""


class Cluster(Zone):
    """The regions that are reported for a zone. Counts and LLR are theirs, and p-values are the zone's."""

    detector: str = "zones"
    """What found it: `zones`, `lone-region`, `whole-map`, `subgroups`, `scattered` or `rule`."""
    rule: str | None = None
    """The rule that it met, such as "2 cases in 14 days". That makes it significant, whatever its p-value."""
    subgroup: dict[str, list[str]] = {}
    """The values that it is limited to, by column. Empty for everyone."""
    above: dict[str, list[str]] = {}
    """For a node of a tree of one column: its ancestors, the nearest first."""
    nodes: list[NodeCount] = []
    """For a node of a tree: the nodes around it."""
    core: list[str] = []
    """The regions that are sure to belong. The rest of `regions` is the fringe."""
    tested: Zone | None = None
    """The zone that the search found and the null judged. None if that is what the cluster lists."""
    score: float | None = None
    """Its strength, on a scale that stays the same from one scan of a stream to the next."""
    whole_map: bool = False
    """True for a change in the map's total, as opposed to a cluster within the map."""
    scattered: bool = False
    """True if its regions were chosen wherever they lie. It has no border, and some are in it by chance."""
    watch: bool = False
    """True if it is not significant, but past its job's lower threshold. It is listed and alerts nobody."""
    shortfall: str | None = None
    """For a run's cluster that is not significant: the rules of its job that it fails."""
    membership: dict[str, float] = {}
    """How sure it is, from 0 to 1, that a region belongs. Regions just outside the cluster have one too."""
    latest_observed: int | None = None
    """For a signal that is counted from its start: its cases in the latest period."""
    latest_expected: float | None = None
    """What was usual for that period."""
    gini: bool = False
    """True for one of the clusters that together have the highest Gini index."""
    inner: "list[Cluster]" = []
    """With `drill_down`: what a scan of its own regions finds."""
    series: list[PeriodCount] = []
    """Cases in the cluster's regions in every scanned period. Empty without dates."""
    region_counts: list[RegionCount] = []
    """During its own dates, for each region that has a `membership`."""

    @model_validator(mode="after")
    def _with_core(self) -> Self:
        """Where no region is sure enough, the surest stand in."""
        if not self.core:
            lean = self.observed - self.expected
            rated = self.region_counts if self.membership else []
            flat = {one.region for one in rated if (one.observed - one.expected) * lean <= 0}
            chances = {
                region: self.membership.get(region, 1.0) * (region not in flat) for region in self.regions
            }
            least = min(CORE_MEMBERSHIP, max(chances.values(), default=0.0))
            self.core = [region for region, chance in chances.items() if chance >= least]
        return self

    @model_validator(mode="before")
    @classmethod
    def _from_before_detectors(cls, values: Any) -> Any:
        is_total = isinstance(values, dict) and values.get("whole_map")
        return {"detector": "whole-map", **values} if is_total else values

    @property
    def evidence(self) -> dict[str, Any]:
        """What found it and how strong it is, apart from its counts."""
        return self.model_dump(mode="json", include=_EVIDENCE)

    @property
    def fringe(self) -> list[str]:
        """The regions that are listed, but not sure to belong."""
        core = set(self.core)
        return [region for region in self.regions if region not in core]


def subject_of(cluster: Cluster) -> Subject:
    return Subject(cluster.regions, cluster.whole_map, cluster.subgroup, cluster.above)


def peak_of(cluster: Cluster) -> Peak:
    return Peak(cluster.score or 0.0, subject_of(cluster))


class Isoline(BaseModel):
    """A curve in the plane of the front."""

    p_value: float
    """The p-value along the curve."""
    corrected: bool
    """True for the line where `p_value` has this value, False for the papers' `attainment_p_value`."""
    points: list[tuple[float, float]]
    """Along `Result.objective_names`, by rising second objective."""


class Threshold(BaseModel):
    """A least score that was learned from a stream's past, and what it came from."""

    signals_per_year: float
    """The rate that was asked for."""
    score: float
    """The least score of a significant cluster."""
    signals: int
    """The signals that it would have opened in those `periods`."""
    periods: int
    """The number of earlier periods that it was learned from."""
    periods_left_out: int
    """Earlier periods that were so crowded with signals that they would have blinded the job."""
    end_date: date
    """The last day of the scan that it was learned for."""
    period: Period
    """The length of one of them."""
    shared_by: int = 0
    """The jobs of a family that learned it together. The rate and the signals are theirs in all. Else 0."""

    def described(self) -> str:
        left_out = counted(self.periods_left_out, self.period)
        family = (
            f" (the family's, for {self.signals_per_year:g} a year among {counted(self.shared_by, 'job')})"
        )
        return (
            f"a score of {self.score:.1f}{family if self.shared_by else ''}, "
            f"which would have opened {counted(self.signals, 'signal')} in "
            f"{counted(self.periods, self.period)} before {self.end_date}"
        ) + (f", leaving out {left_out} of unusually many outbreaks" if self.periods_left_out else "")


def by_threshold(jobs: Mapping[str, Mapping[str, Any] | None]) -> dict[str, list[str]]:
    """The names of the jobs that have each threshold, by its description."""
    names: dict[str, list[str]] = {}
    for name, threshold in jobs.items():
        if threshold:
            names.setdefault(Threshold(**threshold).described(), []).append(name)
    return names


class Unreported(BaseModel):
    """Regions that lack their reports on the same days."""

    regions: list[str]
    """Their ids."""
    start_date: date | None = None
    """The first day, if the cases have dates."""
    end_date: date | None = None
    """The last day."""
    caught_up: bool = False
    """Whether the last period holds the cases of those before it, as one batch."""


def count_lacking(gaps: Iterable[Unreported], regions: Collection[str], starts: Sequence[date]) -> list[int]:
    """For the periods with these first days: how many of some regions lack a report, unless few do."""
    lacking, wanted = [0] * len(starts), set(regions)
    for gap in gaps:
        if gap.start_date and gap.end_date and (shared := len(wanted.intersection(gap.regions))):
            for at in range(bisect_left(starts, gap.start_date), bisect_right(starts, gap.end_date)):
                lacking[at] += shared
    return [count if count >= _LEAST_LACKING * len(wanted) else 0 for count in lacking]


def count_excluded(
    exclusions: Sequence[Exclusion], regions: Collection[str], periods: Iterable[tuple[date, date]]
) -> list[int]:
    """For the periods with these first and last days: how many of some regions `exclude` left out."""
    wanted = set(regions)
    shared = [(one, wanted.intersection(one.regions or wanted)) for one in exclusions]
    return [
        len(set().union(*(own for one, own in shared if one.start_date <= last and first <= one.end_date)))
        for first, last in periods
    ]


class ResultData(BaseModel):
    """The fields of a `Result`, which are all that figures and exports read."""

    total_cases: int
    """The number of cases that were scanned."""
    start_date: date | None = None
    """The first day that was scanned, if the cases have dates."""
    end_date: date | None = None
    """The last day that was scanned."""
    settings: Settings
    """The settings, with the defaults filled in."""
    warnings: Warnings = []
    """Missing history, regions left out and the like. Read them before trusting "no cluster"."""
    null_reused: bool = False
    """Whether the null came from the cache."""
    null_note: str | None = None
    """Why the null was built anew."""
    clusters: list[Cluster] = []
    """Strongest first. The first is listed even when it is not significant."""
    front: list[Zone] = []
    """The zones that no other beats on both objectives, by falling first objective. Empty without two."""
    objective_names: tuple[str, str] | None = None
    """The names of the front's two objectives."""
    isolines: list[Isoline] = []
    """Curves of equal p-value, to draw beside the front."""
    regions: list[RegionCount] = []
    """Every region's counts during the first cluster's dates, or the whole scan if there is none."""
    history_periods: int = 0
    """The number of earlier periods behind the historical p-values."""
    whole_map: Cluster | None = None
    """For a prospective scan: the map's total in the latest periods, against the periods before them."""
    ongoing: list[Cluster] = []
    """For a run that updated signals: each open one from its start, against the baseline from before it."""
    criterion: str = USUAL_CRITERION
    """What makes a zone significant, in the words that follow "significant". A run has its job's."""
    barred_regions: list[str] = []
    """Regions that no zone could hold, because each alone is larger than `max_share`."""
    unreported: list[Unreported] = []
    """What was neither judged nor learned from for lack of reports, the latest first."""

    threshold: Threshold | None = None
    """For a run of a job with `signals_per_year`: the threshold in force, if the past was long enough."""
    watch_threshold: Threshold | None = None
    """The same for `watch_per_year`."""

    @property
    def followed(self) -> list[Cluster]:
        """What a signal can refer to: the clusters, a significant change of the whole map, and `ongoing`."""
        whole = [self.whole_map] if self.whole_map and self.whole_map.significant else []
        return [*self.clusters, *whole, *self.ongoing]

    def add_ongoing(self, counts: Cluster, evidence: Mapping[str, Any]) -> None:
        """For tracking, which gives a signal's own counts the evidence of its last finding."""
        latest = counts.series[-1]
        figures = {"latest_observed": latest.observed, "latest_expected": latest.expected}
        self.ongoing.append(counts.model_copy(update={**evidence, **figures, "significant": True}))

    @property
    def silent_regions(self) -> set[str]:
        """Those that have not reported the last period."""
        silent = (gap for gap in self.unreported if gap.end_date == self.end_date and not gap.caught_up)
        return {region for gap in silent for region in gap.regions}

    @property
    def cut_short(self) -> bool:
        """Whether `max_clusters` may have kept a significant cluster off the list."""
        full = len(self.clusters) >= self.settings.max_clusters and self.clusters[-1].significant
        return full and (self.settings.list_under or 0) < ALARM

    @field_validator("settings", mode="wrap")
    @classmethod
    def _as_stored(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        """The model checked these settings before the scan. Reading them back need not load it."""
        if not isinstance(value, dict):
            return validate(value)
        fields = ScanOptions(**value)
        return Settings.model_construct(fields.model_fields_set, **dict(fields))
