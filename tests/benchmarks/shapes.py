"""Simulated outbreaks of many shapes and sizes, on any map. Methods are tuned on these alone."""

import numpy as np

from paretoscan.scanning.power_study import detectable_risk

SHAPES = ("round", "ragged", "oblong", "river", "branching", "road", "ring")


def random_cluster(area, shares, shape, size, generator):
    """The positions of a connected cluster of at most `size` regions and two fifths of the people."""
    neighbours = [[] for _ in area.ids]
    for a, b in area.links[(shares[area.links] > 0).all(axis=1)].tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    members = [int(generator.choice(np.flatnonzero(shares)))]
    places = area.centres @ [np.cos(np.radians(area.centres[:, 1].mean())) if area.spherical else 1, 1j]
    offsets = (places - places[members[0]]) * np.exp(2j * np.pi * generator.random())
    ratio, heading, tip = generator.uniform(2, 6) if shape == "oblong" else 1, 1 + 0j, members[0]
    radius = np.sort(np.abs(offsets))[min(size, len(offsets) - 1)] * generator.uniform(1, 2.5)
    while len(members) < size:
        border = [other for member in members for other in neighbours[member] if other not in members]
        if not border:
            break
        if shape in ("round", "oblong"):
            chosen = border[np.hypot(offsets[border].real / ratio, offsets[border].imag).argmin()]
        elif shape == "ring":
            chosen = border[np.abs(np.abs(offsets[border] - radius) - radius).argmin()]
        elif shape == "ragged":
            chosen = generator.choice(border)
        else:
            if shape == "branching" and generator.random() < 0.15:
                tip, heading = generator.choice(members), np.exp(2j * np.pi * generator.random())
            heading *= np.exp(1j * generator.normal(0, 0.15 if shape == "road" else 0.35))
            ahead = [other for other in neighbours[tip] if other not in members] or border
            if shape != "road" and generator.random() < 0.4:  # widen the bank instead of flowing on
                chosen = generator.choice(ahead)
            else:
                chosen = tip = ahead[np.abs(np.angle((offsets[ahead] - offsets[tip]) / heading)).argmin()]
        if shares[members].sum() + shares[chosen] > 0.4:
            break
        members.append(int(chosen))
    return np.array(members)


def outbreaks(area, population, count, seed, cases=600, sizes=(5, 80)):
    """Yield shape, members and cases. Each has its own cluster, at the risk that the papers plant."""
    generator = np.random.default_rng(seed)
    shares = population.reindex(area.ids, fill_value=0).to_numpy() / population.sum()
    for number in range(count):
        shape, size = SHAPES[number % len(SHAPES)], round(np.exp(generator.uniform(*np.log(sizes))))
        members = random_cluster(area, shares, shape, size, generator)
        risks = shares.copy()
        risks[members] *= detectable_risk(shares[members].sum(), cases)
        yield shape, members, generator.multinomial(cases, risks / risks.sum()).astype(np.int32)
