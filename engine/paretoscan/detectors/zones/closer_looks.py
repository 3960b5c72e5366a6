"""Closer looks at a scan: smaller clusters, Gini clusters, Oliveira's F and clusters within clusters."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, count, islice
from typing import Any

import numpy as np

from paretoscan.detectors.zones.findings import Findings
from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.models.study.draws import MultinomialDraws
from paretoscan.models.study.expectation import normalised
from paretoscan.results.records import Cluster, ResultData
from paretoscan.search.choice import make_method
from paretoscan.search.problem import CHUNK, Tick, running_sums
from paretoscan.terms.errors import InputError
from paretoscan.terms.notices import Notice, Sensitive
from paretoscan.terms.settings.fields import ALARM
from paretoscan.terms.settings.groups import GINI_PERCENTS

_FEWEST_REGIONS, _FEWEST_CASES = 2, 10
"""In a cluster that is worth drilling into."""

Without = Callable[[np.ndarray], Findings]
"""Makes a new study, with its own null, from which some regions are gone."""


def look_closer(
    clusters: list[Cluster], result: ResultData, findings: Findings, without: Without, tick: Tick
) -> list[Cluster]:
    """The clusters with what the settings ask for. Regions' figures and warnings go to the result."""
    settings = findings.model.settings
    if settings.oliveira:
        chances = _oliveira(findings, sum(map(_is_significant, clusters)), tick)
        for region, chance in zip(result.regions, chances.tolist(), strict=True):
            region.oliveira_f = chance
    if settings.gini:
        best = _gini_clusters(findings, tick)
        others = [one for one in clusters if all(one.regions != own.regions for own in best)]
        kept = others if settings.gini == "also" else others[: not best]
        clusters = sorted([*kept, *best], key=lambda cluster: -(cluster.score or 0))
    if settings.drill_down:
        result.warnings += _drill(clusters, findings, without, tick)
    return clusters


def smaller(findings: Findings, share: float, tick: Tick, **changes: Any) -> Findings:
    """A search for zones up to a smaller share, which the same null judges."""
    problem = findings.method.problem
    limits = problem.limits._replace(share=min(share * (1 + ROUNDING), problem.limits.share))
    problem = replace(problem, limits=limits, settings=problem.settings.model_copy(update=changes))
    return replace(findings, method=make_method(problem, tick))


def _is_significant(cluster: Cluster) -> bool:
    return cluster.p_value is not None and cluster.p_value <= ALARM


def _gini_clusters(findings: Findings, tick: Tick) -> list[Cluster]:
    """The significant clusters under the limit on size with the highest Gini index (Han et al. 2016)."""
    best: list[Cluster] = []
    highest, most = 0.0, findings.method.problem.limits.share
    for share in sorted({min(percent / 100, most) for percent in GINI_PERCENTS}):
        own = smaller(findings, share, tick, overlap=None, max_clusters=1, list_under=ALARM)
        found = (one for one in own.detect(tick).found if one.p_value and one.p_value.value <= ALARM)
        clusters = sorted(map(own.cluster, found), key=lambda one: -one.observed / one.expected)
        steps = np.array([(0, 0), *((one.observed, one.expected) for one in clusters)]) / findings.study.total
        observed, expected = np.vstack([steps.cumsum(axis=0), (1, 1)]).T
        if (index := abs(observed[:-1] @ expected[1:] - observed[1:] @ expected[:-1])) > highest + ROUNDING:
            best, highest = clusters, index
    return [cluster.model_copy(update={"gini": True}) for cluster in best]


def _oliveira(findings: Findings, clusters: int, tick: Tick) -> np.ndarray:
    """By region: how often it is in the first so many clusters of resampled cases (Oliveira et al. 2011)."""
    study, method, problem = findings.study, findings.method, findings.method.problem
    draws, resamples = MultinomialDraws(normalised(study.searched_cases)), problem.settings.oliveira
    hits = np.zeros(problem.regions)
    chunks = (draws.draw(study.total, problem.settings.seed, first, CHUNK) for first in count(0, CHUNK))
    blank = problem.blank_counts(study.total)
    for cases in islice(chain.from_iterable(chunks), resamples if clusters else 0):
        counts = blank._replace(cases=running_sums(cases))
        search = method.searcher(counts, study.total, tick)
        for _ in range(clusters):
            if (found := search(counts.blocked)).candidates:
                members = findings.judge.verdict(found).cluster.members
                counts, hits[members] = counts.without(members), hits[members] + 1
    return hits / resamples


def _drill(clusters: list[Cluster], findings: Findings, without: Without, tick: Tick) -> list[str]:
    """Scan each cluster's regions as a study of their own, and so on inwards. Returns warnings."""
    warnings: list[str] = []
    scanned = int((~findings.study.absent).sum())
    for cluster in clusters:
        worthwhile = _FEWEST_REGIONS <= len(cluster.regions) < scanned and cluster.observed >= _FEWEST_CASES
        if worthwhile and (cluster.p_value or 1) <= (findings.model.settings.drill_down or 0):
            try:
                within = without(~np.isin(findings.area.ids, cluster.regions))
            except InputError as error:
                warnings.append(
                    Notice(
                        f'The cluster around "{cluster.regions[0]}" could not be scanned alone. ',
                        Sensitive(str(error)),
                    )
                )
                continue
            cluster.inner = list(map(within.cluster, within.detect(tick).found))
            warnings += _drill(cluster.inner, within, without, tick)
    return warnings
