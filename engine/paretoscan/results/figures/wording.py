"""Numbers, dates and findings in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

from paretoscan.models import model_class
from paretoscan.models.interface import Model
from paretoscan.results.figures.formats import SMALLEST_P, amount, p_text, recurrence, roughly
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
        return f"fewer than {self.hide_under} cases" if self.hidden(observed) else counted(observed, "case")

    def tally(self, observed: int, expected: float) -> str:
        """A model may take its expected cases from the counts, so a hidden count hides them too."""
        return self.cases(observed) + ("" if self.hidden(observed) else f", {amount(expected)} expected")

    def period(self, count: PeriodCount) -> str:
        rate = "" if self.hidden(count.observed) else rate_text(count.observed, count.denominator)
        return self.tally(count.observed, count.expected).replace(", ", f"{rate}, ", 1)

    def hover(self, region: str) -> str:
        if not self.detailed:
            return self.full_name(region)
        count = self.counts[region]
        tally = self.tally(count.observed, count.expected) if count.expected else "no cases expected"
        return f"{self.full_name(region)}: {tally}"

    def largest_first(self, regions: list[str]) -> list[str]:
        """By expected cases, or by id where even their order would tell too much."""
        return sorted(regions, key=lambda region: (-self.counts[region].expected * self.detailed, region))

    def core_first(self, zone: Zone) -> list[str]:
        if isinstance(zone, Cluster):
            return [*self.largest_first(zone.core), *self.largest_first(zone.fringe)]
        return self.largest_first(zone.regions)

    def where(self, zone: Zone, named: int = _NAMED) -> str:
        """With its subgroup, if it has one."""
        return self._place(zone, named) + whom(zone)

    def _place(self, zone: Zone, named: int = _NAMED) -> str:
        if _is_whole_map(zone):
            return "The whole map"
        names = [self.name(region) for region in self.core_first(zone)]
        coded = not self.area.names or names[0][:1].isdigit()
        return f"Region{'s' * (len(names) > 1)} " * coded + places(names, named, "" if coded else " regions")

    def finding(self, zone: Zone) -> str:
        """Where, when, and how many cases."""
        cases = self.cases(zone.observed) + whom(zone)
        seen = f"{self._place(zone)} had {cases}{when(zone.start_date, zone.end_date)}"
        if self.hidden(zone.observed):
            return f"{seen}."
        if zone.parts or zone.season:
            return f"{seen}. {described(zone)}"
        risk = amount(zone.relative_risk)
        if _is_whole_map(zone):
            return f"{seen}, where its own past gave {amount(zone.expected)}: {risk} times as many."
        return f"{seen}, where {amount(zone.expected)} were expected: a relative risk of {risk}."

    def chance(self, zone: Zone) -> str:
        """How unusual a zone is: for its stream, where that is known, and by chance."""
        if _is_whole_map(zone) and not whom(zone):
            return "The total seldom changes so sharply. Check for a change in reporting, or a wide outbreak."
        past = "" if self.hidden(zone.observed) else strength(zone, self.result.history_periods)
        if rule_met(zone) and self.hidden(zone.observed):
            return "It met a rule."
        return " ".join(filter(None, [rule_met(zone), past, self._by_chance(zone)]))

    def _by_chance(self, zone: Zone) -> str:
        """How often a scan of data with no cluster finds one as strong."""
        p_value = zone.p_value
        if p_value is None:
            return "It was not tested against chance, because the scan had no replicates."
        if self.hidden(zone.observed):
            return f"It is {'' if significant(zone) else 'not '}significant {self.result.criterion}."
        at_floor = not zone.p_value_fitted and p_value * (self.result.settings.replicates + 1) < 1.5
        about = "at most" if at_floor else "about"
        if zone.recurrence_days is not None:
            often = recurrence(zone.recurrence_days).replace("about", about)
        elif p_value < SMALLEST_P:
            often = "in fewer than 1 in a million scans"
        elif p_value > ALARM:
            often = f"in about {100 * p_value:.0f}% of scans"
        else:
            often = f"in {about} 1 in {roughly(1 / p_value)} scans"
        fitted = ", extrapolated" if zone.p_value_fitted else ""
        return f"Chance alone would give a cluster this strong {often} ({p_text(p_value)}{fitted})."

    def scope(self) -> str:
        cases, dates = self.cases(self.result.total_cases), when(self.result.start_date, self.result.end_date)
        ground = f" in {counted(len(self.area), 'region')}" if self.result.regions else ""
        return f"{cases.capitalize()}{ground}{dates}."

    def headline(self) -> str:
        whole = self.result.whole_map
        change = "rise" if self.result.settings.direction == "high" else "fall"
        return self._clusters() + (
            f", and a {change} over the whole map" if whole and whole.significant else ""
        )

    def _clusters(self) -> str:
        result = self.result
        rates = f"of {sought(result.settings)}"
        if not result.clusters:
            return f"No cluster {rates}" if result.total_cases else "No cases to scan"
        if result.clusters[0].p_value is None:
            return f"{counted(len(result.clusters), 'possible cluster')} {rates}, not tested against chance"
        found = sum(map(significant, result.clusters))
        return f"{counted(found, 'significant cluster') if found else 'No significant cluster'} {rates}"
