"""Cuts a stream's next delivery short, and sees what the daemon makes of it."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import grpc

from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed
from paretoscan.surveillance.tracking import follow
from paretoscan_service.client import RowsRefusedError

RULES = {"threshold": 0.01}
JOB = {"model": "forecast", "method": "circular", "history": 0, "replicates": 199, "window": 40, **RULES}


class Habit(NamedTuple):
    """How a sender writes its files."""

    periods: int
    replace: bool
    by_region: bool = False
    zeros: bool = False


class Trial:
    """A stream that has had all the rows but those of their last period. The rows include the zeros."""

    def __init__(self, site, map_name, rows, period, habit, name="cut"):
        self.site, self.name = site, name
        dates = sorted(rows["date"].unique())
        rows = rows if habit.zeros else rows[rows["cases"] > 0]
        rows = rows.sort_values(["region", "date"] if habit.by_region else ["date", "region"])

        def file(first, last):
            return rows[rows["date"].between(first, last)].to_csv(index=False)

        site.client.add_stream(name, map=map_name, period=period, replace=habit.replace)
        site.client.add_job(name, stream=name, **JOB)
        site.deliver(file(dates[0], dates[-3]), name)
        site.deliver(file(dates[-1 - habit.periods], dates[-2]), name)
        self.stored, self.whole = self._counts(), file(dates[-habit.periods], dates[-1])
        sound = site.deliver(self.whole, name)
        self.complete, result = self._counts(), site.scan(name)
        steps = follow([], result, SignalRules(**RULES))
        self.signals = [replace(step.track, id=number) for number, step in enumerate(steps, 1)]
        self.silent = result.silent_regions
        site.cli("streams", "withdraw", sound.counts_import.id)

    def cuts(self, random, anywhere=0, at_line_ends=0):
        ends = [at + 1 for at, character in enumerate(self.whole[:-1]) if character == "\n"]
        places = [*random.integers(1, len(self.whole), anywhere), *random.choice(ends, at_line_ends)]
        return Counter(self._outcome(self.whole[:place]) for place in places)

    def _outcome(self, content):
        site = self.site
        try:
            made = site.deliver(content, self.name).counts_import
        except RowsRefusedError:
            return "refused"
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                return "refused"
            if "is held for review" not in error.details():
                raise
            site.sql("DELETE FROM holds RETURNING id")
            return "held"
        outcome = self._harm()
        site.cli("streams", "withdraw", made.id)
        return outcome

    def _harm(self):
        """Signals are judged against those of the whole file."""
        counts = self._counts()
        if any(counts[cell] < cases for cell, cases in self.stored.items()):
            return "lost a stored case"
        if counts == self.complete:
            return "lacked only zeros"
        run = self.site.finish(self.site.client.run_job(self.name))
        result = self.site.client.result(run)
        feed = Feed(doubt="The feed is stale" if run.stale else None)
        for step in follow(self.signals, result, SignalRules(**RULES), feed):
            if step.kind == "opened" and step.split_from is None:
                return "opened a signal"
            if step.kind in ("missed", "ended") and not step.track.unseen:
                return "counted against a signal"
        if run.stale or result.silent_regions - self.silent:
            return "marked"
        lacking = (self.complete - counts).total()
        return f"passed, lacking {'under 20' if lacking < 20 else '20 or more'} cases"

    def _counts(self):
        query = """SELECT date, region, cases FROM counts JOIN streams ON id = stream_id
            WHERE name = :name AND to_revision > revision"""
        return Counter({(day, region): cases for day, region, cases in self.site.sql(query, name=self.name)})
