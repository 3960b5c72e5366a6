"""Makes a `Map` from its regions, as the database or the API gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from paretoscan import Map


def assemble_map(
    regions: Sequence[Any], shapes: Sequence[shapely.Geometry] | None, spherical: bool, crs: str | None
) -> Map:
    """Each region has `region`, `name`, `x`, `y` and `neighbours`, and its place in `shapes`."""
    order = sorted(range(len(regions)), key=lambda at: regions[at].region)
    rows = [regions[at] for at in order]
    position = {row.region: at for at, row in enumerate(rows)}
    return Map(
        ids=tuple(position),
        links=np.array([(position[row.region], position[other]) for row in rows for other in row.neighbours]),
        centres=np.array([(row.x, row.y) for row in rows]),
        spherical=spherical,
        geometry=None
        if shapes is None or "Point" in shapes[0].geom_type
        else np.array(shapes, dtype=object)[order],
        crs=crs,
        names=tuple(row.name or "" for row in rows) if any(row.name for row in rows) else None,
    )
