"""Numbers, dates and findings in plain words."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING

from paretoscan.models import model_class
from paretoscan.models.interface import Model
from paretoscan.results.figures.formats import (
    SMALLEST_P,
    amount,
    recurrence,
    roughly,
    times_usual,
    unit_of,
    value_text,
)
from paretoscan.results.figures.heights import rate_text
from paretoscan.results.records import (
    USUAL_CRITERION,
    Cluster,
    Part,
    PeriodCount,
    RegionCount,
    ResultData,
    Zone,
)
from paretoscan.results.subjects import among
from paretoscan.terms.errors import counted
from paretoscan.terms.settings.fields import ALARM, ScanOptions

if TYPE_CHECKING:
    from paretoscan.terms.maps import Map

_NAMED = 4
_MOST = 0.8
"""A cluster is named by the places that hold so much of its excess."""
_UNITS = (("year", 365.25), ("month", 365.25 / 12), ("week", 7), ("day", 1))
_SMALL_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine")


def day(value: date) -> str:
    return f"{value.day} {value:%B} {value.year}"


def span(first: date | None, last: date | None) -> str:
    """Such as "20 September to 3 October 2020". Empty without dates."""
    if first is None or last is None:
        return ""
    if first == last:
        return day(last)
    if first.year != last.year:
        return f"{day(first)} to {day(last)}"
    return f"{first.day}{'' if first.month == last.month else f' {first:%B}'} to {day(last)}"


def when(first: date | None, last: date | None) -> str:
    """A span as the end of a clause, with its leading space."""
    return f" {'on' if first == last else 'from'} {span(first, last)}" if first and last else ""


def places(names: Sequence[str], named: int = _NAMED, noun: str = " regions") -> str:
    """Such as "Bonn, Köln and 5 more regions"."""
    comma, names = "; " if any("," in name for name in names[: named + 1]) else ", ", list(names)
    if len(names) > named + 1:
        names[named:] = [f"{len(names) - named:,} more{noun}"]
    return " and ".join(filter(None, [comma.join(names[:-1]), *names[-1:]]))


def leading(zone: Zone, counts: Iterable[RegionCount] | None = None) -> tuple[list[str], int]:
    """A zone's regions by falling excess, and how many hold most of it. Empty without their counts."""
    if counts is None:
        counts = zone.region_counts if isinstance(zone, Cluster) else []
    own = set(zone.regions)
    excess = {one.region: one.observed - one.expected for one in counts if one.region in own}
    if len(excess) < len(own):
        return [], 0
    if sum(excess.values()) < 0:
        excess = {region: -shortage for region, shortage in excess.items()}
    regions = sorted(excess, key=lambda region: (-excess[region], region))
    held = list(accumulate(max(excess[region], 0) for region in regions))
    return regions, bisect_left(held, _MOST * max(held, default=0)) + 1


def fringe_of(cluster: Cluster) -> list[str]:
    """Its fringe as it is shown: without a region that has most of its excess, whatever its membership."""
    if not cluster.region_counts:
        return cluster.fringe
    lean = cluster.observed - cluster.expected
    main = {one.region for one in cluster.region_counts if (one.observed - one.expected) * lean > lean**2 / 2}
    return [region for region in cluster.fringe if region not in main]


def significant(zone: Zone) -> bool:
    return zone.significant


def _is_whole_map(zone: Zone) -> bool:
    return isinstance(zone, Cluster) and zone.whole_map


def rule_met(zone: Zone) -> str:
    return f'It met the rule "{zone.rule}".' if isinstance(zone, Cluster) and zone.rule else ""


def whom(zone: Zone) -> str:
    """Its subgroup as the end of a clause, with its leading space."""
    return among(zone.subgroup) if isinstance(zone, Cluster) else ""


def duration(days: float) -> str:
    """Such as "three years" or "18 months". It is never much more than the days."""
    unit, length = next(pair for pair in _UNITS if days >= 2 * pair[1] - 4 * (pair[1] > 7) or pair[1] == 1)
    count = int(days / length + 0.02)
    return f"{_SMALL_NUMBERS[count - 2]} {unit}s" if 2 <= count <= 9 else counted(count, unit)


def strength(zone: Zone, history_periods: int) -> str:
    """A cluster's place in its stream's past. Empty if that is too short to say."""
    if zone.historical_p_value is None or zone.historical_recurrence_days is None:
        return ""
    days = duration(zone.historical_recurrence_days)
    if zone.historical_p_value * (history_periods + 1) < 1.5:
        return f"It is the strongest in this stream for {days}."
    if zone.historical_p_value > 0.5:
        return "This stream has one as strong most of the time."
    return f"This stream has one as strong about once in {days}."


def rarity(zone: Zone, history_periods: int | None, replicates: int = 0) -> str:
    """How rare a zone's evidence is: for its stream where that is known, and otherwise by chance."""
    said = ("" if history_periods is None else strength(zone, history_periods)) or _by_chance(
        zone, replicates
    )
    if not (said and isinstance(zone, Cluster)):
        return said
    if (tested := zone.tested) and tested.observed != zone.observed:
        size = (
            f"{counted(tested.observed, unit_of(zone.measured))} in {counted(len(tested.regions), 'region')}"
        )
        return f"{said[:-1]}, judged by the zone that was tested: {size}."
    return said if zone.latest_observed is None else f"{said[:-1]}, as a scan last found it."


def _by_chance(zone: Zone, replicates: int) -> str:
    """How often a scan of data with no cluster finds one as strong."""
    if (p_value := zone.p_value) is None:
        return ""
    at_floor = replicates and not zone.p_value_fitted and p_value * (replicates + 1) < 1.5
    about = "at most" if at_floor else "about"
    if zone.recurrence_days is not None:
        often = recurrence(zone.recurrence_days).replace("about", about)
    elif p_value < SMALLEST_P:
        often = "in fewer than 1 in a million scans"
    elif p_value > ALARM:
        often = f"in about {100 * p_value:.0f}% of scans"
    else:
        often = f"in {about} 1 in {roughly(1 / p_value)} scans"
    return f"Chance alone would give a cluster this strong {often}."


def ratio(zone: Zone) -> str:
    """Cases over expected: the one ratio of pages and alerts."""
    return amount(zone.observed / zone.expected) if zone.expected else ""


def latest(zone: Zone) -> str:
    """The latest period of a signal that is counted from its start, unless that is its only one."""
    if not isinstance(zone, Cluster) or zone.latest_observed is None:
        return ""
    last = zone.series[-1] if zone.series else None
    if last and last.start_date == zone.start_date:
        return ""
    dates = f", {span(last.start_date, zone.end_date)}," if last else ""
    tally = (
        f"{counted(zone.latest_observed, 'case')}, where {amount(zone.latest_expected or 0)} were expected"
    )
    partial = f" About {last.completeness:.0%} are reported so far." if last and last.completeness else ""
    return f"In the latest period{dates} it had {tally}.{partial}"


def sought(settings: ScanOptions) -> str:
    """Such as "high rates"."""
    subject = model_class(settings.model).subject
    side = {"both": "high or low"}.get(settings.direction, settings.direction)
    return f"unusual {subject}" if subject == "categories" else f"{side} {subject}"


def described(zone: Zone) -> str:
    """A zone's season, and its figures in each stream and category."""
    tally = f"{counted(zone.observed, 'case')} in all, where {amount(zone.expected)} were expected"
    season = [f"Over the years, {zone.season} had {tally}."] if zone.season else []
    return " ".join([*season, *map(_part, zone.parts)])


def _part(part: Part) -> str:
    names = [
        f'{kind} "{name}"' for kind, name in (("stream", part.stream), ("category", part.category)) if name
    ]
    said = f"{part.observed:,}, where {amount(part.expected)} were expected"
    if part.mean_inside is not None:
        said = f"the mean is {part.mean_inside:,.5g}, against {part.mean_outside:,.5g} elsewhere"
    elif part.trend_inside is not None:
        said = (
            f"the trend is {part.trend_inside:+,.1f}% a year, against {part.trend_outside:+,.1f}% elsewhere"
        )
    text = ": ".join(filter(None, [", ".join(names), said])) + (
        "" if part.contributes else ", which adds no evidence"
    )
    return f"{text[0].upper()}{text[1:]}."


@dataclass(frozen=True)
class Wording:
    """Says what one result holds. Counts from 1 to just under `hide_under` are not told."""

    result: ResultData
    area: "Map"
    hide_under: int = 0

    @property
    def model(self) -> type[Model]:
        return model_class(self.result.settings.model)

    @property
    def measured(self) -> bool:
        return self.model.takes_measurements

    @property
    def unit(self) -> str:
        return unit_of(self.measured)

    @property
    def plural(self) -> str:
        """As a heading."""
        return f"{self.unit.capitalize()}s"

    @cached_property
    def counts(self) -> dict[str, RegionCount]:
        """All are 0 if the result has none, because they are withheld from its reader."""
        blank = (RegionCount(region=region, observed=0, expected=0) for region in self.area.ids)
        return {count.region: count for count in self.result.regions or blank}

    @cached_property
    def dates(self) -> tuple[date | None, date | None]:
        """The dates that the regions' counts cover."""
        source = self.result.clusters[0] if self.result.clusters else self.result
        return source.start_date, source.end_date

    def counts_of(self, zone: Zone) -> dict[str, RegionCount]:
        """The regions' counts during a zone's dates, as far as the result has them and may tell them."""
        if self.hide_under > 1:
            return {}
        own = {one.region: one for one in zone.region_counts} if isinstance(zone, Cluster) else {}
        return self.counts | own if self.detailed and self.shares_counts(zone) else own

    def shares_counts(self, zone: Zone) -> bool:
        """Whether the counts of the result's regions are for a zone's dates, subgroup and baseline."""
        first = self.result.clusters[0].subgroup if self.result.clusters else {}
        is_alike = not isinstance(zone, Cluster) or zone.subgroup == first
        return is_alike and (zone.start_date, zone.end_date) == self.dates and not self.is_ongoing(zone)

    def is_ongoing(self, zone: Zone) -> bool:
        return any(zone is one for one in self.result.ongoing)

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(zip(self.area.ids, self.area.names or self.area.ids, strict=True))

    def name(self, region: str) -> str:
        return self._names[region] or region

    def full_name(self, region: str) -> str:
        name = self.name(region)
        return name if name == region else f"{name} ({region})"

    @property
    def detailed(self) -> bool:
        """Whether the figures of single regions and periods may be told."""
        return self.hide_under <= 1 and bool(self.result.regions)

    @property
    def usual_criterion(self) -> bool:
        return self.result.criterion == USUAL_CRITERION

    def hidden(self, observed: int) -> bool:
        return 0 < observed < self.hide_under

    def cases(self, observed: int) -> str:
        unit = self.unit
        return f"fewer than {self.hide_under} {unit}s" if self.hidden(observed) else counted(observed, unit)

    def tally(self, observed: int, expected: float) -> str:
        """A model may take its expected cases from the counts, so a hidden count hides them too."""
        if self.hidden(observed) or (self.measured and not observed):
            return self.cases(observed)
        against = times_usual(observed, expected) if self.measured else f"{amount(expected)} expected"
        return f"{self.cases(observed)}, {against}"

    def period(self, count: PeriodCount) -> str:
        if self.measured:
            return value_text(count.value) + (f", usually {value_text(count.usual)}" if count.usual else "")
        rate = "" if self.hidden(count.observed) else rate_text(count.observed, count.denominator)
        return self.tally(count.observed, count.expected).replace(", ", f"{rate}, ", 1)

    def hover(self, region: str, count: RegionCount | None) -> str:
        if count is None:
            return self.full_name(region)
        nothing = "not measured" if self.measured else "no cases expected"
        tally = self.tally(count.observed, count.expected) if count.expected else nothing
        return f"{self.full_name(region)}: {tally}"

    def in_order(self, zone: Zone) -> tuple[list[str], int]:
        """As `leading`. Where even their order would tell too much, the core comes first, by id."""
        regions, main = leading(zone, self.counts_of(zone).values())
        core = set(zone.core if isinstance(zone, Cluster) else zone.regions)
        return regions or sorted(zone.regions, key=lambda one: (one not in core, one)), main or len(core)

    def where(self, zone: Zone, named: int = _NAMED) -> str:
        """With its subgroup, if it has one."""
        return self._place(zone, named) + whom(zone)

    def _place(self, zone: Zone, named: int = _NAMED) -> str:
        if _is_whole_map(zone):
            return "The whole map"
        regions, main = self.in_order(zone)
        names = [self.name(region) for region in regions]
        coded = not self.area.names or names[0][:1].isdigit()
        listed = places(names, min(named, main), "" if coded else " regions")
        return f"Region{'s' * (len(names) > 1)} " * coded + listed

    def finding(self, zone: Zone) -> str:
        """Where, when, and how many cases."""
        cases = self.cases(zone.observed) + whom(zone)
        seen = f"{self._place(zone)} had {cases}{when(zone.start_date, zone.end_date)}"
        if self.hidden(zone.observed):
            return f"{seen}."
        if zone.measured:
            return f"{seen}, at {times_usual(zone.observed, zone.expected)}."
        if zone.parts or zone.season:
            return f"{seen}. {described(zone)}"
        usual = amount(zone.expected)
        usual = f"its own past gave {usual}" if _is_whole_map(zone) else f"{usual} were expected"
        times = f": {ratio(zone)} times as many" if zone.expected else ""
        return f"{seen}, where {usual}{times}. {latest(zone) if self.hide_under <= 1 else ''}".rstrip()

    def chance(self, zone: Zone) -> str:
        """How unusual a zone is, and what keeps it from being significant."""
        if rule_met(zone) and self.hidden(zone.observed):
            return "It met a rule."
        if self.hidden(zone.observed):
            return f"It is {'' if significant(zone) else 'not '}significant {self.result.criterion}."
        if _is_whole_map(zone) and not whom(zone):
            past = strength(zone, self.result.history_periods) or "The total seldom changes so sharply."
            return f"{past} Check for a change in reporting, or a wide outbreak."
        if zone.p_value is None and not (self.result.settings.replicates or rule_met(zone)):
            return "It was not tested against chance, because the scan had no replicates."
        said = rarity(zone, self.result.history_periods, self.result.settings.replicates)
        if isinstance(zone, Cluster) and zone.shortfall and not (zone.significant or self.usual_criterion):
            return f"{said} It falls short: {zone.shortfall}."
        return f"{rule_met(zone)} {said}".strip()

    def scope(self) -> str:
        cases, dates = self.cases(self.result.total_cases), when(self.result.start_date, self.result.end_date)
        ground = f" in {counted(len(self.area), 'region')}" if self.result.regions else ""
        return f"{cases.capitalize()}{ground}{dates}."

    def headline(self) -> str:
        """What is open or everywhere comes first, so that "no cluster" cannot pass for an all-clear."""
        result, whole = self.result, self.result.whole_map
        change = "rise" if result.settings.direction == "high" else "fall"
        leads = [f"a {change} over the whole map"] if whole and whole.significant else []
        leads += [counted(len(result.ongoing), "open signal")] if result.ongoing else []
        text = ", ".join([*leads, "and " * bool(leads) + self._clusters()])
        return text[0].upper() + text[1:]

    def _clusters(self) -> str:
        result = self.result
        rates, found = f"of {sought(result.settings)}", sum(map(significant, result.clusters))
        if result.ongoing and not found:
            return f"no new cluster {rates}"
        if not result.clusters:
            return f"no cluster {rates}" if result.total_cases else f"no {self.unit}s to scan"
        if not found and result.clusters[0].p_value is None:
            return f"{counted(len(result.clusters), 'possible cluster')} {rates}, not tested against chance"
        return f"{counted(found, 'significant cluster') if found else 'no significant cluster'} {rates}"
