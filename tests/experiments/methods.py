"""The settings of every method, by its name in the papers or a short one of ours."""

METHODS = {
    "ensemble": {"method": "ensemble"},
    "MWN": {},
    "MNC": {"regularity": "connectivity"},
    "MGC": {"regularity": "compactness"},
    "MDN": {"regularity": "cohesion"},
    "MGD": {"regularity": "compactness+cohesion"},
    "SWN": {"method": "genetic"},
    "SNC": {"method": "genetic", "regularity": "connectivity"},
    "SGC": {"method": "genetic", "regularity": "compactness"},
    "DN": {"method": "genetic", "regularity": "cohesion"},
    "NP": {"method": "genetic", "regularity": "none"},
    "circular": {"method": "circular"},
    "elliptic": {"method": "elliptic"},
    "flexible": {"method": "flexible"},
    "restricted": {"method": "flexible", "max_mid_p": 0.2},
    "tree": {"method": "spanning-tree", "max_regions": 30},
    "tree-early": {"method": "spanning-tree", "stop": "early"},
    "tree-smooth": {"method": "spanning-tree", "stop": "smooth"},
    "level-set": {"method": "upper-level-set"},
}
