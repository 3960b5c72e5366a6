"""Small seeded scans that together call every kernel, to be run in each of the kernels' ways.

`python -m tests.engine.kernels.scans NAME...` prints their outcomes, and the kernels left uncalled, as JSON.
"""

import hashlib
import importlib
import json
import pkgutil
import sys

import numpy as np

import paretoscan
from paretoscan import kernels
from paretoscan.kernels.compiler.calls import Kernel
from paretoscan.search.significance.store import MemoryStore
from tests.engine import toys

AREA = toys.cells(12, 5)
PEOPLE = toys.column(AREA, np.arange(12) * 40 + 300)
_RANDOM = np.random.RandomState(1)
_RATES = np.tile(PEOPLE.to_numpy() / 600, (6, 1))
_RATES[-2:, [2, 7]] *= 5
CASES = toys.dated(AREA, _RANDOM.poisson(_RATES))
CASES = CASES.assign(grade=_RANDOM.randint(1, 4, len(CASES)), days=_RANDOM.exponential(9, len(CASES)))
_STARK = CASES.assign(cases=CASES.cases + 400 * (CASES.region == "r002"))
_ROW = toys.graph(140, [(at, at + 1) for at in range(139)])

_RECENT = {"time": "prospective", "max_periods": 2, "history": 0}
_CIRCLES = {"method": "circular"}
_BRIEF = {"effort": 0.1, "replicates": 0}
_OUTCOMES = _CIRCLES | {"population": None}
SCANS = {
    "circular": _CIRCLES,
    "circular, low rates in time": _CIRCLES | _RECENT | {"direction": "low"},
    "circular, both directions": _CIRCLES | {"direction": "both"},
    "bernoulli": _CIRCLES | {"model": "bernoulli"},
    "permutation": _CIRCLES | _RECENT | {"model": "permutation", "population": None},
    "elliptic": {"method": "elliptic", "max_radius": 4.0, "max_regions": 3},
    "flexible": {"method": "flexible", "max_regions": 5},
    "restricted": {"method": "flexible", "max_mid_p": 0.3},
    "spanning-tree": {"method": "spanning-tree", "stop": "smooth"},
    "upper-level-set": {"method": "upper-level-set"},
    "pareto": _BRIEF,
    "pareto with a null": _BRIEF | {"replicates": 19},
    "pareto in time": _BRIEF | _RECENT | {"max_radius": 5.0},
    "an LLR too high for exp": _BRIEF | {"cases": _STARK},
    "ensemble": _BRIEF | _RECENT | {"method": "ensemble"},
    "genetic": _BRIEF | {"method": "genetic", "regularity": "connectivity", "strength": 0.7},
    "two objectives": _BRIEF | {"regularity": "compactness+cohesion"},
    "case-connectivity": _BRIEF | {"model": "bernoulli", "regularity": "case-connectivity"},
    "a zone of over 62 regions": _BRIEF
    | {
        "area": _ROW,
        "cases": toys.column(_ROW, [9] * 66 + [1] * 74),
        "population": toys.column(_ROW, 100),
        "max_regions": 70,
        "border": "zone",
    },
    "normal": _OUTCOMES | {"model": "normal", "outcome": "days"},
    "ordinal": _OUTCOMES | {"model": "ordinal", "outcome": "grade"},
    "multinomial": _OUTCOMES | {"model": "multinomial", "outcome": "grade"},
    "exponential": _OUTCOMES | {"model": "exponential", "outcome": "days"},
    "uniform": _OUTCOMES | _RECENT | {"model": "uniform"},
    "trend": _CIRCLES | {"model": "trend"},
}


class _Nulls(MemoryStore):
    def __init__(self):
        super().__init__()
        self.saved = []

    def save(self, key, number, chunk):
        self.saved.append([key.digest, number, hashlib.sha256(chunk).hexdigest()])
        super().save(key, number, chunk)


def outcome(name):
    """The zones with every digit of their figures, and the key and a digest of each chunk of the null."""
    given = {"area": AREA, "cases": CASES, "population": PEOPLE, "replicates": 19}
    nulls = _Nulls()
    result = paretoscan.scan(**given | SCANS[name], max_clusters=2, exact_null=True, nulls=nulls, workers=1)
    zones = [zone.model_dump(mode="json") for zone in (*result.clusters, *result.front)]
    return {"zones": zones, "nulls": sorted(nulls.saved)}


def uncalled():
    modules = pkgutil.iter_modules(kernels.__path__, "paretoscan.kernels.")
    declared = [one for module in modules for one in vars(importlib.import_module(module.name)).values()]
    return [one.__name__ for one in declared if isinstance(one, Kernel) and not one._entries]


if __name__ == "__main__":
    print(json.dumps([{name: outcome(name) for name in sys.argv[1:]}, uncalled()]))
