"""Links from a file, and links that join a map's separate parts."""

import re

import numpy as np
import pandas as pd
import shapely

from paretoscan.inputs import limits
from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.files import File, FileSource, open_file
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, stacked
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.numbers import is_number
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.maps import part_numbers, unit_vectors

_GAL_HEADER = re.compile(rb"(\xef\xbb\xbf)?\s*(\d+|0 +\d+ +\S.* \S+) *[\r\n]+\S+[ \t]+\d+\s*[\r\n]")


def read_links(source: FileSource | pd.DataFrame, regions: Regions) -> tuple[np.ndarray, list[str]]:
    """Pairs of positions from a table of pairs, a matrix or a GAL file, and notices."""
    if isinstance(source, pd.DataFrame):
        return _from_grid(trim(grids.from_frame(source, "The table of neighbours")), regions)
    file = open_file(source)
    if file.suffix == ".gal" or _GAL_HEADER.match(file.data):
        return _from_gal(file, regions)
    sheet = grids.only(grids.from_file(file, known=[*regions.ids, *regions.names]), "a file of one sheet")
    return _from_grid(trim(sheet, regions.has), regions)


def _from_grid(grid: Grid, regions: Regions) -> tuple[np.ndarray, list[str]]:
    labels = grid.headings
    if (
        len(labels) > 2
        and len(labels) == len(grid) + 1
        and labels[1] != "2"
        and all(map(regions.has, labels[1:]))
    ):
        return _from_matrix(grid, regions)
    weights = [i for i, label in enumerate(labels) if headings.fold(label) in ("weight", "weights", "w")]
    rest = [i for i in range(len(labels)) if i not in weights]
    named = [i for i in rest if headings.fits(labels[i], "region", "neighbour")]
    if len(rest) > 2:
        rest = named if len(named) == 2 else [i for i in rest if any(map(regions.has, grid.sample(i)))]
    if len(rest) != 2:
        raise InputError(
            f"{grid.name} has the columns {listed(labels)}. Neighbours need two, region and neighbour, "
            "with a row for each link."
        )
    if weights:
        grid = grid.keep(~grid.cells(weights[0]).where(_is_zero))
    grid = grid.keep(grid.cells(rest[1]).where(bool) | ~grid.cells(rest[0]).where(regions.has))
    return _matched(grid.name, grid.rows, [grid.cells(i) for i in rest], regions, grid.notices)


def _is_zero(text: str) -> bool:
    return re.fullmatch(r"0+([.,]0*)?", text) is not None or text.lower() == "false"


def _from_matrix(grid: Grid, regions: Regions) -> tuple[np.ndarray, list[str]]:
    cells = stacked([grid.cells(i) for i in range(1, len(grid.columns))])
    checks = Checks(grid.name, np.tile(grid.rows, len(grid)))
    bad = (text and not is_number(text) and text.lower() not in ("true", "false") for text in cells.values)
    checks.refuse("not-a-number", cells, bad, "a matrix holds 1 for neighbours and 0 for the rest.")
    checks.finish()
    column, row = np.divmod(np.flatnonzero(cells.where(lambda text: text and not _is_zero(text))), len(grid))
    ends = [grid.cells(0).take(row), Cells(np.arange(len(grid)), grid.headings[1:]).take(column)]
    return _matched(grid.name, grid.rows[row], ends, regions, grid.notices)


def _from_gal(file: File, regions: Regions) -> tuple[np.ndarray, list[str]]:
    data, notices = to_utf8(file.data, file.name, None, "UTF-8", regions.ids)
    header, *lines = data.decode().strip().splitlines() or [""]
    tokens = iter([(row, token) for row, line in enumerate(lines, 2) for token in line.split()])
    rows, pairs, blocks = [], [], 0
    for row, region in tokens:
        number = next(tokens, (row, ""))[1]
        wanted = int(number) if re.fullmatch(r"[0-9]{1,6}", number) else -1
        others = [other for _, other in zip(range(wanted), tokens, strict=False)]
        if len(others) != wanted:
            raise InputError(
                f'{file.name}, line {row}: expected "{region[:60]}", its number of neighbours, and then that '
                "many ids. Export the GAL file again."
            )
        blocks += 1
        rows += [row, *(line for line, _ in others)]
        pairs += [(region, region), *((region, other) for _, other in others)]
    if str(blocks) not in header.split()[:2] or not blocks:
        raise InputError(
            f"{file.name} lists {counted(blocks, 'region')}, which is not what its first line says. "
            "Export the GAL file again."
        )
    ends = [pd.factorize(np.array(end, dtype=object)) for end in zip(*pairs, strict=True)]
    return _matched(file.name, np.array(rows), [Cells(c, list(v)) for c, v in ends], regions, notices)


def _matched(
    name: str, rows: np.ndarray, ends: list[Cells], regions: Regions, notices: list[str]
) -> tuple[np.ndarray, list[str]]:
    if len(rows) > 2 * limits.MAX_LINKS:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_LINKS:,} links. List only neighbours."
        )
    if not len(rows):
        raise InputError(f"{name} lists no links. Export it again, or leave out --neighbours.")
    both = stacked(ends)
    checks = Checks(name, np.tile(rows, 2))
    positions = regions.match(both, checks, skip_unknown=False, cure=", or check --id-field")
    checks.finish()
    return positions[both.codes].reshape(2, -1).T, [
        f"{name}: {notice}" for notice in notices + checks.notices
    ]


def bridges(links: np.ndarray, shapes: np.ndarray | None, centres: np.ndarray, spherical: bool) -> np.ndarray:
    """The links that make a map one part: again and again, each lesser part's shortest crossing."""
    from scipy.spatial import KDTree

    points, owners = centres, np.arange(len(centres))
    if shapes is not None:
        lengths = shapely.length(shapes) / 50
        points, owners = shapely.get_coordinates(shapely.segmentize(shapes, lengths), return_index=True)
    points = unit_vectors(points) if spherical else points
    added = np.zeros((0, 2), dtype=np.int64)
    while (parts := part_numbers(len(centres), np.concatenate([links, added]))).max():
        part = parts[owners]
        distances, nearest = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
        asking = part != np.bincount(parts).argmax()
        # Two parts differ in some bit of their numbers, so a tree for each side of each bit finds them all.
        for bit in range(int(parts.max()).bit_length()):
            for side in (0, 1):
                here = (part >> bit & 1) == side
                askers, others = np.flatnonzero(here & asking), np.flatnonzero(~here)
                if len(askers):
                    found, where = KDTree(points[others], balanced_tree=False).query(points[askers])
                    closer = found < distances[askers]
                    distances[askers[closer]], nearest[askers[closer]] = found[closer], others[where[closer]]
        shortest = (
            pd.Series(distances[asking], np.flatnonzero(asking)).groupby(part[asking]).idxmin().to_numpy()
        )
        added = np.concatenate([added, np.column_stack([owners[shortest], owners[nearest[shortest]]])])
    return np.unique(np.sort(added, axis=1), axis=0)
