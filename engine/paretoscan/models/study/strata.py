"""Filtering on strata, and numbering them."""

import numpy as np
import pandas as pd

from paretoscan.models.study.tidy import Rows
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.labels import is_unknown
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import ScanOptions


def keep_only(tables: dict[str, Rows], settings: ScanOptions, warnings: list[str]) -> dict[str, Rows]:
    """Apply `only` to the cases, and to each other table that has the column."""
    tables = dict(tables)
    for column, wanted in settings.only.items():
        require(tables["cases"], column, "--only")
        unseen = set(wanted)
        for kind, rows in tables.items():
            if column in rows.strata:
                unseen -= set(rows.strata[column])
                tables[kind] = rows.where(pd.Index(rows.strata[column]).isin(wanted))
            elif kind != "cases":
                warnings.append(left_whole(kind, column))
        if unseen and not settings.allow_unseen:
            warnings.append(
                Notice(f'--only asks for {listed(sorted(unseen))} in "{column}", which no row has.')
            )
    return tables


def left_whole(kind: str, column: str) -> str:
    return Notice(f'The {kind} table has no column "{column}", so --only leaves it whole.')


def shared_columns(cases: Rows, population: Rows, settings: ScanOptions, warnings: list[str]) -> list[str]:
    """The strata that both tables have, apart from any that merely label the regions."""
    shared = sorted(set(cases.strata) & set(population.strata))
    unfiltered = [column for column in shared if column not in settings.only]
    if labels := [column for column in unfiltered if _only_labels_regions(population, column)]:
        warnings.append(
            Notice(f"Not adjusted for {listed(labels)}: a region has only one value. See --adjust.")
        )
    return [column for column in shared if column not in labels]


def asked_columns(settings: ScanOptions, *tables: Rows) -> list[str]:
    """The strata that --adjust names, which each table must have."""
    for column in settings.adjust or ():
        for rows in tables:
            require(rows, column, "--adjust")
    return sorted(set(settings.adjust or ()))


def number_strata(columns: list[str], *tables: Rows) -> tuple[list[np.ndarray], list[str]]:
    """Each row's stratum in each table, and the strata's labels, in sorted order."""
    lengths = [len(rows.values) for rows in tables]
    if not columns or not sum(lengths):
        return [np.zeros(length, np.int64) for length in lengths], [""]
    labels = [
        np.concatenate([rows.strata[column] for rows in tables if len(rows.values)]) for column in columns
    ]
    numbers, distinct = pd.MultiIndex.from_arrays(labels).factorize(sort=True)
    names = [", ".join(map("=".join, zip(columns, stratum, strict=True))) for stratum in distinct]
    return np.split(numbers, np.cumsum(lengths)[:-1]), names


def stand_ins(columns: list[str], population: Rows, cases: Rows) -> dict[int, np.ndarray]:
    """For each stratum of unknown age or the like, the strata of the population that its cases could be in.

    Strata are numbered as `number_strata` numbers them for these two tables.
    """
    numbers, names = number_strata(columns, population, cases)
    labels = np.empty((len(names), len(columns)), dtype=object)
    for rows, strata in zip((population, cases), numbers, strict=True):
        for i, column in enumerate(columns if len(strata) else ()):
            labels[strata, i] = rows.strata[column]
    is_peopled = np.bincount(numbers[0], population.values, len(names)) > 0
    found = {}
    for stratum in np.flatnonzero(~is_peopled).tolist():
        known = [not is_unknown(label) for label in labels[stratum]]
        if (fits := is_peopled & (labels[:, known] == labels[stratum, known]).all(axis=1)).any():
            found[stratum] = fits
    return found


def _only_labels_regions(rows: Rows, column: str) -> bool:
    """Adjusting for a region's name, say, would explain away every cluster."""
    return bool((pd.Series(rows.strata[column]).groupby(rows.regions).nunique() == 1).all())


def require(rows: Rows, column: str, option: str) -> None:
    if column not in rows.strata and len(rows.values):
        has = f"its strata are {listed(rows.strata)}" if rows.strata else "it has no strata"
        raise InputError(f'{option} names "{column}", which the {rows.kind} table lacks: {has}.')
