"""The sequential scan (Zhang, Assunção and Kulldorff 2010), so that one large outbreak masks no other."""

from collections.abc import Callable

import numpy as np

from paretoscan.detectors.zones.findings import Findings
from paretoscan.results.records import Cluster
from paretoscan.search.detection import Detection, is_last, is_listed
from paretoscan.search.problem import Tick
from paretoscan.terms.errors import InputError
from paretoscan.terms.notices import Notice, Sensitive


def further_clusters(
    findings_without: Callable[[np.ndarray], Findings], tick: Tick, first: Findings, latest: Detection
) -> tuple[list[Cluster], list[str]]:
    """The clusters after the first, and warnings.

    Each is the strongest of a study from which the earlier ones' regions are gone, cases and baseline alike.
    It is judged against that study's own null.
    """
    settings, removed = first.model.settings, first.study.absent.copy()
    clusters: list[Cluster] = []
    while not is_last(settings, len(clusters) + 1, latest.p_value):
        removed[latest.outline.members] = True
        if not first.study.cases[:, ~removed].any():
            break
        try:
            findings = findings_without(removed.copy())
        except InputError as error:
            return clusters, [
                Notice(
                    f"The rest of the map could not be scanned without cluster {len(clusters) + 1}, so "
                    "further clusters may be missing. ",
                    Sensitive(str(error)),
                )
            ]
        found = findings.detect(tick, latest.p_value).found
        if not found or not is_listed(settings, len(clusters) + 1, found[0].p_value):
            break
        latest = found[0]
        clusters.append(findings.cluster(latest))
    return clusters, []
