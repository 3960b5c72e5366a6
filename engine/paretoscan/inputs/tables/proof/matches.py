"""Evidence that a column's ids are the map's, and do not only happen to look like them."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.questions import DoubtError, ask, only, typed
from paretoscan.inputs.tables.entries import Entries
from paretoscan.inputs.tables.proof import meanings
from paretoscan.inputs.tables.proof.dividers import is_vouched
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.spellings import spell
from paretoscan.inputs.values.numbers import is_count
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import counted, listed

# Fewer unknown ids than this are a nation's total and a row for "unknown", not a sign of the wrong map.
_FEW_IDS = 4


def check_match(entries: Entries, request: Request) -> list[str]:
    """Returns notices of what is doubtful, but may be right."""
    cells, known = entries.records.region, entries.region >= 0
    is_known = np.bincount(cells.codes, known, len(cells.values)) > 0
    matched = [text for text, found in zip(cells.values, is_known, strict=True) if found]
    unknown = [text for text, found in zip(cells.values, is_known, strict=True) if text and not found]
    if not matched or request.joins_places or entries.records.understood["xy_columns"]:
        return []
    could_be_chance = request.regions.are_small_numbers(matched)
    if could_be_chance and (doubt := _doubt(entries, matched, unknown, request)):
        raise DoubtError(
            f"{entries.records.spare.name}: {listed(matched, 4)} {_under(entries)} are ids of the map, but "
            f"any small numbers would be, and {doubt}. {_cure(entries, request)}",
            request.by_fields(_texts(entries)),
        )
    notices = list(_namesakes(entries, is_known, request, all(map(request.regions.has_name, matched[:100]))))
    if not request.options.skip_unknown:
        return notices
    lost = unknown if could_be_chance else _not_elsewhere(unknown, request.regions)
    share = cells.where(set(lost).__contains__).mean() if len(lost) >= _FEW_IDS else 0
    found, regions = len(np.unique(entries.region[known])) if share else 0, len(request.regions.ids)
    # A table of a whole country loses most of its rows on the map of one state, but then fills that map.
    if share and found < regions / 2 and (share > 0.5 or len(lost) >= found / 2):
        raise DoubtError(
            f"{entries.records.spare.name}: only {found:,} of the map's {counted(regions, 'region')} are "
            f"found {_under(entries)}, and {share:.0%} of the rows have other ids, such as "
            f"{listed(lost, 4)}. That is too poor a match for --skip-unknown. {_cure(entries, request)} If "
            "the table covers more than the map, choose its rows with --only.",
            request.by_fields(_texts(entries)),
        )
    return notices


def _namesakes(entries: Entries, is_known: np.ndarray, request: Request, by_name: bool) -> Iterator[str]:
    """In a table of a whole country, a town of another state may have the name of one on the map.

    That is a question where the other state is plainly off the map. Otherwise it is a notice, since a region
    can also lie across a border. `is_known` says which of the distinct names are on the map.
    """
    spare, names = entries.records.spare, entries.records.region
    is_elsewhere = ~is_known & [not headings.is_unknown(text) for text in names.values]
    for i, heading in enumerate(spare.headings):
        is_place = meanings.is_place(heading)
        most = (
            len(names.values) if is_place else len(names.values) / 4 if by_name and not is_known.all() else 0
        )
        if not 1 < len(spare.sample(i)) <= most or meanings.is_trait(heading):
            continue
        cells = entries.records.cells(i)
        pairs = np.sort(pd.unique(names.codes.astype(np.int64) * len(cells.values) + cells.codes))
        name, value = np.divmod(pairs, len(cells.values))
        if len(name) > 1.5 * len(names.values) or is_vouched(heading, request.options):
            continue
        places, found, lost = (
            np.bincount(value, each) for each in (None, is_known[name], is_elsewhere[name])
        )
        is_inside = found > 0.7 * (found + lost)
        is_outside = (found < 0.3 * places) & (places > _FEW_IDS)
        is_told = np.array([is_place and not headings.is_unknown(text) for text in cells.values])[value]
        is_twin = is_known[name] & is_told & (np.bincount(name, is_told)[name] > 1)
        # However small a state is, it is off the map if all that it has there is found under another too.
        is_outside |= ~is_inside & (np.bincount(value, is_twin) == found)
        strays = np.flatnonzero(is_outside[value] & is_known[name])
        if by_name and len(strays) and found[is_inside].sum() > 0.7 * is_known.sum():
            inside = [cells.values[at] for at in np.flatnonzero(is_inside)]
            raise ask(
                f"{spare.name}: the regions are matched by name, and the map seems to be of {listed(inside)} "
                f'under "{heading}". But "{names.values[name[strays[0]]]}" of '
                f'"{cells.values[value[strays[0]]]}" would be counted as its namesake there. '
                "If it is the same region, give --sum-over.",
                {
                    f"Only the rows of {listed(inside, 4)}": only(heading, *inside),
                    "They are the same regions, and lie across a border": {"sum_over": [typed(heading)]},
                },
                "only",
            )
        is_apart = by_name & is_inside.any() & is_known[name] & is_told & (found <= lost)[value]
        if len(doubtful := np.flatnonzero(is_twin | is_apart)):
            one = name[doubtful[0]]
            under = listed(cells.values[at] for at in value[name == one])
            yield (
                f'"{names.values[one]}" of {under} under "{heading}" is counted as the map\'s region of that '
                "name. If it is a namesake, choose the map's rows with --only."
            )


def _under(entries: Entries) -> str:
    heading = entries.records.understood["region_column"]
    return f'under "{heading}"' if heading else "in the headings"


def _doubt(entries: Entries, matched: list[str], unknown: list[str], request: Request) -> str | None:
    """Why small numbers that match the map's ids may be something else."""
    records, regions = entries.records, request.regions
    heading, spare = records.understood["region_column"], records.spare
    if heading is None:
        return None
    distinct = len(matched) + len(unknown)
    for other, named in _by_names(entries, request):
        both = (named >= 0) & (entries.region >= 0)
        if (named == entries.region)[both].sum() > both.sum() / 2:
            return None
        if len(np.unique(named[both])) >= len(matched) / 2:
            return f'the names under "{other}" are those of other regions'
    if request.options.region_column or headings.fold(heading) in ("region", "region id"):
        return None
    is_place = meanings.is_place(heading)
    is_id = headings.fits(heading, "id")
    is_serial = records.region.values == [str(i + 1) for i in range(len(entries))]
    numbers_rows = is_serial and not is_place and (records.count is None or not is_id)
    for i, other in enumerate(spare.headings):
        if not (meanings.is_place(other) or (not is_place and _is_text(spare, i, heading))):
            continue
        # A column with fewer values is a coarser place, and one with as many may just name these ids.
        number = len(records.cells(i).values)
        if (
            number > distinct
            or (number > 1 and numbers_rows)
            or (number == distinct > 1 and not (is_place or is_id) and meanings.is_place(other))
        ):
            return f'"{other}" seems to name the regions in another way'
    if unknown and not (is_place or headings.fits(heading, "id") or heading == "1"):
        return "the column has other numbers too"
    if _FEW_IDS < distinct < len(regions.ids) / 2 and set(matched) == {str(i + 1) for i in range(distinct)}:
        return f"they are just the first {distinct:,} of its {len(regions.ids):,}"
    return None


def _by_names(entries: Entries, request: Request) -> Iterator[tuple[str, np.ndarray]]:
    """Each spare column that has names of the map, from any of its fields, and the region of each entry."""
    spare = entries.records.spare
    texts = [
        i
        for i in range(len(spare.headings))
        if len(spare.sample(i)) > 1 and columns.share(spare, i, is_count) < 0.5
    ]
    for names in (
        chain([request.regions.names], (cells for _, cells in request.fields_of_ids())) if texts else ()
    ):
        regions = Regions(request.regions.ids, names)
        for i in texts:
            if columns.share(spare, i, regions.has_name) > 0.5:
                cells = entries.records.cells(i)
                yield (
                    spare.headings[i],
                    np.array([regions.find(text)[0] for text in cells.values])[cells.codes],
                )


def _is_text(spare: Grid, column: int, beside: str) -> bool:
    """Whether a column could hold places, in a table where nothing is called a region or an id."""
    is_other = meanings.is_trait(spare.headings[column]) or headings.fits(beside, "id")
    return not is_other and columns.share(spare, column, lambda text: is_count(text) or spell(text)) < 0.5


def _not_elsewhere(unknown: list[str], regions: Regions) -> list[str]:
    """The ids that could have been the map's. All of one state's codes start alike, and others do not."""
    start = regions.ids[0][:2]
    if regions.ids[-1][:2] != start or not any(map(str.isdigit, regions.ids[0])):
        return unknown
    return [text for text in unknown if text.startswith(start) or not any(map(str.isdigit, text))]


def _texts(entries: Entries) -> dict[str, list[str]]:
    spare, heading = entries.records.spare, entries.records.understood["region_column"] or ""
    return {heading: entries.records.region.values} | {
        h: spare.sample(i) for i, h in enumerate(spare.headings)
    }


def _cure(entries: Entries, request: Request) -> str:
    usual = "Check the map's --id-field, and name the column with --region-column."
    return request.better_field(_texts(entries)) or usual
