"""`tree_scan`: the tree-based scan statistic with no map (Kulldorff, Fang and Walsh 2003)."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.sparse import csr_array

from paretoscan.detectors.subgroups.circles import share_llr
from paretoscan.inputs.formats.trees import with_tree
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.options import Options
from paretoscan.terms.trees import TreeOptions, branches

_FEWEST_CASES, _TIE = 2, 1e-7


class _Options(Options):
    probability: float | None = Field(gt=0, lt=1)
    condition: Literal["node", "node-and-time"]
    days: tuple[int, int] | None
    min_days: int = Field(ge=1)
    max_days: int | None = Field(ge=1)
    replicates: int = Field(ge=1, le=999_999)
    seed: int = Field(ge=0)


class _Analysis(NamedTuple):
    cases: np.ndarray
    """By value, and in a temporal scan by day too."""
    draw: Callable[[np.random.Generator], np.ndarray]
    judge: Callable[[np.ndarray], dict[str, np.ndarray]]
    """From the same table by node: each node's observed and expected cases, its `llr`, and any window."""


def tree_scan(
    cases: pd.DataFrame,
    tree: str | Path,
    *,
    probability: float | None = None,
    condition: Literal["node", "node-and-time"] = "node",
    days: tuple[int, int] | None = None,
    min_days: int = 2,
    max_days: int | None = None,
    replicates: int = 999,
    seed: int = 1,
) -> pd.DataFrame:
    """The nodes that have an excess, strongest first, each with all below it. `tree` is a file, or "prefix".

    `cases` has the columns `node` and `cases`, and one of these:

    - `population`, for the Poisson scan, given the total of cases.
    - `controls`, for the Bernoulli scan: with a `probability` of being a case, or else given the total.
    - `day`, a whole number, for the tree-temporal scan. Windows last `min_days` to `max_days`, by default
      half of the first to last of `days`. It is given each node's cases, or by `condition` each day's too.
    """
    options = _Options(
        probability=probability,
        condition=condition,
        days=days,
        min_days=min_days,
        max_days=max_days,
        replicates=replicates,
        seed=seed,
    )
    kind = _checked(cases, options)
    source = TreeOptions(**with_tree({"tree": f"node={tree}"})["tree"])
    rows, values = pd.factorize(cases["node"].astype(str), sort=True)
    if source.file and (lacking := [value for value in values if value not in source.listed]):
        raise InputError(f"The tree {source.file} lacks {listed(lacking)}. Add them, or read them as text.")
    nodes = branches(values.tolist(), source.parents())
    starts, flat = np.cumsum([0, *map(len, nodes.values())]), np.concatenate([*nodes.values()])
    members = csr_array((np.ones(len(flat)), flat, starts))
    analysis = (_temporal if kind == "day" else _by_node)(cases, rows, members, options)

    random = np.random.default_rng(seed)
    null = np.sort([analysis.judge(members @ analysis.draw(random))["llr"].max() for _ in range(replicates)])
    cuts = pd.DataFrame({"node": list(nodes), **analysis.judge(members @ analysis.cases)})
    cuts["p_value"] = (1 + replicates - np.searchsorted(null, cuts["llr"] - _TIE)) / (1 + replicates)
    cuts = cuts[cuts["llr"] > _TIE].astype({"observed": int})
    return cuts.sort_values("llr", ascending=False, kind="stable", ignore_index=True)


def _checked(cases: pd.DataFrame, options: _Options) -> str:
    """The column that decides the model."""
    kinds = [name for name in ("population", "controls", "day") if name in cases]
    if len(kinds) != 1 or "node" not in cases or "cases" not in cases:
        raise InputError(
            'A tree scan needs the columns "node", "cases", and one of "population", "controls" and "day". '
            f"The table has {listed(cases.columns)}."
        )
    if options.probability and kinds != ["controls"]:
        raise InputError('A probability needs the column "controls".')
    if (options.days or options.max_days or options.condition != "node") and kinds != ["day"]:
        raise InputError('The options of a temporal scan need the column "day".')
    for name in ("cases", *kinds):
        numbers = cases[name].to_numpy()
        is_valid = numbers.dtype.kind in "iuf" and np.isfinite(numbers).all()
        if (
            not is_valid
            or (name != "day" and (numbers < 0).any())
            or (name != "population" and (numbers % 1).any())
        ):
            raise InputError(f'The column "{name}" has a value that is missing, negative or not whole.')
    if cases["node"].isna().any() or not cases["cases"].any():
        raise InputError("A tree scan needs some cases, and a node in each row.")
    return kinds[0]


def _by_node(table: pd.DataFrame, rows: np.ndarray, members: csr_array, options: _Options) -> _Analysis:
    cases, is_poisson = np.bincount(rows, table["cases"]), "population" in table
    people = np.bincount(rows, table["population"] if is_poisson else table["controls"] + table["cases"])
    if cases[people == 0].any():
        raise InputError("A node has cases but no population.")
    total, inside = round(cases.sum()), members @ people
    expected = inside * (options.probability or total / people.sum())

    def draw(random: np.random.Generator) -> np.ndarray:
        if is_poisson:
            return random.multinomial(total, people / people.sum())
        if options.probability:
            return random.binomial(people.astype(int), options.probability)
        return random.multivariate_hypergeometric(people.astype(int), total)

    def judge(observed: np.ndarray) -> dict[str, np.ndarray]:
        llrs = share_llr(observed, expected, np.array(total) if is_poisson else inside)
        if not (is_poisson or options.probability):  # The rest of the tree has an excess of controls.
            rest = people.sum() - inside
            llrs += share_llr(rest - total + observed, rest - total + expected, rest)
        return {"observed": observed, "expected": expected, "llr": llrs * (observed >= _FEWEST_CASES)}

    return _Analysis(cases, draw, judge)


def _temporal(table: pd.DataFrame, rows: np.ndarray, members: csr_array, options: _Options) -> _Analysis:
    first, last = options.days or (int(table["day"].min()), int(table["day"].max()))
    length, counts = last - first + 1, table["cases"].to_numpy(int)
    lengths = range(options.min_days, min(options.max_days or length // 2, length) + 1)
    if not table["day"].between(first, last).all() or not lengths:
        raise InputError(
            f"The days {first} to {last} must hold all cases, and a window of {options.min_days}."
        )
    values, days = rows.repeat(counts), table["day"].to_numpy(int).repeat(counts) - first
    is_even = options.condition == "node"
    elapsed = np.append(
        0, np.cumsum(np.full(length, 1 / length) if is_even else np.bincount(days, None, length) / len(days))
    )

    def counted(days: np.ndarray) -> np.ndarray:
        return np.bincount(values * length + days, None, members.shape[1] * length).reshape(-1, length)

    def judge(cases: np.ndarray) -> dict[str, np.ndarray]:
        sums, nodes = np.pad(cases.cumsum(axis=1), [(0, 0), (1, 0)]), np.arange(len(cases))
        totals, best = sums[:, -1:], np.zeros((5, len(cases)))
        for span in lengths:
            observed, expected = sums[:, span:] - sums[:, :-span], totals * (elapsed[span:] - elapsed[:-span])
            llrs = share_llr(observed, expected, totals if is_even else np.array(len(days)))
            llrs *= observed >= _FEWEST_CASES
            at = llrs.argmax(axis=1)
            own = [*(one[nodes, at] for one in (observed, expected, llrs)), first + at, first + at + span - 1]
            best = np.where(own[2] > best[2] + _TIE, own, best)
        columns = *best[:3], *best[3:].astype(int)
        return dict(zip(("observed", "expected", "llr", "start_day", "end_day"), columns, strict=True))

    def draw(random: np.random.Generator) -> np.ndarray:
        return counted(random.integers(length, size=len(days)) if is_even else random.permutation(days))

    return _Analysis(counted(days), draw, judge)
