"""Where runs end."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import epec
from epec.regret import one_leader
from tests.games import toll_roads


def prices(result):
    return np.array([[period["price"] for period in lot["periods"]] for lot in result.outcomes["lots"]]).T


@pytest.mark.parametrize("options", [{"order": "jacobi"}, {"relaxation": 0.3}, {"start": "random", "seed": 3}])
def test_every_way_of_iterating_reaches_the_same_tolls(options):
    result = epec.solve(toll_roads(), **options)
    assert list(result.decisions.values()) == pytest.approx([5 / 3, 4 / 3], rel=1e-4)


@pytest.mark.parametrize(("order", "south"), [("gauss-seidel", 1.25), ("jacobi", 1.0)])
def test_only_in_gauss_seidel_order_does_a_leader_see_the_move_before_its_own(order, south):
    # The best responses are north = (2 + south)/2 and south = (1 + north)/2.
    result = epec.solve(toll_roads(trips=None), start={"toll[north]": 1, "toll[south]": 1}, order=order)
    assert result.history[0]["decisions"] == pytest.approx({"toll[north]": 1.5, "toll[south]": south})


@pytest.mark.acceptance
@pytest.mark.parametrize("start", [None, "random"])
@pytest.mark.parametrize(
    ("city", "case", "lots"), [("paper", "consolidator_equilibrium", 7), ("paris", "equilibrium", 11)]
)
def test_the_reference_markets_end_at_their_prices(shared, city, case, lots, start):
    reference = json.loads((shared / "parking" / city / "reference.json").read_text())[case]
    result = epec.solve(epec.load_game(shared / "parking" / city / "market.toml"), start=start)
    assert (result.status, result.statistics["fallbacks"]) == ("equilibrium", 0)
    np.testing.assert_allclose(prices(result)[:, :lots], np.array(reference["prices"])[:, :lots], atol=0.15)


@pytest.mark.acceptance
def test_ten_owners_never_settle_and_the_run_soon_says_who_can_gain(shared):
    game = epec.load_game(shared / "parking/paper/ten_owners.toml")
    result = epec.solve(game)
    assert result.status in ("cycle", "stalled")
    assert len(result.history) <= 30
    name, leader = max(result.leaders.items(), key=lambda item: item[1].regret / item[1].payoff)
    earned = epec.evaluate(game, result.decisions | leader.deviation, backend="qp").leaders[name].payoff
    assert earned == pytest.approx(leader.payoff + leader.regret, rel=1e-6)
    assert earned > 1.001 * leader.payoff
    assert name in result.message


def test_a_gain_that_one_check_has_found_counts_in_all_later_ones(monkeypatch):
    class Stubborn(epec.BestResponse):
        def respond(self, problem):
            return epec.Reply(np.zeros(1), problem.payoff(np.zeros(1)))

    def lucky_once(problem, start):
        found = searches.pop() if searches else start
        return epec.Reply(found, problem.payoff(found))

    searches = [np.ones(1)]
    monkeypatch.setattr(one_leader, "search_from", lucky_once)
    monkeypatch.setattr(one_leader, "search_widely", lambda problem, best: ())
    monkeypatch.setattr("epec.methods.diagonalization.method._deviate", lambda *arguments: None)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0)
    game = epec.Game(m)
    game.add_leader("leader", [m.x], maximize=1 + m.x)
    result = epec.solve(game, strategy=Stubborn(), backend="qp")
    assert (result.status, result.leaders["leader"].regret) == ("stalled", 1)


def test_a_leader_that_its_rival_leaves_without_a_possible_decision_is_named():
    m = pyo.ConcreteModel()
    m.q = pyo.Var([1, 2], bounds=(0, 10))
    m.room = pyo.Constraint(expr=m.q[1] + m.q[2] <= 4)
    game = epec.Game(m)
    for firm, q in m.q.items():
        game.add_leader(str(firm), [q], maximize=q * (9 - m.q[1] - m.q[2]), subject_to=[m.room] if firm == 1 else [])
    # Firm 2 answers (9 − q1)/2, which takes the sum above 4.
    result = epec.solve(game, start={"q[1]": 0, "q[2]": 0})
    assert result.status == "stalled"
    assert result.message.startswith("The others' moves have left a leader without a possible decision.")
    assert 'room of leader "1"' in result.message


def test_a_game_whose_decisions_are_all_fixed_is_at_its_equilibrium():
    game = toll_roads()
    game.model.toll.fix(1)
    result = epec.solve(game)
    # At equal tolls, the delays x and 2x share the trips as 2 to 1.
    assert (result.status, result.leaders["north"].payoff) == ("equilibrium", pytest.approx(2 / 3))
