"""What defines a stream and a job: the one definition behind flags, declaration files and the API."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan.terms.options import Options
from paretoscan.terms.periods import Period, Weekday
from paretoscan_service.definitions.job_exceptions import by_value
from paretoscan_service.definitions.schedules import Schedule, check_cron, check_timezone

LONGEST_NAME = 63

Role = Literal["viewer", "feeder", "operator", "admin"]
Cron = Annotated[str, AfterValidator(check_cron)]
Timezone = Annotated[str, AfterValidator(check_timezone)]
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class StreamOptions(Options):
    """One kind of case on one map, and where its counts come from."""

    map: str = Field(description="The map that the counts are on.")
    period: Period = Field(description="Length of a period. Finer dates are summed.")
    week_start: Weekday | None = Field(None, description="First day of a week. By default the dates show it.")
    inbox: str | None = Field(None, description="Folder on the daemon's machine to take files from.")
    url: str | None = Field(
        None, description="HTTP(S) address to pull a file from. Write a secret as ${NAME}."
    )
    header: Texts = Field((), description="Header for --url, such as 'Authorization: Bearer ${NAME}'.")
    sql_url: str | None = Field(None, description="Database to pull from. Write a secret as ${NAME}.")
    query: str | None = Field(None, description="SQL query that gives the counts.")
    schedule: Cron | None = Field(None, description="When to pull, as five cron fields.")
    timezone: Timezone = Field("UTC", description="Time zone of the schedule and of the counts' dates.")
    timeout_seconds: float = Field(120, gt=0, le=3600, description="Time allowed for one pull.")
    replace: bool = Field(False, description="Each delivery replaces all counts in the dates that it spans.")
    replace_periods: int | None = Field(
        None,
        ge=1,
        le=36525,
        description="Each delivery replaces all counts in this many periods to yesterday.",
    )
    stale_after_hours: float | None = Field(
        None,
        gt=0,
        le=10**6,
        description="Hours without new counts that make it stale. By default 1.5 periods.",
    )
    sender_column: str | None = Field(
        None,
        description='Column that names who sent a case. By default one named like "laboratory".',
    )
    split_by: str | None = Field(
        None,
        min_length=1,
        description="Column, such as disease, each of whose values is a stream of its own.",
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        conflicts = [
            (self.week_start and self.period != "week", "--week-start needs --period week."),
            (
                self.inbox is not None and not PurePath(self.inbox).is_absolute(),
                "--inbox must be a full path.",
            ),
            (self.url and self.sql_url, "A stream pulls from --url or from --sql-url, not both."),
            (bool(self.sql_url) != bool(self.query), "--sql-url and --query go together."),
            (self.header and not self.url, "--header needs --url."),
            (
                self.schedule and not self.pulls,
                "A stream's --schedule needs --url or --sql-url to pull from.",
            ),
        ]
        for wrong, reason in conflicts:
            if wrong:
                raise ValueError(reason)
        return self

    @property
    def pulls(self) -> bool:
        return bool(self.url or self.sql_url)

    @property
    def timetable(self) -> Schedule:
        return Schedule(self.schedule, self.timezone)


class JobOptions(JobRules):
    """What a job scans, when, and whom it tells."""

    stream: str = Field(description="The stream to scan.")
    schedule: Cron | None = Field(None, description="When to run, as five cron fields, such as '0 6 * * *'.")
    timezone: Timezone = Field("UTC", description="Time zone of the schedule, such as America/New_York.")
    paused: bool = Field(False, description="Keep the schedule, but start no runs from it.")
    notify: Texts = Field((), description="Apprise address for alerts. Write a secret as ${NAME}.")
    each: str | None = Field(
        None, min_length=1, description="Scan each value of this stratum apart, sharing one rate of signals."
    )
    exception: Annotated[dict[str, tuple[str, ...]], BeforeValidator(by_value)] = Field(
        {}, description="An option for one disease or value only, such as measles:window=60."
    )
    heartbeat: str | None = Field(
        None, description="HTTP(S) address to call after each good run, for a monitor that notices silence."
    )
    digest: Texts = Field((), description="Apprise address that gets one message a day, for all its jobs.")
    digest_hour: int = Field(8, ge=0, le=23, description="Hour of the digest, in the job's time zone.")
    bulletin: Texts = Field((), description="Apprise address that gets the weekly bulletin of all diseases.")
    bulletin_day: Weekday = Field(
        "monday", description="Day of the bulletin, which goes at the digest's hour."
    )
    time_limit_minutes: float = Field(360, gt=0, le=10**5, description="Longest that one run may take.")

    @property
    def timetable(self) -> Schedule:
        return Schedule(None if self.paused else self.schedule, self.timezone)

    @property
    def rules(self) -> dict[str, Any]:
        """The `SignalRules` that were given, for a run to keep."""
        return {name: value for name, value in self.given().items() if name in SignalRules.model_fields}


def check_name(kind: str, name: str) -> None:
    if not re.fullmatch(r"[^\W_][\w.-]*", name) or len(name) > LONGEST_NAME:
        raise InputError(
            f'A {kind} cannot be named "{name[:80]}". Use up to {LONGEST_NAME} letters, digits, dots, '
            "hyphens and underscores, starting with a letter or a digit."
        )


def numbered(name: str) -> Iterator[str]:
    """The name, and then NAME-2, NAME-3 and so on, each cut to the longest that a name may be."""
    endings = (f"-{number}" if number > 1 else "" for number in count(1))
    return (name[: LONGEST_NAME - len(ending)].rstrip("-") + ending for ending in endings)


def without(unset: Collection[str], *groups: tuple[type[Options], Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each group's given values, less the options that are to return to their defaults."""
    names = {name.removeprefix("--").replace("-", "_") for name in unset}
    if unknown := names.difference(*(options.model_fields for options, _ in groups)):
        raise InputError(f"There is no option {listed(map(flag, sorted(unknown)))} to unset.")
    return [{name: value for name, value in given.items() if name not in names} for _, given in groups]
