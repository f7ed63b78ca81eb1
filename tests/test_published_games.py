"""Games from the literature, through the public interface."""

import json

import pytest

import epec
from epec.lower_level.solver import usable_backends
from tests import games
from tests import games_bilevel as bilevel
from tests.games_published import PUBLISHED, rescaled

# The sources are named in tests/games_bilevel.py. Each entry holds the leader's objective and decision.
BILEVEL = {
    bilevel.pineda_morales: (102, 2),
    bilevel.mersha_dempe: (-20, 8),
    bilevel.bard_1988: (17, 1),
    bilevel.bard_1991: (-2, 0),
    bilevel.yezza: (1.5, 0.25),
    bilevel.henderson_quandt: (9800 / 3, 280 / 3),
}


@pytest.fixture(params=["gurobi", "scip", "highs"])
def backend(request):
    if request.param not in usable_backends():
        pytest.skip(f"{request.param} is not installed or not licensed")
    return request.param


@pytest.mark.parametrize("game", BILEVEL)
def test_a_bilevel_problem_gives_its_published_optimum(backend, game):
    if backend == "highs" and game in (bilevel.bard_1988, bilevel.henderson_quandt):
        with pytest.raises(epec.UnsupportedError, match=r"quadratic.*scip"):
            epec.solve(game(), backend=backend, ties="optimistic")
        return
    result = epec.solve(game(), backend=backend, ties="optimistic")
    assert (result.status, result.proved) == ("equilibrium", True)
    assert (result.leaders["leader"].payoff, result.decisions["x[0]"]) == pytest.approx(BILEVEL[game], abs=1e-9)


def test_the_infeasible_problem_of_ferris_is_reported_so(backend):
    assert epec.solve(bilevel.ferris_infeasible(), backend=backend, ties="optimistic").status == "infeasible"


def test_the_collection_of_bilevel_problems_is_solved_and_proved(shared, backend):
    problems = json.loads((shared / "games" / "bilevel.json").read_text())
    assert len(problems) == 14
    for problem in problems:
        try:
            result = epec.solve(bilevel.from_matrices(problem), backend=backend, ties="optimistic")
        except epec.UnsupportedError:
            assert backend == "highs" and any(map(any, problem["leader"]["H"])), problem["name"]
            continue
        if problem["answer"]["status"] == "infeasible":
            assert result.status == "infeasible", problem["name"]
        else:
            assert (result.status, result.proved) == ("equilibrium", True), problem["name"]
            wanted = pytest.approx(problem["answer"]["leader_value"], abs=1e-8)
            assert result.leaders["leader"].payoff == wanted, problem["name"]


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("backend", ["convex", "scip"])
def test_further_published_optima_are_proved(backend, name):
    game, optimum = PUBLISHED[name]
    result = epec.solve(game(), backend=backend, ties="optimistic")
    assert (result.proved, result.leaders["leader"].payoff) == (True, pytest.approx(optimum, abs=1e-7))


@pytest.mark.parametrize("name", ["De Silva 1978", "Shimizu and Aiyoshi 1981, 2", "Liu and Hart 1994"])
@pytest.mark.parametrize("ties", ["even", "optimistic"])
@pytest.mark.parametrize(("scales", "worth"), [((1, 1, 1, 1), 1), ((3e-3, 700, 40, 2e-2), 1e-3)])
def test_units_and_bounds_that_mean_no_limit_change_nothing(name, ties, scales, worth):
    result = epec.solve(rescaled(name, scales, worth, 1 / worth, no_limit=1e9), ties=ties)
    assert (result.proved, result.leaders["leader"].payoff / worth) == (True, pytest.approx(PUBLISHED[name][1]))


@pytest.mark.parametrize("ties", ["even", "optimistic"])
def test_a_payoff_without_limit_is_unbounded_and_no_point_is_an_equilibrium(ties):
    assert epec.solve(bilevel.captive_market(), ties=ties).status == "unbounded"
    checked = epec.check(bilevel.captive_market(), {"x[0]": 1e7}, ties=ties, strategy="mpec")
    assert checked.status == "not_equilibrium"
    assert "without limit" in checked.message


@pytest.mark.parametrize("strategy", ["line", "gradient", "grid"])
def test_a_strategy_that_cannot_honour_a_game_names_one_that_can(strategy):
    with pytest.raises(epec.UnsupportedError, match=r'optimistic.*"mpec"'):
        epec.solve(bilevel.bard_1988(), strategy=strategy, ties="optimistic")
    with pytest.raises(epec.UnsupportedError, match=r'coupling.*"mpec"'):
        epec.solve(bilevel.mersha_dempe(), strategy=strategy)


@pytest.mark.parametrize("firms", [2, 3])
def test_forward_trading_gives_the_positions_of_allaz_and_vila(firms):
    result = epec.solve(games.forward_market(firms))
    position = 90 * (firms - 1) / (firms**2 + 1)
    assert (result.proved, list(result.decisions.values())) == (True, pytest.approx([position] * firms, rel=1e-4))


@pytest.mark.parametrize(("costs", "price"), [((2, 2), 2), ((2, 2, 2), 2), ((2, 4), 4)])
def test_a_price_war_ends_at_cost(costs, price):
    result = epec.solve(games.bertrand(costs))
    assert (result.status, min(result.decisions.values())) == ("equilibrium", pytest.approx(price, rel=1e-4))


def test_capacities_make_the_price_war_an_edgeworth_cycle_unless_they_are_tight():
    assert epec.solve(games.bertrand((0, 0), capacity=0.8)).status in ("cycle", "stalled")
    tight = epec.solve(games.bertrand((0, 0), capacity=0.4))
    assert (tight.proved, list(tight.decisions.values())) == (True, pytest.approx([8, 8], rel=1e-4))


@pytest.mark.parametrize("strategy", ["auto", "mpec"])
class TestSeveralLeaders:
    @pytest.mark.parametrize("trips", [None, (0.8, 1.0, 1.2)])
    def test_two_toll_roads(self, strategy, trips):
        game = games.toll_roads(trips)
        result = epec.solve(game, strategy=strategy)
        assert (result.status, result.proved) == ("equilibrium", True)
        assert list(result.decisions.values()) == pytest.approx([5 / 3, 4 / 3], rel=1e-4)
        assert result.value(game.model.flow["north"]) == pytest.approx(5 / 9, rel=1e-4)

    @pytest.mark.parametrize(("leaders", "followers", "most"), [(1, 1, 60), (2, 3, 60), (3, 2, None)])
    def test_stackelberg_cournot(self, strategy, leaders, followers, most):
        game = games.stackelberg_cournot(leaders, followers, most=most)
        result = epec.solve(game, strategy=strategy)
        quantity = 45 / (leaders + 1)
        assert (result.status, result.proved) == ("equilibrium", True)
        assert list(result.decisions.values()) == pytest.approx([quantity] * leaders, rel=1e-4)
        assert result.value(game.model.follow[0]) == pytest.approx(quantity / (followers + 1), rel=1e-4)

    @pytest.mark.parametrize("roads", [2, 3])
    def test_a_road_without_delay(self, strategy, roads):
        game = games.road_without_delay(roads)
        result = epec.solve(game, strategy=strategy)
        assert (result.status, result.proved) == ("equilibrium", True)
        assert list(result.decisions.values()) == pytest.approx([1] + [0.5] * (roads - 1), rel=1e-4)
        flows = [result.value(flow) for flow in game.model.flow.values()]
        assert flows == pytest.approx([2 / 3] + [1 / (3 * (roads - 1))] * (roads - 1), rel=1e-4)

    def test_pang_fukushima_has_no_equilibrium_and_a_bounded_regret(self, strategy):
        result = epec.solve(games.pang_fukushima(), strategy=strategy)
        worst = max(result.leaders.values(), key=lambda leader: leader.regret)
        assert result.status in ("cycle", "stalled")
        assert not result.proved
        assert worst.regret >= 0.125 - 1e-9
        assert worst.regret_bound == pytest.approx(worst.regret, abs=1e-6)
