"""The column that says what each count is a part of: the tests done, or all visits."""

from collections.abc import Sequence

import numpy as np

from paretoscan.inputs.options import Decimal, content_of
from paretoscan.inputs.tables.structure.records import Records, Request
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import fold
from paretoscan.inputs.values.numbers import read_counts
from paretoscan.terms.errors import InputError

_HEADINGS = {"tests", "tested", "total tests", "people tested", "visits", "total visits", "denominator"}


def read_denominators(
    records: Records, counts: np.ndarray, decimal: Decimal | None, request: Request, checks: Checks
) -> np.ndarray | None:
    """One for each record. Where `counts` has none it is 0, or the rate would seem to fall."""
    if records.denominator is None:
        return None
    if request.kind != "cases" or records.count is None:
        raise InputError(f"{checks.name}: --denominator-column needs a column of cases. Give --count-column.")
    if "denominator" in records.strata:
        raise InputError('"denominator" cannot be a stratum of rates. Rename the column.')
    heading, known = request.options.denominator_column, ~np.isnan(counts)
    options = request.options.model_copy(update={"decimal": decimal})
    cells, denominators = records.denominator.take(known), np.zeros(len(counts))
    with checks.among(known, f'Under "{heading}", ') as heard:
        numbers = read_counts(cells, heard, "population", options, records.spare.separator)
    denominators[known] = numbers.values[cells.codes]
    cure = f'it has more cases than "{heading}". Check --count-column and --denominator-column.'
    checks.refuse_rows("above-denominator", counts > denominators, cure)
    return denominators


def overlooked(unused: Sequence[str], request: Request) -> list[str]:
    """A notice of a column that looks like a denominator, where none is named."""
    if request.kind != "cases" or content_of(dict(request.options)) != "counts":
        return []
    return [
        f'The column "{heading}" is not used, so more of those could look like more disease. To judge '
        f'rates, give --denominator-column "{heading}".'
        for heading in unused
        if fold(heading) in _HEADINGS
    ][:1]
