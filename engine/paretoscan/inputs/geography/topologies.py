"""TopoJSON, which stores each border once as an arc, and each shape as a list of arcs.

Bostock and Metcalf, The TopoJSON Format Specification, section 2.
"""

from typing import Any

import numpy as np

from paretoscan.inputs.texts import headings
from paretoscan.terms.errors import InputError, listed

# An arc may be used any number of times, so a small file could otherwise unfold to any size.
_MOST_POINTS = 50_000_000
_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


def features(topology: dict[str, Any], name: str, wanted: str | None) -> list[dict[str, Any]]:
    """One of a topology's objects, as GeoJSON features."""
    titles = list(topology["objects"])
    if wanted:
        found = [titles[i] for i in headings.matching(titles, wanted)]
    else:
        found = [title for title in titles if _has_polygons(topology["objects"][title])] or titles
    if len(found) != 1:
        raise InputError(f"{name} has the layers {listed(titles, 20) or 'none'}. Choose with --layer.")
    arcs = _Arcs(topology, name)
    return [each | {"geometry": arcs.geometry(each)} for each in _members(topology["objects"][found[0]])]


def _members(layer: dict[str, Any]) -> list[dict[str, Any]]:
    return layer["geometries"] if layer.get("type") == "GeometryCollection" else [layer]


def _has_polygons(layer: dict[str, Any]) -> bool:
    return any(each.get("type") in ("Polygon", "MultiPolygon") for each in _members(layer))


class _Arcs:
    def __init__(self, topology: dict[str, Any], name: str) -> None:
        self.name, self.points = name, 0
        self.transform = topology.get("transform")
        arcs = [np.array([point[:2] for point in arc], dtype=float) for arc in topology.get("arcs", ())]
        # With a transform, each point of an arc is a step from the one before.
        self.arcs = [self.placed(arc.cumsum(axis=0)) for arc in arcs] if self.transform else arcs

    def placed(self, points: np.ndarray) -> np.ndarray:
        return points * self.transform["scale"] + self.transform["translate"] if self.transform else points

    def geometry(self, member: dict[str, Any]) -> dict[str, Any] | None:
        kind = member.get("type")
        if kind is None:
            return None
        if kind == "GeometryCollection":
            return {"type": kind, "geometries": list(filter(None, map(self.geometry, member["geometries"])))}
        if kind in ("Point", "MultiPoint"):
            points = np.array(member["coordinates"], dtype=float)[..., :2]
            return {"type": kind, "coordinates": self.placed(points).tolist()}
        return {"type": kind, "coordinates": self.lines(member["arcs"], _DEPTHS[kind])}

    def lines(self, numbers: list[Any], depth: int) -> list[Any]:
        if depth:
            return [self.lines(each, depth - 1) for each in numbers if each]
        # The number -1 means the first arc backwards, -2 the second, and so on.
        arcs = [self.arcs[number] if number >= 0 else self.arcs[~number][::-1] for number in numbers]
        self.points += sum(map(len, arcs))
        if self.points > _MOST_POINTS:
            raise InputError(f"{self.name} has more than the limit of {_MOST_POINTS:,} points. Simplify it.")
        line = np.concatenate([arcs[0], *(arc[1:] for arc in arcs[1:])]).tolist()
        # Simplifying can shrink an islet to fewer points than a ring needs.
        return line + line[-1:] * (4 - len(line))
