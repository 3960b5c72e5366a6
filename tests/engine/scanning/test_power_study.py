import json

import numpy as np
import pytest
from typer.testing import CliRunner

import paretoscan
from paretoscan.scanning.power_study import detectable_risk, performance
from paretoscan.search.trials import Outcome
from paretoscan_service.cli import app
from tests import datasets
from tests.engine import toys

AREA = toys.squares(5, 5)
PEOPLE = toys.column(AREA, 1000)


def test_the_default_risk_is_the_one_behind_the_published_data_sets(data):
    data("northeast/benchmark.npz")
    area, population = datasets.northeast()
    for regions, data_sets in datasets.northeast_benchmark().values():
        share = population[regions].sum() / population.sum()
        odds, inside = (
            detectable_risk(share, 600) * share / (1 - share),
            data_sets[:, np.isin(area.ids, regions)],
        )
        assert 600 * odds / (1 + odds) == pytest.approx(inside.sum(axis=1).mean(), rel=0.02)


def test_sensitivity_and_ppv_are_shares_of_population():
    found = [Outcome(0.01, np.array([0, 1])), Outcome(0.5, np.array([3]))]
    measured = performance(
        found[1:] * 2, found, [np.array([False, True, True, False])] * 2, np.array([1, 3, 9, 5]), 999
    )

    assert (measured.false_alarms.value, measured.power.value, measured.power.error) == (0, 0.5, 0.5)
    assert (measured.sensitivity.value, measured.ppv.value) == (3 / 12 / 2, 3 / 4 / 2)


@pytest.mark.parametrize("keywords", [{}, {"model": "bernoulli"}, {"direction": "low"}], ids=str)
def test_a_strong_cluster_is_always_found_and_a_risk_of_1_is_a_false_alarm(keywords):
    def measure(risk):
        return paretoscan.power(
            AREA, 900, PEOPLE, cluster=["r012"], relative_risk=risk, trials=300, method="circular", **keywords
        )

    strong, none = measure(0.01 if "direction" in keywords else 5), measure(1)
    assert strong.power.value == 1
    assert min(strong.sensitivity.value, strong.ppv.value) > 0.97
    assert none.power.value == pytest.approx(0.05, abs=0.04)
    assert none.false_alarms == strong.false_alarms
    assert none.attainment is None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cluster": ["x"]}, "not on the map"),
        ({"cluster": AREA.ids}, "but not all"),
        ({"replicates": 5}, "at least 19"),
        ({"cases": 0}, "at least 1"),
    ],
)
def test_a_simulation_that_can_tell_nothing_is_refused(keywords, message):
    with pytest.raises(paretoscan.InputError, match=message):
        paretoscan.power(AREA, population=PEOPLE, **{"cases": 100, "cluster": ["r000"]} | keywords)


def test_the_command_reports_both_rules_and_says_that_the_data_are_simulated(tmp_path):
    rows = [f"{name},{x},{y},1000" for name, (x, y) in zip(AREA.ids, AREA.centres, strict=True)]
    (tmp_path / "map.csv").write_text("\n".join(["id,x,y,population", *rows]))
    command = ["power", "--map", str(tmp_path / "map.csv"), "--cluster", "r000,r001", "--total-cases", "50"]
    command += ["--trials", "60", "--replicates", "99"]
    table, measured = (
        CliRunner().invoke(app, command),
        json.loads(CliRunner().invoke(app, [*command, "--format", "json"]).stdout),
    )

    assert "simulated" in table.stdout
    assert f"{measured['power']['value']:.3f} ± {measured['power']['error']:.3f}" in table.stdout
    assert measured["relative_risk"] == pytest.approx(detectable_risk(2 / 25, 50))
    assert measured["attainment"]["false_alarms"]["value"] >= measured["false_alarms"]["value"]
