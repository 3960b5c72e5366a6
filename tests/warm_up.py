"""Compiles the searches while mypy runs, so that each of pytest's processes need not."""

import paretoscan
from tests.engine import toys

SCANS = {}, {"regularity": "cohesion"}, {"method": "flexible"}, {"method": "spanning-tree"}

if __name__ == "__main__":
    area = toys.squares(3, 3)
    for settings in SCANS:
        paretoscan.scan(
            area, toys.column(area, [9] + [1] * 8), toys.column(area, 1), replicates=1, **settings
        )
