"""Words an alert for one reader. Its facts lose what the reader may not see first, so no wording can leak it.

The first line about a signal is all that a phone may show, so that line stands alone.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple, assert_never

from sqlalchemy.orm import Session

from paretoscan.results.figures import wording
from paretoscan.results.records import Cluster
from paretoscan.results.subjects import among
from paretoscan.terms.errors import counted, listed
from paretoscan_service.alerts.facts import (
    FACTS,
    Facts,
    Fault,
    FeedStale,
    RegionsSilent,
    SignalNews,
    StreamsAdded,
    ValuesSilent,
)
from paretoscan_service.alerts.signal_facts import signal_news
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.store.access.hidden_results import hide_in_record
from paretoscan_service.store.access.small_counts import hide_in_error
from paretoscan_service.store.access.visibility import SmallCount
from paretoscan_service.store.limits.sessions import limits_of
from paretoscan_service.store.tables import Alert, Run, Signal

_NAMED, _LISTED = 4, 20


class Words(NamedTuple):
    title: str
    body: str


def worded(session: Session, alert: Alert, hide_under: int = 0) -> Words:
    if alert.facts is None:
        return Words(alert.title, _stored_body(session, alert, hide_under))
    subject, body = _words(alert, hide_in_record(FACTS.validate_python(alert.facts), hide_under))
    return Words(f"{alert.job or alert.stream}: {subject}", body)


def _stored_body(session: Session, alert: Alert, hide_under: int) -> str:
    """Of an alert that a release up to 0.2.0 stored as text. No title tells of a count.

    A limited reader gets no facts either, and so is told of a signal as that reader's session sees it.
    """
    if (hide_under <= 1 and not limits_of(session)) or alert.kind in (
        "feed_stale",
        "region_silent",
        "stream_added",
    ):
        return alert.body
    if alert.signal_id is None:
        return f"{hide_in_error(alert.body, hide_under)} See `paretoscan status`. This is not an all-clear."
    signal, run = session.get_one(Signal, alert.signal_id), session.get_one(Run, alert.run_id)
    facts = signal_news(session, signal, run, alert.create_time)
    return "\n".join(_signal_lines(hide_in_record(facts, hide_under)))


def _words(alert: Alert, facts: Facts) -> tuple[str, str]:
    match facts:
        case SignalNews(signal_id=number, news=news):
            subject = f"signal {number} {news}" if news else f"new signal {number}"
            return subject, "\n".join(_signal_lines(facts))
        case Fault():
            subject, outcome = _fault(alert, facts)
            return subject, f"{facts.reason}\n{outcome}".strip()
        case FeedStale(since=since):
            return "the feed is stale", (
                f"No new counts since {spoken(since)}. Until some come, a quiet run is not an all-clear."
            )
        case StreamsAdded(column=column, members=members):
            values = listed(dict(members).values(), _LISTED)
            return f"new {column} {values}", (
                f'The column "{column}" has cases of {values} for the first time. They feed '
                f"{listed(dict(members), _LISTED)}, which the jobs that cover every stream of the file now "
                "scan too. If that is only a new spelling, mend the source: the earlier cases stay under the "
                "old one."
            )
        case ValuesSilent():
            return f"{listed(facts.values)} stopped being reported", (
                f"{listed(facts.values)} had cases steadily, but now show none while the rest of the file "
                "does. Until they return, their runs are not all-clears. Check the source."
            )
        case RegionsSilent(names=names):
            places = listed((one if name == one else f"{name} ({one})" for one, name in names), _LISTED)
            return f"{counted(len(names), 'region')} stopped reporting", (
                f"{places} reported steadily, but now show no cases while the rest of the map does. "
                "A cluster there would be missed. Check the source."
            )
    assert_never(facts)


def _fault(alert: Alert, fault: Fault) -> tuple[str, str]:
    """The subject, and what follows from the fault."""
    return {
        "run_failed": (
            f"run {alert.run_id} failed",
            "Nothing was scanned, so this is not an all-clear. Open signals stay open.",
        ),
        "delivery_failed": ("a delivery failed", "Nothing was imported, so runs do not see these counts."),
        "delivery_held": (
            "a delivery is held",
            "While it is held, a quiet run is not an all-clear, and open signals stay open.",
        ),
        "job_at_fault": (f"the job {fault.job} needs mending", ""),
    }[fault.about]


def _signal_lines(facts: SignalNews) -> Iterator[str]:
    def places(regions: Collection[str], named: int = _NAMED) -> str:
        return wording.places([name for region, name in facts.names if region in regions], named)

    cluster, before = facts.cluster, facts.earlier
    regions, main = wording.leading(cluster)
    if cluster.whole_map:
        place = "over the whole map"
    elif regions:
        place = f"in {wording.places([dict(facts.names)[one] for one in regions], min(main, _NAMED))}"
    else:
        place = f"in {places(set(cluster.core))}"
        place += f", and less surely {places(set(cluster.fringe), _NAMED // 2)}" if cluster.fringe else ""
    disease = facts.disease + among(cluster.subgroup)
    yield f"{_tally(cluster)}: {disease} {place},{wording.when(cluster.start_date, cluster.end_date)}."
    if cluster.scattered:
        yield "The regions are scattered, and some will be among them by chance."
    if cluster.rule:
        yield wording.rule_met(cluster)
    if facts.other_regions:
        others, unit = counted(facts.other_regions, "other region"), wording.unit_of(cluster.measured)
        yield f"It also covers {others}. These are the {unit}s of yours, and the evidence is the whole's."
    if facts.amid_whole_map:
        yield "The total of the whole map has changed sharply too, and this may be part of that."
    if latest := wording.latest(cluster):
        yield latest
    if before:
        when = f"{counted(facts.days_since, 'day')} ago" if facts.days_since > 0 else "less than a day ago"
        yield f"{_tally(before)} at the last alert{among(before.subgroup)}, {when}."
        if not cluster.whole_map and (joined := set(cluster.regions) - set(before.regions)):
            yield f"Now also in {places(joined)}."
        if not before.whole_map and (left := set(before.regions) - set(cluster.regions)):
            yield f"No longer in {places(left)}."
    if not isinstance(cluster.observed, SmallCount):
        yield _evidence(cluster, facts.history_periods)
    if facts.split_from:
        yield f"It split from signal {facts.split_from}."
    yield from (f"Warning: {warning}" for warning in facts.warnings)


def _tally(cluster: Cluster) -> str:
    if isinstance(cluster.observed, SmallCount):
        return f"{cluster.observed} {wording.unit_of(cluster.measured)}s".capitalize()
    if cluster.measured:
        level = wording.times_usual(cluster.observed, cluster.expected)
        return f"{counted(cluster.observed, 'measurement')} at {level}"
    return f"{counted(cluster.observed, 'case')} where {wording.amount(cluster.expected)} were expected"


def _evidence(cluster: Cluster, history_periods: int | None) -> str:
    has_ratio = cluster.expected and not cluster.measured  # A measured one's is in the first line.
    times = f"It has {wording.ratio(cluster)} times the expected cases. " if has_ratio else ""
    if cluster.whole_map and not cluster.subgroup:
        return f"{times}Check for a change in reporting, or a wide outbreak."
    return f"{times}{wording.rarity(cluster, history_periods)}".rstrip()
