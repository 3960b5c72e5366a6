"""What a map may say about its circles, beyond the straight lines between its centres."""

from pydantic import BaseModel

NEARNESS_FILES = ("network", "ranked_neighbours", "meta_locations", "grid", "sizes")
"""The keywords of the files that it is read from."""


class Nearness(BaseModel, frozen=True):
    """Regions are given by their positions in the map's ids."""

    network: list[tuple[int, int, float]] = []
    """Pairs of regions with the distance between them. A circle then grows along these links."""
    rankings: list[list[list[int]]] = []
    """For each circle, the groups of regions that enter it in turn."""
    grid: list[tuple[float, float]] = []
    """The circles' centres, if they are not the regions' own."""
    sizes: list[float] = []
    """By region: a second population, which --max-size-share limits."""

    def positions(self) -> set[int]:
        """All the regions that it names."""
        ranked = (region for ranking in self.rankings for group in ranking for region in group)
        return {*ranked, *(region for link in self.network for region in link[:2])}
