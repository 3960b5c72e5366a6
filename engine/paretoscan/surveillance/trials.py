"""A job's signals in memory, for backtests."""

from dataclasses import replace
from itertools import count

from paretoscan.results.result import Result
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed, dates_of
from paretoscan.surveillance.tracking import WHOLE_FEED, follow
from paretoscan.surveillance.tracks import Step, Track


class TrialSignals:
    """Takes a job's results in order, and numbers their signals from 1."""

    def __init__(self, rules: SignalRules) -> None:
        self.tracks: dict[int, Track] = {}
        """By number: the open signals, and the ended ones whose dates are still in the window."""
        self._rules = rules
        self._numbers = count(1)

    def follow(self, result: Result, feed: Feed = WHOLE_FEED) -> list[Step]:
        first, _ = dates_of(None, result)
        kept = [one for one in self.tracks.values() if one.state != "ended" or one.dates[1] >= first]
        steps = [
            step if step.track.id else replace(step, track=replace(step.track, id=next(self._numbers)))
            for step in follow(kept, result, self._rules, feed)
        ]
        self.tracks = {track.id: track for track in kept}
        for step in steps:
            self.tracks[step.track.id] = step.track
            if step.kind == "merged":
                del self.tracks[step.track.id]
        return steps
