"""Labelled values are never matched by position against their labels."""

import pandas as pd
import pytest
from scipy import stats

import epec
from tests.model.test_scenarios import draws, uncertain

DEMAND = pd.Series({"low": 10.0, "high": 12.0})
BACKWARDS = pd.Series({"high": 0.1, "low": 0.9})


@pytest.mark.parametrize(
    "mistake",
    [
        lambda m, game: game.set_probabilities(BACKWARDS),
        lambda m, game: game.name_scenarios(["high", "low"]),
        lambda m, game: game.add_uncertainty(m.p["v"], BACKWARDS),
    ],
)
def test_scenarios_with_the_same_labels_in_another_order_are_refused(mistake):
    m, _ = uncertain([[0, 0]], ["u", "v"])
    game = epec.Game(m)
    game.add_uncertainty(m.p["u"], DEMAND)
    with pytest.raises(epec.ModelError, match=r"order \['high', 'low'\], but those of p\[u\] in the order \['low', "):
        mistake(m, game)


def test_the_columns_of_a_dictionary_must_share_their_order():
    with pytest.raises(epec.ModelError, match="reindex"):
        uncertain({"u": DEMAND, "v": BACKWARDS}, ["u", "v"])


def test_labels_in_one_order_are_accepted():
    m, game = uncertain(DEMAND)
    game.set_probabilities(BACKWARDS.reindex(DEMAND.index))
    game.name_scenarios(DEMAND.index)
    assert epec.evaluate(game, {"x": 0}).value(m.y) == pytest.approx(0.9 * 10 + 0.1 * 12)


@pytest.mark.parametrize(
    ("means", "indices"),
    [
        (pd.Series({"v": 100, "u": 10}), [["u", "v"]]),
        (pd.DataFrame([[1, 2], [3, 4]], index=["u", "v"], columns=[2, 1]), [["u", "v"], [1, 2]]),
        (pd.Series({("v", 1): 100, ("u", 1): 10}), [["u", "v"], [1]]),
    ],
)
def test_parameters_of_a_distribution_in_another_order_than_the_indices_are_refused(means, indices):
    for distribution in (stats.norm(means, 1e-9), stats.norm(loc=means, scale=1e-9)):
        with pytest.raises(epec.ModelError, match="p: the distribution's parameters are in the order"):
            uncertain(distribution, *indices)


def test_parameters_of_a_distribution_in_the_order_of_the_indices_are_drawn():
    assert draws(stats.norm(pd.Series({"u": 10, "v": 100}), 1e-9), ["u", "v"])[0] == pytest.approx([10, 100])
