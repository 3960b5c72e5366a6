"""The measurement model. All values are simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan import InputError
from tests.engine import toys

AREA = toys.squares(6, 6)
QUICK = {"model": "measurement", "history": 0, "workers": 1, "method": "circular", "replicates": 199}
SCANNER = paretoscan.Scanner(AREA, **QUICK)
PLUS = [8, 13, 14, 15, 20]


def usual(weeks=60, seed=1, spread=0.5):
    """By week and site. Sites differ a thousandfold, and share a slow wave."""
    rng = np.random.default_rng(seed)
    logs = rng.uniform(-5, 2, 36) + np.sin(np.arange(weeks) / 9)[:, None] / 2
    return np.exp(logs + rng.normal(0, spread, (weeks, 36)))


def frame(values):
    days = pd.date_range("2022-01-03", periods=len(values), freq="7D")
    cells = pd.MultiIndex.from_product([days, AREA.ids], names=["date", "region"])
    return cells.to_frame(index=False).assign(value=values.ravel())


def test_a_site_is_judged_against_its_own_level_in_any_unit():
    values = usual(spread=0.1)
    values[-1, 14] *= 20
    cluster, rescaled = (
        SCANNER.scan(frame(one)).clusters[0] for one in (values, values * np.geomspace(1, 1e6, 36))
    )
    assert (cluster.significant, cluster.regions, cluster.observed) == (True, [AREA.ids[14]], 1)
    assert cluster.relative_risk == pytest.approx(20, rel=0.3)
    assert cluster.series[-1].value == pytest.approx(values[-1, 14])
    assert cluster.series[-1].value / cluster.series[-1].usual == pytest.approx(cluster.relative_risk)
    assert rescaled.score == pytest.approx(cluster.score)


def test_neighbours_signal_together_for_a_rise_that_none_would_alone():
    alone, together = usual(), usual()
    alone[-2:, 14] *= 2.5
    together[-2:, PLUS] *= 2.5
    assert not SCANNER.scan(frame(alone)).clusters[0].significant
    result = SCANNER.scan(frame(together))
    assert result.clusters[0].significant
    assert len(set(toys.positions(AREA, result.clusters[0])) & set(PLUS)) >= 4
    text = re.sub(r"<(script|style).*?</\1>|<section class=\"settings\".*", "", result.to_html(), flags=re.S)
    assert "times the usual level" in text
    assert not re.findall(r".{30}\bcases?\b", text, flags=re.I)


def test_a_rise_everywhere_is_one_finding_of_the_whole_map():
    values = usual()
    values[-1] *= 10
    result = SCANNER.scan(frame(values))
    assert [one.whole_map for one in result.followed if one.significant] == [True]
    logs = np.log(values).mean(axis=1)
    assert result.whole_map.relative_risk == pytest.approx(np.exp(logs[-1] - logs[-9:-3].mean()), rel=0.1)


def test_p_values_hold_with_zeros_blanks_and_sites_that_come_and_go():
    rng, p_values = np.random.default_rng(1), []
    for seed in range(30):
        values = usual(seed=seed)
        values[values < np.quantile(values, 0.2, axis=0)] = 0
        values[rng.random(values.shape) < 0.2] = np.nan
        values[:50, :4] = values[40:, -4:] = np.nan
        result = SCANNER.scan(frame(values))
        p_values += [(result.clusters[0].p_value if result.clusters else 1, result.whole_map.p_value)]
    assert ((np.array(p_values) <= 0.05).mean(axis=0) <= 0.1).all()


def test_nothing_detected_is_no_rise_when_the_map_falls_but_a_first_detection_is():
    values = usual()
    values[:, 14] = 0
    values[-3:] /= 1000
    assert not any(one.significant for one in SCANNER.scan(frame(values)).followed)
    values[:] = 0
    values[-1, 14] = 0.4
    assert [one.regions for one in SCANNER.scan(frame(values)).followed if one.significant] == [
        [AREA.ids[14]]
    ]


def test_sites_that_cannot_be_judged_are_named():
    values = usual()
    values[:-2, 0] = values[-4:, 1] = np.nan
    values[-2:, 0] *= 1000
    result = SCANNER.scan(frame(values))
    assert not result.clusters[0].significant
    assert [warning.split(". ")[0] for warning in result.warnings] == [
        f'Too few earlier values, so not judged: "{AREA.ids[0]}"',
        f'Not measured lately, so not judged: "{AREA.ids[1]}"',
    ]
    assert "not an all-clear" in SCANNER.scan(frame(values[:3])).warnings[-1]
    changed = paretoscan.Scanner(AREA, **QUICK, break_date="2023-02-06")
    assert "not an all-clear" in changed.scan(frame(values)).warnings[-1]


def test_counts_and_measurements_are_not_taken_for_each_other():
    values = frame(usual(8))
    with pytest.raises(InputError, match="need --model measurement, not baseline"):
        paretoscan.scan(AREA, values, model="baseline")
    with pytest.raises(InputError, match="needs measurements"):
        SCANNER.scan(values.assign(cases=1))
    with pytest.raises(InputError, match="--min-cases is for counts"):
        paretoscan.Scanner(AREA, **QUICK, min_cases=5)
    with pytest.raises(InputError, match="negative value"):
        SCANNER.scan(values.assign(value=-1))
