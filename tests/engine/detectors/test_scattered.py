"""Regions that rise together without touching. The counts are simulated."""

from itertools import product

import numpy as np
import pytest

import paretoscan
from paretoscan.detectors.counting import log_likelihood_ratio
from paretoscan.detectors.scattered import best_subset, subset_sums
from paretoscan.search.significance.store import MemoryStore
from paretoscan.terms.errors import InputError
from tests.engine import toys

AREA = toys.squares(12, 12)
JOB = {"model": "baseline", "method": "circular", "max_regions": 15, "replicates": 99, "history": 0}
NULLS = MemoryStore()
STRUCK = [row * 12 + column for row in (0, 2, 4, 6) for column in (0, 3, 6, 9)][:14]


def scan(regions=(), cases=0, seed=0, **settings):
    counts = np.random.default_rng(seed).poisson(0.1, (60, len(AREA)))
    counts[-1, list(regions)] += cases
    table = toys.dated(AREA, counts, step="7D")
    return paretoscan.scan(AREA, table, nulls=NULLS, workers=1, **JOB | {"scattered": True} | settings)


def scattered(result):
    return [one for one in result.clusters if one.scattered]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_subset_and_the_sum_over_subsets_match_trying_them_all(seed):
    random = np.random.default_rng(seed)
    expected = random.uniform(0.5, 3, 8)
    observed, subsets = random.poisson(1.5 * expected).clip(0, 5), np.array(list(product((0, 1), repeat=8)))
    llrs = log_likelihood_ratio(subsets @ observed, subsets @ expected)
    assert sorted(best_subset(observed, expected)) == np.flatnonzero(subsets[llrs.argmax()]).tolist()

    def summed(extra, share):
        ratios = np.minimum((1 + extra / expected) ** observed * np.exp(-extra), np.exp(4))
        return np.log(np.where(subsets, share * ratios, 1 - share).prod(axis=1).sum())

    best = max(summed(*outbreak) for outbreak in product((1, 2), (0.04, 0.1, 0.25)))
    assert subset_sums(observed, expected, np.ones((1, 8))) == pytest.approx([best])


def test_two_cases_in_each_of_many_far_regions_are_one_cluster_with_no_border():
    result = scan(STRUCK, 2)
    (found,) = scattered(result)
    assert (found is result.clusters[0], found.significant) == (True, True)
    assert len({AREA.ids[at] for at in STRUCK} & set(found.regions)) >= 10
    own = (count.observed for count in result.regions if count.region in found.regions)
    assert sum(own) == found.observed
    page = result.model_copy(update={"clusters": [found]}).to_html()
    assert (page.count('class="scattered"'), 'class="outline"' in page) == (len(found.regions), False)
    assert not scattered(scan(STRUCK, 2, scattered=False))


def test_a_local_outbreak_is_not_scattered_too():
    result = scan([65, 66, 67, 77, 78, 79], 6)
    assert (result.clusters[0].significant, scattered(result)) == (True, [])


def test_p_values_hold_their_level_and_the_null_is_reused():
    results = [scan(seed=seed, list_under=0.2, max_clusters=1) for seed in range(20)]
    assert sum(len(scattered(result)) for result in results) <= 7  # Chance gives more once in 30 times.
    assert sum(not result.null_reused for result in results) <= 2


def test_it_needs_the_baseline_model():
    with pytest.raises(InputError, match="--scattered needs --model baseline"):
        scan(model="forecast")
