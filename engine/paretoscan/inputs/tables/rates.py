"""Cases from rates, by the population."""

import re

import numpy as np
import pandas as pd

from paretoscan.inputs.tables.structure.records import Records, Request
from paretoscan.inputs.texts.checks import Checks
from paretoscan.terms.errors import InputError

NO_POPULATION = (
    "A scan needs cases, and there is no population to work them out from. Bring a file of counts instead, "
    "or give the map the population that the rates were made with."
)


def latest(population: pd.DataFrame | None) -> dict[str, float]:
    """Each region's people on its latest date, in all strata."""
    if (frame := population) is None:
        return {}
    if "date" in frame:
        frame = frame[frame["date"] == frame.groupby("region", observed=True)["date"].transform("max")]
    totals = frame.groupby("region", observed=True)["population"].sum()
    return {str(region): float(people) for region, people in totals.items()}


def are_whole(records: Records) -> bool:
    return not any(
        re.search(r"[.,]\d*[1-9]", text) for text in (records.count.values if records.count else ())
    )


def as_cases(
    rates: np.ndarray, region: np.ndarray, records: Records, request: Request, checks: Checks
) -> np.ndarray:
    """`region` has each rate's position on the map. A place that is not on it has no known cases."""
    if request.kind != "cases" or records.count is None:
        raise InputError(f"--rate-per is for a table with rates of cases, which {checks.name} is not.")
    if not (people := request.people()):
        raise InputError(f"{checks.name} holds rates. {NO_POPULATION}")
    per = request.options.rate_per or 1
    sizes = np.array([people.get(one, 0) for one in request.regions.ids])[region] * (region >= 0)
    cure = "its region has no population, so the rate gives no cases. Add that to the population."
    checks.refuse_rows("missing-population", (region >= 0) & (sizes == 0) & (rates > 0), cure)
    checks.notices.append(
        f"Multiplied rates per {per:,} by each region's whole and latest population, and rounded. Those are "
        "the true cases only if the rates are crude, and were made with that population."
    )
    return np.round(rates * sizes / per)
