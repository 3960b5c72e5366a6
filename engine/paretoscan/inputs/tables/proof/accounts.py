"""What became of each column that is not the region, the date, the count or a stratum."""

from collections.abc import Collection

import numpy as np

from paretoscan.inputs.formats.grids import Grid, taken
from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.tables.entries import Entries
from paretoscan.inputs.tables.proof import meanings
from paretoscan.inputs.tables.proof.dividers import differs_within, is_vouched
from paretoscan.inputs.tables.proof.parts import mixture
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.headings import is_unknown
from paretoscan.inputs.texts.spellings import looks_like_period
from paretoscan.inputs.values.numbers import is_count

_ROWS_COMPARED = 3000


def check_one_subject(entries: Entries, options: TableOptions, is_line_list: bool) -> None:
    """Two diseases must not be scanned as one, even if no region has both on one date.

    In a line list, "died" and "recovered" describe the cases. In a table of counts they are measures.
    """
    spare = entries.records.spare
    for i, heading in enumerate(spare.headings):
        if len(sample := spare.sample(i)) > 500 or is_vouched(heading, options):
            continue
        if _is_mixed(heading, sample, is_line_list):
            cells = entries.records.cells(i).distinct()
            sizes = np.bincount(cells.codes, np.nan_to_num(entries.count))
            is_filled = cells.where(is_unknown).mean() < 0.5  # Else it is a column of remarks.
            if is_filled and _is_mixed(heading, cells.values, is_line_list):
                raise mixture(
                    spare.name, heading, [cells.values[j] for j in np.argsort(-sizes, kind="stable")]
                )


def _is_mixed(heading: str, values: list[str], is_line_list: bool) -> bool:
    is_figure = len(values) > 12 and all(map(is_count, values))
    is_label = not is_figure and bool(values) and sum(map(len, values)) / len(values) < 120
    return is_label and (
        meanings.names_diseases(heading, values)
        or (not is_line_list and meanings.names_measures(heading, values))
    )


def subjects(spare: Grid) -> dict[str, str]:
    """The columns whose only value says what is counted, such as the disease."""
    single = {
        heading: spare.sample(i)[0] for i, heading in enumerate(spare.headings) if len(spare.sample(i)) == 1
    }
    return {
        heading: value for heading, value in single.items() if meanings.says_what_is_counted(heading, value)
    }


def reasons(entries: Entries, summed: Collection[str], is_line_list: bool) -> dict[str, str]:
    """Why each unused column could be ignored. These are words for the user, so a sample of rows will do."""
    records, found = entries.records, {}
    if not set(records.unused) - set(summed):
        return {}
    some = np.arange(len(entries))
    if len(some) > _ROWS_COMPARED:
        some = np.random.default_rng(0).integers(len(some), size=_ROWS_COMPARED)
    places, first = np.unique(np.searchsorted(records.spare.rows, records.rows[some]), return_index=True)
    keys = {"describes the region": entries.region, "describes the date": entries.day}
    groups = {
        why: np.unique(key[some[first]], return_inverse=True)[1]
        for why, key in keys.items()
        if key is not None
    }
    for i, heading in enumerate(records.spare.headings):
        if heading in summed or heading not in records.unused:
            continue
        cells = Cells.of(taken(records.spare.columns[i], places))
        is_numeric = columns.share(records.spare, i, is_count) > 0.5
        described = [why for why, each in groups.items() if _depends_on(cells.codes, each, is_numeric)]
        if len(cells.values) == 1:
            found[heading] = "the same in every row" if cells.values[0] else "empty"
        elif (
            entries.day is None
            and not is_numeric
            and columns.share(records.spare, i, looks_like_period) > 0.8
        ):
            found[heading] = "looks like periods, which are added up"
        elif described:
            found[heading] = described[0]
        else:
            found[heading] = (
                "describes the case"
                if is_line_list
                else "other figures"
                if is_numeric
                else "divides no count"
            )
    return found


def _depends_on(codes: np.ndarray, groups: np.ndarray, is_numeric: bool) -> bool:
    """Where each group has one row, anything depends on it. Then only text is taken to describe it."""
    return (groups.max() + 1 < len(groups) or not is_numeric) and not differs_within(groups, codes).any()
