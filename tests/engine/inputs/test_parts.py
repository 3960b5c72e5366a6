"""The connected parts of a map."""

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from paretoscan.terms.maps import part_numbers


@pytest.mark.parametrize("links", [0, 40, 150, 600])
def test_parts_are_numbered_as_scipy_numbers_them(links):
    pairs = np.random.default_rng(links).integers(0, 200, (links, 2))
    graph = coo_array((np.ones(links), tuple(pairs.T)), shape=(200, 200))
    assert (
        part_numbers(200, pairs).tolist() == csgraph.connected_components(graph, directed=False)[1].tolist()
    )
