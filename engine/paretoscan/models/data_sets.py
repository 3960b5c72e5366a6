"""Several data sets at once, from --streams-by, each under the same model (Kulldorff et al. 2007)."""

from dataclasses import replace

import numpy as np

from paretoscan.models.interface import Model
from paretoscan.models.study.checks import check_counts
from paretoscan.models.study.count_sums import CountSums
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.strata import require
from paretoscan.models.study.sums import DataSets, Sums
from paretoscan.models.study.timeline import seasons_of
from paretoscan.terms.errors import InputError, listed

MOST_DATA_SETS = 20


def expect_data_sets(model: Model, evidence: Evidence, windows: np.ndarray) -> Expectation:
    """The expectation of all data sets together, whose `draws` are `DataSets`."""
    settings, by_name = model.settings, _divided(evidence)
    parts: list[Expectation] = []
    warnings: list[str] = []
    for name, own in by_name.items():
        about = f'Stream "{name}": ' if settings.streams_by else ""
        try:
            parts.append(model.expect(own))
            checks = check_counts(own, parts[-1], model.weighs_periods) if about else []
        except InputError as error:
            raise InputError(f"{about}{error}") from None
        warnings += [about + warning for warning in (*parts[-1].warnings, *checks)]
    sums = [_sums(part, own, windows) for part, own in zip(parts, by_name.values(), strict=True)]
    seasons = seasons_of(evidence.timeline) if settings.method == "seasonal" else None
    data_sets = DataSets(sums, list(by_name) if settings.streams_by else [], seasons)
    if len(parts) == 1:
        return replace(parts[0], draws=data_sets, stand_in=None, warnings=tuple(warnings))
    totals = normalised(np.array([own.cases.sum() for own in by_name.values()]))
    # A forecast's null outlasts the night, so the data sets' totals must not reach its limit on size.
    sizes = normalised(np.array([1.0 if part.weighed else part.score.people for part in parts]))

    def mixed(name: str, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, [getattr(part, name) for part in parts], 1)

    weighed = parts[0].weighed
    return Expectation(
        mixed("shares", totals),
        mixed("region_shares", sizes if sizes.any() else totals),
        mixed("searched_shares", sizes if weighed else totals),
        mixed("population", np.ones(len(parts))),
        data_sets,
        variances=None if parts[0].variances is None else mixed("variances", np.ones(len(parts))),
        weighed=weighed,
        warnings=tuple(warnings),
    )


def _sums(expectation: Expectation, evidence: Evidence, windows: np.ndarray) -> Sums:
    if isinstance(expectation.draws, DataSets):
        return expectation.draws.sums[0]
    return CountSums(expectation, evidence.cases, windows, evidence.settings)


def _divided(evidence: Evidence) -> dict[str, Evidence]:
    """The evidence of each data set that has cases. A baseline table without the column serves them all."""
    column, rows = evidence.settings.streams_by, evidence.case_rows[0]
    if column is None or not rows.values.any():
        return {"": evidence}
    require(rows, column, "--streams-by")
    names = sorted(set(rows.strata[column][rows.values > 0]))
    if len(names) > MOST_DATA_SETS:
        raise InputError(
            f'--streams-by takes at most {MOST_DATA_SETS} streams, but "{column}" has {listed(names, 3)}. '
            "Choose some with --only."
        )
    divided = {}
    for name in names:
        tables = {
            kind: table.where(table.strata[column] == name) if column in table.strata else table
            for kind, table in evidence.tables.items()
        }
        if empty := [kind for kind, table in tables.items() if not table.values.any()]:
            raise InputError(f'The {empty[0]} table has nothing for the stream "{name}". Spell it alike.')
        divided[name] = replace(evidence, tables=tables, whole=evidence)
    return divided
