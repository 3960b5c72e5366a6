"""The outbreaks that a team confirmed, as typed or as a file lists them."""

import csv
import datetime as dt
import io
import re
from collections.abc import Collection, Mapping, Sequence

from pydantic import BaseModel

from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.files import FileSource, open_file
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR

_NEEDED = ("regions", "start_date", "end_date")
_COLUMNS = (*_NEEDED, "name", "notice_date", "subgroup", "stream")
_ALSO = {"region": "regions", "what": "name", "disease": "stream"}
_LONGEST_NAME, _MOST_ROWS = 200, 10_000


class Outbreak(BaseModel):
    id: int = 0
    name: str = ""
    regions: list[str]
    """Empty for the whole map."""
    start_date: dt.date
    end_date: dt.date
    notice_date: dt.date | None = None
    """When the team learned of it by other means."""
    subgroup: list[str] = []
    """Each like `age=0-4,5-9`. A value that holds a comma is quoted, as in CSV."""

    @property
    def groups(self) -> dict[str, list[str]]:
        parts = (one.partition("=") for one in self.subgroup)
        return {column: next(csv.reader([values], skipinitialspace=True)) for column, _, values in parts}

    def concerns(self, only: Mapping[str, Collection[str]]) -> bool:
        """Whether a job that scans only these values can have its cases."""
        return not any(set(own).isdisjoint(only.get(column, own)) for column, own in self.groups.items())


def spelled(column: str, values: Sequence[str]) -> str:
    """One entry of a `subgroup`."""
    csv.writer(text := io.StringIO(), lineterminator="").writerow(values)
    return f"{column}={text.getvalue()}"


def typed_outbreak(texts: Mapping[str, str], regions: Regions) -> Outbreak:
    """From the cells of a row, or the fields of a form."""
    given = {column: " ".join(texts.get(column, "").split()) for column in _COLUMNS}
    if empty := [column for column in _NEEDED if not given[column]]:
        raise InputError(f'An outbreak needs {listed(empty)}. For the whole map, its regions are "all".')
    if len(given["name"]) > _LONGEST_NAME or "\0" in "".join(given.values()):
        raise InputError(f"An outbreak's name is plain text of at most {_LONGEST_NAME} characters.")
    start, end = (_day(column, given[column]) for column in _NEEDED[1:])
    if start > end:
        raise InputError(f"The outbreak starts on {start}, after its end on {end}.")
    return Outbreak(
        name=given["name"],
        regions=_regions(given["regions"], regions),
        start_date=start,
        end_date=end,
        notice_date=_day("notice_date", given["notice_date"]) if given["notice_date"] else None,
        subgroup=_subgroup(given["subgroup"]),
    )


def read_outbreaks(
    source: FileSource, regions: Regions, streams: Sequence[str], chosen: str | None = None
) -> tuple[list[Outbreak], list[str]]:
    """The outbreaks, and notices. Of rows that name streams, those of `chosen`, or else of `streams`."""
    sheets = grids.from_file(file := open_file(source))
    if len(sheets) > 1:
        raise InputError(f"{file.name} has several sheets. Save that of the outbreaks on its own.")
    grid = trim(sheets[0], regions.has)
    columns = [re.sub(r"\W+", "_", heading.strip().lower()) for heading in grid.headings]
    columns = [one if _ALSO.get(one) in columns else _ALSO.get(one, one) for one in columns]
    if not set(_NEEDED) <= set(columns) or any(columns.count(one) > 1 for one in _COLUMNS):
        raise InputError(
            f"{file.name} needs one column each of {listed(_NEEDED)}, but has {listed(grid.headings)}."
        )
    if len(grid) > _MOST_ROWS:
        raise InputError(
            f"{file.name} has more than {_MOST_ROWS:,} rows. It should have one for each outbreak."
        )
    notices = list(grid.notices)
    if unused := [
        heading for heading, one in zip(grid.headings, columns, strict=True) if one not in _COLUMNS
    ]:
        notices.append(f"Not used: the columns {listed(unused)}.")
    cells = (dict(zip(columns, row, strict=True)) for row in grid.texts(0, len(grid)))
    rows = dict(zip(grid.rows.tolist(), cells, strict=True))
    if "stream" in columns:
        wanted, named = {one.casefold() for one in ([chosen] if chosen else streams)}, rows
        rows = {at: row for at, row in named.items() if row["stream"].strip().casefold() in wanted}
        others = sorted({row["stream"] for at, row in named.items() if at not in rows})
        if others and not rows:
            raise InputError(
                f"{file.name} has outbreaks of {listed(others)}, but none of {listed(sorted(wanted))}. "
                "Choose with --outbreaks-of."
            )
        notices += [f"Left out the outbreaks of {listed(others)}."] * bool(others)
    elif chosen:
        raise InputError(f'{file.name} has no column "stream", so --outbreaks-of cannot choose rows.')
    outbreaks = []
    for number, row in rows.items():
        try:
            outbreaks.append(typed_outbreak(row, regions))
        except InputError as error:
            raise InputError(f"{file.name}, row {number}: {error}") from None
    if not outbreaks:
        raise InputError(f"{file.name} lists no outbreak.")
    return outbreaks, notices


def _day(column: str, text: str) -> dt.date:
    try:
        day = dt.datetime.strptime(re.sub(r"[ T]00:00(:00)?$", "", text), "%Y-%m-%d").date()
    except ValueError:
        day = dt.date.min
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f'Its {column} cannot be "{text[:40]}". Write a date as 2025-12-31.')
    return day


def _regions(text: str, known: Regions) -> list[str]:
    """Names can hold spaces and commas, so those divide only what is no region as a whole."""
    if text.casefold() == "all":
        return []
    texts = text.split(";")
    for divider in (",", " "):
        texts = [part for one in texts for part in ([one] if _is_one(one, known) else one.split(divider))]
    if not (regions := sorted(known.named(filter(str.strip, texts)))):
        raise InputError(f'"{text[:40]}" names no region.')
    return regions if len(regions) < len(known.ids) else []


def _is_one(text: str, known: Regions) -> bool:
    """A loose match can take "01001 01002" for a code beside its name."""
    words = re.split("[ ,]+", text.strip())
    return known.has(text.strip()) and not (len(words) > 1 and sum(word in known.ids for word in words) > 1)


def _subgroup(text: str) -> list[str]:
    parts = [re.sub(r" ?= ?", "=", part.strip(), count=1) for part in text.split(";") if part.strip()]
    columns = {part.partition("=")[0] for part in parts}
    if len(columns) < len(parts) or not all(re.fullmatch(r"[^=]+=[^,]+(,[^,]+)*", part) for part in parts):
        raise InputError(f'Its subgroup cannot be "{text[:80]}". Write it as age=0-4,5-9; sex=F.')
    return sorted(parts)
