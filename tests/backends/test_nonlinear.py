"""The backend `nonlinear`: hard starts and edges against closed forms, and properties on random games."""

import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyomo.environ import Expr_if, Param, exp, log, sqrt
from pytest import approx
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra
from scipy.special import softmax

import epec
from benchmarks.traffic import grid_network, toll_game
from epec.leader.mixed_rivals import game_against
from epec.leader.mixture import Draws
from epec.lower_level.followers import Followers
from epec.model.compile import compile_game
from epec.testing import BackendContract
from epec_backends.nonlinear import NonlinearSolver
from tests.games_nonlinear import answer, blank, holding, logit, one_on_one

pytest.importorskip("casadi")

FREE = {"y_bounds": (None, None)}
seeds = st.integers(0, 2**32 - 1)


class TestNewtonAlone(BackendContract):
    def make_backend(self):
        return NonlinearSolver(pivoting=False)


def anything(x, *y):
    return y[0]


@pytest.mark.parametrize(
    ("cost", "x", "expected", "bounds"),
    [
        (lambda x, y: y**1.5 + (1 - x) * y, 4, 4, {}),
        (lambda x, y: y**1.5 + (1 - x) * y, 0.5, 0, {}),
        (lambda x, y: y**1.5 - x * y, 1, 0, {"y_bounds": (0, 0)}),
        (lambda x, y: y * log(y) - x * y, 1, 0, {"y_bounds": (0, 0)}),
        (lambda x, y: y**1.1 - x * y, 0.11, 1e-10, {}),
        (lambda x, y: y - x * sqrt(y), 0, 0, {}),
        (lambda x, y: x * y - 2e3 * sqrt(y), 1e-2, 1e10, {}),
        (lambda x, y: 1e6 * x * y - log(y), 5, 2e-7, {}),
        (lambda x, y: x * y - log(y - 500), 2, 500.5, FREE),
        (lambda x, y: 1 / (3 - y) - x * y, 4, 2.5, {"y_bounds": (0, 3)}),
        (lambda x, y: sqrt(1 + (y - 30 * x) ** 2), 10, 300, FREE),
        (lambda x, y: exp(y) - 1e9 * x * y, 1, np.log(1e9), FREE),
        (lambda x, y: y * log(y) + (1 - y) * log(1 - y) - x * y, 9, 1 / (1 + np.exp(-9)), {"y_bounds": (0, 1)}),
    ],
)
def test_a_cold_start_finds_the_minimum(cost, x, expected, bounds):
    assert answer(one_on_one(cost, anything, **bounds), x) == approx([expected], rel=1e-8, abs=1e-30)


@pytest.mark.parametrize("power", [9, 21])
def test_a_high_power_of_a_variable_that_is_held_at_zero_hides_no_other_error(power):
    def cost(x, closed, used, demand):
        crowding = closed**power + 75_000 * (used / 500) ** power
        return 60 * closed + x * used + crowding / power - (50 - demand / 4) * demand

    game = one_on_one(cost, anything, lambda x, a, b, demand: [a + b == demand, a <= 0, b <= 500], 3)
    result = epec.evaluate(game, {"x[0]": 10}, jobs=1)
    used = brentq(lambda q: 40 - q / 2 - 150 * (q / 500) ** (power - 1), 0, 500)
    found = [result.value(one) for one in (*game.model.y.values(), game.dual(game.model.rules[2]))]
    assert found == approx([0, used, used, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda k, y: Expr_if(k > 0, (y / k) ** 4, 0), [3, 1]),
        (lambda k, y: Expr_if(k > 0, -3 * log(y - 9 + 9 * k), 0), [3, (3 + 15**0.5) / 2]),
        (lambda k, y: -3 * k * log(y - 9 + 9 * k), [3, (3 + 15**0.5) / 2]),
        (lambda k, y: Expr_if(k > 0, y * (1 / k), 0) ** 4, [3, 1]),
    ],
    ids=["quotient", "logarithm", "factor", "inner"],
)
def test_a_term_needs_no_value_in_a_scenario_that_leaves_it_out(term, expected):
    m, game = blank()
    m.k = Param(mutable=True)
    game.add_follower("follower", [m.y], minimize=m.y[0] ** 2 - m.x[0] * m.y[0] + term(m.k, m.y[0]))
    game.add_leader("leader", [m.x], maximize=m.y[0] + term(m.k, m.y[0]))
    game.add_uncertainty(m.k, [0, 1])
    with Followers(compile_game(game).game) as followers:
        assert followers.respond(np.array([6.0]))[:, 2] == approx(expected)
        assert followers.backend.derivatives(np.array([6.0]), np.ones((1, 1)))[0, 0, [2, 3]] == approx([0.5, 0])


@pytest.mark.parametrize("options", [3, 120])
def test_logit_shares_keep_their_digits_however_small(options):
    expected = softmax(np.append([2 - 1, 2 - 4], np.zeros(options - 2)) / 0.05)
    assert answer(logit(0.05, options), 1, 4) == approx(expected, rel=1e-8, abs=0)


def test_scenarios_on_several_threads_get_their_own_answers():
    worths = np.linspace(0, 9, 8192)
    shares = answer(logit(worths=worths), 1, 3, jobs=2)
    assert np.array(shares) == approx(softmax([worths - 1, worths - 3, 0 * worths], axis=0), rel=1e-9)


def test_a_quadratic_constraint_has_its_shadow_price():
    game = one_on_one(lambda x, a, b: -3 * a - 4 * b, anything, lambda x, a, b: [a**2 + b**2 <= x], 2, **FREE)
    result = epec.evaluate(game, {"x[0]": 4})
    found = [result.value(one) for one in (*game.model.y.values(), game.dual(game.model.rules[1]))]
    assert np.ravel(found) == approx([1.2, 1.6, -1.25])


@pytest.mark.parametrize("payoff", [anything, lambda x, *y: y[2]], ids=["seen", "unseen"])
def test_tied_options_split_by_the_least_norm(payoff):
    game = one_on_one(lambda x, a, b, c: x * (a + b) + c**3 / 3, payoff, lambda x, *y: [sum(y) == 9, y[0] <= 3], 3)
    assert answer(game, 1) == approx([3, 5, 1])


def test_a_search_sees_the_tie_rule_wherever_it_comes_from():
    game = one_on_one(lambda x, a, b, c: x * a + b + c**3 / 3, anything, lambda x, *y: [sum(y) == 9], 3)
    with Followers(compile_game(game).game) as followers:
        found = [followers.respond(np.array([x]))[0, 2] for x in (0.25, 1.0, 1 + 1e-7, 1.0, 1 - 1e-7)]
    assert found == approx([8.5, 4, 0, 4, 8])


def test_a_constraint_that_binds_at_no_price_does_not_hide_a_tie():
    game = one_on_one(lambda x, a, b, c: x * a + b + c**3 / 3, anything, lambda x, *y: [sum(y) == 3, y[0] <= 2], 3)
    with Followers(compile_game(game).game) as followers:
        found = [followers.respond(np.array([x]))[0, 2:5] for x in (0.5, 1.0)]
    assert found[1] == approx([1, 1, 1])


def test_a_price_between_two_plants_costs_is_the_least_from_either_side():
    m, game = blank(1, 2, y_bounds=(0, 2))
    (balance,) = holding(m, m.y[0] + m.y[1] == m.x[0])
    game.add_follower("operator", [m.y], minimize=m.y[0] ** 3 / 3 + 9 * m.y[1] + m.y[1] ** 3, subject_to=[balance])
    game.add_leader("leader", [m.x], maximize=game.dual(balance))
    with Followers(compile_game(game).game) as followers:
        found = [abs(followers.respond(np.array([x]))[0, 4]) for x in (3.0, 2.001, 2.0, 1.0, 2.0)]
    assert found == approx([12, 9.000003, 4, 1, 4])


@pytest.mark.parametrize(
    ("game", "status", "words"),
    [
        (one_on_one(lambda x, y: x * y - log(y), anything), "unbounded", "stage 1"),
        (one_on_one(lambda x, y: y**4, anything, lambda x, y: [y <= x - 1]), "infeasible", "stage 1"),
        (
            one_on_one(anything, anything, lambda x, a, b: [a**2 + b**2 <= 2, a + b >= 2.1 + x], 2, **FREE),
            "infeasible",
            "stage 1",
        ),
        (one_on_one(lambda x, y: y**2 - y * log(x), anything), "infeasible", "log(x[0]) is not defined"),
        (one_on_one(lambda x, y: y**2, lambda x, y: log(x - 1)), "infeasible", "log(x[0] - 1) is not defined"),
        (one_on_one(lambda x, y: y**2, lambda x, y: log(x)), "infeasible", "log(x[0]) is not defined"),
    ],
)
def test_the_lack_of_an_answer_is_a_status_with_its_place(game, status, words):
    result = epec.evaluate(game, {"x[0]": 0}, jobs=1)
    assert result.status == status
    assert words in result.message


@pytest.mark.parametrize(
    ("cost", "bounds"),
    [
        (lambda x, y: sqrt(1 + y) - x * y, (0, 4)),
        (lambda x, y: (y**2 - 4) ** 2 + x * y, (-3, 7)),  # convex at its higher valley
        (lambda x, y: (x - 2) * y**2, (-1, 1)),
    ],
)
def test_a_follower_that_is_seen_to_be_non_convex_is_refused(cost, bounds):
    with pytest.raises(epec.ModelError, match=r'follower "follower" is not convex in y\[0\]'):
        answer(one_on_one(cost, anything, y_bounds=bounds), 1)


def test_a_concave_function_of_a_long_sum_may_be_outweighed():
    # Near 0 the curvature is 2 in each variable, less 0.005 for each of the 110.
    game = one_on_one(lambda x, *y: sum(v**2 for v in y) - 0.005 * exp(sum(y)), anything, variables=110)
    game.model.y.setub(0.001)
    assert answer(game, 1) == approx([0.001] * 110)


def test_the_check_rejects_an_answer_to_the_linear_part_alone():
    class Linear(NonlinearSolver):
        def solve(self, decisions, scenarios):
            response = super().solve(decisions, scenarios)
            response.points[:, 2] = decisions[0] / 2
            return response

        repair = solve

    with pytest.raises(epec.SolverError, match=r"worst at y\[0\]"):
        answer(one_on_one(lambda x, y: y**2 - x * y + 1e-4 * y**4, anything), 2, backend=Linear())


@pytest.mark.parametrize("error", [-1e-4, 1e-4])
@pytest.mark.parametrize("stage", [1, 2])
def test_the_check_rejects_an_error_of_either_sign_in_any_nonlinear_stage(stage, error):
    class Off(NonlinearSolver):
        def solve(self, decisions, scenarios):
            response = super().solve(decisions, scenarios)
            response.points[:, 1 + stage] += error
            return response

        repair = solve

    m, game = blank(1, 2)
    game.add_follower("first", [m.y[0]], minimize=m.y[0] ** 4 - m.x[0] * m.y[0])
    game.add_follower("second", [m.y[1]], minimize=m.y[1] ** 4 - m.x[0] * m.y[1], after=["first"])
    game.add_leader("leader", [m.x], maximize=m.y[0] + m.y[1])
    refusal = pytest.raises(epec.SolverError, match=rf"stage {stage} ")
    with Followers(compile_game(game).game, Off()) as followers, refusal:
        followers.respond(np.array([4.0]))


def test_a_game_that_was_solved_still_travels_to_workers():
    game, prices = compile_game(logit()).game, np.array([2.0, 2.0])
    for _ in range(2):
        with Followers(game) as followers:
            assert followers.respond(prices)[0, 3:6] == approx([1 / 3] * 3)
        game = pickle.loads(pickle.dumps(game))


def test_draws_of_a_rival_reach_the_nonlinear_terms():
    m, game = blank(2)
    game.add_follower("follower", [m.y], minimize=m.y[0] ** 3 / 3 - m.x[0] * m.x[1] * m.y[0])
    for i in m.x:
        game.add_leader(f"leader {i}", [m.x[i]], maximize=log(m.y[0] + m.x[1]))
    draws = Draws(scenarios=np.array([0, 0]), decisions=np.array([[0, 1.0], [0, 9]]), weights=np.array([0.5, 0.5]))
    with Followers(game_against(compile_game(game).game, 0, draws, np.array([1.0, 5]))) as followers:
        assert followers.respond(np.array([4.0, 5]))[:, 3:5] == approx(np.array([[2, np.log(3)], [6, np.log(15)]]))


@given(seeds, st.sampled_from([(2, 2), (2, 3), (2, 4)]))
def test_drivers_use_only_their_cheapest_routes(seed, shape):
    network = grid_network(*shape, seed)
    road, nodes = network.road(0, 1), len(network.trips)
    with Followers(compile_game(toll_game(network, [road])).game) as followers:
        for toll in np.random.default_rng(seed).uniform(0, 10, (3, 1)):
            flows = followers.respond(toll)[0, 2 : 2 + nodes * len(network.tails)].reshape(nodes, -1)
            costs = network.times(flows.sum(axis=0))
            costs[road] += toll
            cheapest = dijkstra(sparse.csr_matrix((costs, (network.tails, network.heads))))
            detours = cheapest[:, network.tails] + costs - cheapest[:, network.heads]
            assert flows.min() >= 0
            assert flows @ (np.eye(nodes)[network.tails] - np.eye(nodes)[network.heads]) == approx(network.supplies)
            assert (flows * detours).sum() <= 1e-9 * (flows * costs).sum()


@given(seeds)
def test_derivatives_are_those_of_finite_differences(seed):
    random, (m, game) = np.random.default_rng(seed), blank(2, 5)
    (a, b, c), x, y = random.uniform(0.5, 2, 3), m.x, m.y
    budget, disc = holding(m, x[0] * y[1] + y[2] <= 3 * a, y[3] ** 2 + y[4] ** 2 <= b + y[1])
    game.add_follower("first", [y[0]], minimize=(y[0] - x[1]) ** 2)
    game.add_follower(
        "second", [y[1], y[2]], maximize=log(y[1]) + y[0] * sqrt(y[2]), subject_to=[budget], after=["first"]
    )
    game.add_follower("third", [y[3], y[4]], maximize=c * y[3] + y[2] * y[4], subject_to=[disc], after=["second"])
    game.add_leader("leader", [x], maximize=game.dual(budget) * exp(y[3]) + game.dual(disc))
    decisions, direction = random.uniform(0.5, 3, 2), random.normal(size=2)
    with Followers(compile_game(game).game) as followers:
        ahead, behind = (followers.respond(decisions + step * direction) for step in (1e-5, -1e-5))
        exact = followers.backend.derivatives(decisions, direction[None])[0]
    assert exact == approx((ahead - behind) / 2e-5, rel=1e-5, abs=1e-6)


@given(seeds)
@example(95)  # a constraint binds at a price of 0, and the tie leads away from it
@example(77)  # rounding leaves that price just above 0
@example(534)  # the tie is between a variable at its bound and three that are not
@example(563)  # all prices are 0, and the move to the least norm leaves rounding in one
@example(1213)  # one option is costless, so the error of a price is all that its condition holds
@example(2252)  # the random start holds little of the tie's direction
@example(3943)  # a price of 3e-13 must not hold its constraint tight
def test_newton_agrees_with_pivoting_on_quadratic_games(seed):
    random, (m, game) = np.random.default_rng(seed), blank(2, 6, y_bounds=(0, 4))
    y, x = list(m.y.values()), list(m.x.values())

    def form(variables):
        return sum(int(c) * v for c, v in zip(random.integers(-2, 3, len(variables)), variables, strict=True))

    cost = sum(form(y) ** 2 for _ in range(random.integers(0, 4))) + form(y) + x[0] * y[0] - x[1] * y[1]
    rules = holding(m, sum(y) == 6, y[0] + form(y[1:]) <= 12 + x[0], y[2] + y[3] <= 2)
    game.add_follower("follower", [m.y], minimize=cost, subject_to=rules)
    # A search breaks only the ties that a payoff sees. Roots of primes cancel along no rational direction.
    game.add_leader("leader", [m.x], maximize=sum(p**0.5 * v for p, v in zip((2, 3, 5, 7, 11, 13), y, strict=True)))
    compiled = compile_game(game).game
    with Followers(compiled, "convex") as pivoting, Followers(compiled, NonlinearSolver(pivoting=False)) as newton:
        for decisions in random.integers(0, 4, (3, 2)).astype(float):
            assert newton.respond(decisions)[0, 3:9] == approx(pivoting.respond(decisions)[0, 3:9], abs=1e-6)
