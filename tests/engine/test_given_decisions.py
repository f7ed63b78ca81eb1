from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import epec
from tests.games import toll_roads


@pytest.mark.parametrize("toll", [Decimal("1.5"), Fraction(3, 2), np.float32(1.5), np.array(1.5)])
def test_a_decision_may_be_any_real_number(toll):
    result = epec.evaluate(toll_roads(), {"toll[north]": toll, "toll[south]": 1})
    assert result.leaders["north"].payoff == pytest.approx(1.5 * (2 + 1 - 1.5) / 3)


def test_what_is_no_real_number_is_refused():
    game = toll_roads()
    for toll in (10**400, np.True_, np.complex128(1 + 2j), "1", None, game.model.trips, game.model.toll["south"]):
        with pytest.raises(epec.InputError, match=r"toll\[north]: .* is not a finite number"):
            epec.evaluate(game, {"toll[north]": toll, "toll[south]": 1})


def test_a_decision_just_beyond_its_bound_is_not_shown_as_the_bound():
    with pytest.raises(epec.InputError, match=r"10\.00002 is outside its bounds, 0 to 10\."):
        epec.evaluate(toll_roads(), {"toll[north]": 10.00002, "toll[south]": 1})


def test_the_table_of_points_reads_back_where_a_leader_has_no_decisions(tmp_path):
    game = toll_roads()
    game.model.toll["north"].fix(1)
    south = [{"probability": 0.5, "decisions": {"toll[south]": toll}} for toll in (0.5, 1)]
    result = epec.evaluate(game, {"north": [{"probability": 1, "decisions": {}}], "south": south})
    epec.files.write_result(tmp_path, result)
    again = epec.evaluate(game, epec.files.read_mixtures(tmp_path / "mixtures.csv"))
    assert again.leaders["north"].payoff == pytest.approx((2 + 0.75 - 1) / 3)


def test_the_table_of_points_reads_back_with_spaces_around_a_name_and_loose_accents(tmp_path):
    m, leader = pyo.ConcreteModel(), " Rene\u0301e "
    m.price, m.sales = pyo.Var(["cafe\u0301"], bounds=(0, 4)), pyo.Var(bounds=(0, None))
    (price,), game = m.price.values(), epec.Game(m)
    game.add_follower("buyers", controls=m.sales, maximize=(4 - price - m.sales / 2) * m.sales)
    game.add_leader(leader, controls=m.price, maximize=price * m.sales)
    points = [{"probability": 0.5, "decisions": {price.name: value}} for value in (1, 2)]
    epec.files.write_result(tmp_path, epec.evaluate(game, {leader: points}))
    again = epec.evaluate(game, epec.files.read_mixtures(tmp_path / "mixtures.csv"))
    assert again.leaders[leader].payoff == pytest.approx((1 * 3 + 2 * 2) / 2)
