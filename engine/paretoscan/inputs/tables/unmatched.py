"""The ids of a table that are not on the map: which are subtotals, and which regions the others resemble."""

from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches

import numpy as np

from paretoscan.inputs.questions import Unmatched
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.headings import fold

_MOST_COMPARISONS = 200_000
_NEAR, _ALIKE = 0.5, 0.85


def ids(cells: Cells, region: np.ndarray, counts: np.ndarray, request: Request) -> list[Unmatched]:
    """Places and then subtotals, each with the largest first. `region` is negative off the map."""
    cells = cells.distinct()
    order = cells.codes[np.sort(np.unique(cells.codes, return_index=True)[1])]
    totals = np.bincount(cells.codes, np.nan_to_num(counts, posinf=0, neginf=0))[order]
    is_known = np.bincount(cells.codes, region >= 0)[order] > 0
    subtotals = _subtotals(totals, is_known) | _subtotals(totals[::-1], is_known[::-1])[::-1]
    # A table that has subtotals has them for most of its rows. A small sum here and there is chance.
    subtotals &= totals[subtotals].sum() >= totals[is_known].sum() / 2
    found = [
        Unmatched(cells.values[code], None if request.options.rate_per else float(total), bool(is_subtotal))
        for code, total, is_subtotal in zip(*(a[~is_known] for a in (order, totals, subtotals)), strict=True)
    ]
    return sorted(found, key=lambda each: (each.subtotal, -(each.total or 0)))


def _subtotals(totals: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The unknown ids that are the sum of those after them, up to another unknown one or the end.

    Two of the parts must be regions of the map that have cases, since one alone can be equal by chance.
    """
    before = np.append(0, np.cumsum(totals))
    parts = np.append(0, np.cumsum(is_known & (totals > 0)))
    unknown = np.flatnonzero(~is_known)
    ends = {before[end]: end for end in [*unknown, len(totals)]}
    found = ~is_known & (totals == totals[is_known].sum()) & (parts[-1] >= 2)
    for at in unknown:
        found[at] |= parts[ends.get(before[at + 1] + totals[at], at)] - parts[at] >= 2
    return found


def with_nearest(found: list[Unmatched], region: np.ndarray, request: Request) -> list[Unmatched]:
    """The same with the map's nearest names, and those first that have a likely match.

    A match is likely if the names are alike and the region has no row of its own. Codes are never alike.
    """
    regions = request.regions
    names = regions.names or regions.ids
    by_key: dict[str, list[int]] = {}
    for at, pair in enumerate(zip(regions.ids, names, strict=True)):
        for key in dict.fromkeys(map(fold, pair)):
            by_key.setdefault(key, []).append(at)
    taken = set(np.unique(region).tolist())
    free = [key for key, places in by_key.items() if not taken.issuperset(places)]
    found, best = list(found), dict[int, tuple[float, int]]()
    for i, each in enumerate(found[: _MOST_COMPARISONS // len(by_key) + 5]):
        if each.subtotal or not (text := fold(each.text[:100])):
            continue
        keys = get_close_matches(text, free, 2, _NEAR) + get_close_matches(text, list(by_key), 3, _NEAR)
        # Where nothing matches, the names may stand among other words, as in "boro_bronx".
        within = [] if max(taken) >= 0 else [key for key in by_key if f" {key} " in f" {text} "]
        keys[:0] = sorted(within, key=len, reverse=True)
        places = list(dict.fromkeys(at for key in keys for at in by_key[key]))[:4]
        found[i] = replace(each, nearest=tuple((regions.ids[at], names[at]) for at in places))
        if keys and len(by_key[keys[0]]) == 1 and places[0] not in taken and not any(map(str.isdigit, text)):
            likeness = SequenceMatcher(None, keys[0], text).ratio()
            if within or likeness >= _ALIKE:
                best[places[0]] = max(best.get(places[0], (0, 0)), (likeness, i))
    for at, (_, i) in best.items():
        found[i] = replace(found[i], match=regions.ids[at])
    return sorted(found, key=lambda each: (each.subtotal, not each.match))
