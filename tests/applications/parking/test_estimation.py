import numpy as np
import pandas as pd
import pytest

import epec
from epec.applications import parking
from epec.applications.parking import load_market
from epec.files import write_table
from tests.applications.parking.markets import DRAWN, write_market

TRUTH = {"a_mean": 1500, "a_sd": 200, "b_mean": 20, "b_sd": 3}


@pytest.fixture
def estimate(tmp_path):
    def estimate(cost, reservations, **columns):
        history = pd.DataFrame({"origin": "north", "cost": cost, "reservations": reservations, **columns})
        write_table(tmp_path / "history.csv", history)
        return parking.estimate(tmp_path / "history.csv")

    return estimate


def simulate(count, low, high, seed=0):
    random = np.random.default_rng(seed)
    cost = random.uniform(low, high, count)
    return cost, np.maximum(random.normal(1500, 200, count) - random.normal(20, 3, count) * cost, 0)


def test_known_parameters_are_recovered_although_some_events_sold_nothing(estimate):
    cost, sold = simulate(20_000, 5, 90)
    assert (sold == 0).mean() > 0.15
    [found] = estimate(cost, sold).to_dict("records")
    assert [found["a_mean"], found["b_mean"]] == pytest.approx([1500, 20], rel=0.01)
    assert [found["a_sd"], found["b_sd"]] == pytest.approx([200, 3], rel=0.05)
    assert found["deviations_separable"] == "yes"


@pytest.mark.filterwarnings("ignore::epec.EpecWarning")
def test_standard_errors_match_the_scatter_of_repeated_estimates(estimate):
    found = estimate(*simulate(60_000, 5, 55), origin=np.repeat(np.arange(60), 1000))
    for name, truth in TRUTH.items():
        assert np.sqrt(np.mean((found[name] - truth) ** 2)) == pytest.approx(found[f"{name}_se"].mean(), rel=0.3)


def test_exact_lines_give_an_origins_table_that_a_market_reads(estimate, tmp_path):
    cost, period = np.tile(np.arange(10.0), 2), np.repeat([1, 2], 10)
    found = estimate(cost, 100 * period - 3 * cost, period=period, drive=4)
    market = load_market(write_market(tmp_path, market=DRAWN, origins=found.to_csv(index=False)))
    np.testing.assert_allclose([market.demand.a.ravel(), market.demand.b.ravel()], [[100, 200], [3, 3]])
    assert not market.demand.a_sd.any()
    assert not market.demand.b_sd.any()


def test_a_narrow_range_of_costs_cannot_separate_the_deviations(estimate):
    with pytest.warns(epec.EpecWarning, match='cannot tell a_sd from b_sd for origin "north"'):
        assert list(estimate(*simulate(200, 35, 45))["deviations_separable"]) == ["no"]


@pytest.mark.parametrize(
    ("cost", "sold", "message"),
    [
        (*simulate(5, 5, 50), "only 5 rows"),
        (*simulate(50, 30, 30), "the cost is always 30"),
        (*simulate(50, 30, 30.01), "do not clearly fall"),
        (np.arange(20), 100 + 2 * np.arange(20), "do not clearly fall"),
        (np.arange(20), np.full(20, 70), "do not clearly fall"),
    ],
)
def test_data_that_cannot_identify_the_curve_are_refused(estimate, cost, sold, message):
    with pytest.raises(epec.InputError, match=f'origin "north": the data cannot identify a and b.*{message}'):
        estimate(cost, sold)
