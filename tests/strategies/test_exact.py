"""Bounds from critical regions, against closed forms, enumeration and the global solvers."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import epec
from epec.applications.parking import Parking
from epec.leader import branch_and_bound
from epec.leader.problem import LeaderProblem
from epec.lower_level.deadline import OutOfTime
from epec.lower_level.followers import Followers
from epec.model.compile import compile_game
from epec.strategies.exact import Exact
from epec.strategies.mpec import Mpec
from tests.games_with_jumps import TOP, random_game

SEEDS = st.integers(0, 2**32)


def problem_of(game, jobs=1, **options):
    compiled = compile_game(game).game
    start = np.clip(np.full(len(compiled.lower), TOP / len(compiled.lower)), compiled.lower, compiled.upper)
    followers = Followers(compiled, jobs=jobs)
    return LeaderProblem(followers, compiled.leaders[0], start, np.random.default_rng(0), **options)


@given(SEEDS, st.integers(1, 3))
@example(558, 3)  # the optimum is one corner, at which the followers are tied
def test_no_enumerated_or_sampled_deviation_beats_the_bound(seed, decisions):
    problem = problem_of(random_game(seed, decisions))
    reply = Exact().respond(problem)
    grid = product(np.linspace(0, TOP, 1 + {1: 96, 2: 12, 3: 4}[decisions]), repeat=decisions)
    best = max(problem.payoff(np.array(x)) for x in [*grid, *problem.sample(20)])
    assert best <= reply.bound + 1e-6 * abs(best) or best == reply.bound
    assert reply.bound == -math.inf or reply.bound - reply.payoff <= 1e-4 * abs(reply.payoff)


@given(SEEDS)
def test_bounds_agree_with_mpec_where_both_close(seed):
    game = random_game(seed)
    exact, mpec = Exact().respond(problem_of(game)), Mpec(time_limit=2).respond(problem_of(game))
    slack = 1e-4 * abs(exact.payoff) if math.isfinite(exact.payoff) else 0.0
    assert mpec.payoff <= exact.bound + slack
    assert mpec.bound is None or exact.payoff <= mpec.bound + slack


def two_offers(payoff, bounds=(0, 10), shares=(1.0,)):
    """A buyer takes one unit from the cheaper of the leader's two offers, and splits it evenly at a tie."""
    m = pyo.ConcreteModel()
    m.p, m.y, m.k = pyo.Var([0, 1], bounds=bounds), pyo.Var([0, 1], bounds=(0, 1)), pyo.Param(mutable=True)
    m.one = pyo.Constraint(expr=m.y[0] + m.y[1] == 1)
    game = epec.Game(m)
    game.add_follower("buyer", [m.y], minimize=m.p[0] * m.y[0] + (m.p[1] + 1) * m.y[1], subject_to=[m.one])
    game.add_leader("seller", [m.p], maximize=10 + payoff(m) - (m.p[0] - 4) ** 2 - (m.p[1] - 4) ** 2 + 0 * m.k)
    game.add_uncertainty(m.k, shares)
    return game


def test_a_payoff_that_is_higher_on_a_border_than_on_either_side_is_found():
    # On p0 = p1 + 1 the split earns 8/4, at a cost of 1/2 for the distance from (4, 4).
    reply = Exact().respond(problem_of(two_offers(lambda m: 8 * m.y[0] * m.y[1])))
    assert (reply.payoff, reply.bound) == pytest.approx((11.5, 11.5), rel=1e-4)
    assert reply.decisions == pytest.approx([4.5, 3.5], abs=0.03)


def test_scenarios_that_gain_on_opposite_sides_of_a_jump_do_not_add_up():
    reply = Exact().respond(problem_of(two_offers(lambda m: 8 * m.k * m.y[0], shares=(1.0, -1.0))))
    assert (reply.payoff, reply.bound) == pytest.approx((10, 10), rel=1e-4)


@pytest.mark.parametrize("bounds", [(0, 1e9), (-1e9, 1e9)])
def test_bounds_that_stand_for_no_limit_cost_no_digits(bounds):
    reply = Exact().respond(problem_of(two_offers(lambda m: 8 * m.y[1], bounds)))
    assert (reply.payoff, reply.bound) == pytest.approx((17.5, 17.5), rel=1e-4)


def test_decisions_without_bounds_get_none():
    reply = Exact().respond(problem_of(two_offers(lambda m: 8 * m.y[1], (0, None))))
    assert (reply.payoff, reply.bound) == (pytest.approx(17.5, rel=1e-4), None)


def test_a_backend_without_regions_is_refused_by_name():
    with pytest.raises(epec.UnsupportedError, match=r'"exact".*Use "convex"'):
        epec.solve(two_offers(lambda m: m.y[0]), strategy="exact", backend="qp")


def test_tiles_that_fail_the_check_give_no_bound():
    problem = problem_of(two_offers(lambda m: m.y[0]))
    problem.followers.backend._stated.conditions.values[:] *= np.linspace(1, 2, len(problem.followers.packed.rows))
    assert Exact().respond(problem).bound is None


@pytest.mark.parametrize("splits", [1, 3, 10])
def test_a_search_that_is_cut_short_has_a_bound_that_holds(monkeypatch, splits):
    calls = iter(range(splits + 1))

    def check_time():
        if next(calls, None) is None:
            raise OutOfTime

    monkeypatch.setattr(branch_and_bound, "check_time", check_time)
    assert 17.5 - 1e-4 <= Exact().respond(problem_of(two_offers(lambda m: 8 * m.y[1]))).bound < math.inf


def garage(scenarios, **options):
    game = epec.load_game(Parking.example / "market.toml")
    game.set_sampling(scenarios=scenarios)
    return Exact().respond(problem_of(game, **options))


def test_short_memory_changes_the_way_and_not_the_bound(monkeypatch):
    ample = garage(32)
    monkeypatch.setattr(branch_and_bound, "TILE_MEMORY", 2**17)
    short = garage(32)
    assert (short.payoff, short.bound) == pytest.approx((ample.payoff, ample.bound), rel=1e-4)


@pytest.mark.parametrize("depth_first", [False, True])
def test_at_no_moment_of_a_search_is_its_bound_below_a_later_one(monkeypatch, depth_first):
    bounds = []

    class Watched(branch_and_bound._Tree):
        def _next_nodes(self):
            bounds.append(self.bound)
            if depth_first and any(node.bytes for *_, node in self.queue):
                self.held = branch_and_bound.TILE_MEMORY
            return super()._next_nodes()

        def _take(self, node):
            bounds.append(self.bound)
            super()._take(node)

    monkeypatch.setattr(branch_and_bound, "_Tree", Watched)
    bounds.append(garage(32).bound)
    assert len(bounds) > 20
    assert (np.array(bounds[:-1]) >= np.array(bounds[1:]) * (1 - 1e-9)).all()


def test_the_number_of_cores_changes_no_digit():
    one, two = garage(128), garage(128, jobs=2)
    assert (one.payoff, one.bound) == (two.payoff, two.bound)


def test_the_ten_owners_regrets_lie_where_a_kernel_for_this_model_alone_found_them(shared):
    folder = shared / "parking/paper"
    game = epec.load_game(folder / "ten_owners.toml")
    leaders = list(
        epec.check(game, Parking().read_decisions(game, folder / "table3_prices.csv"), tol=1e-4).leaders.values()
    )
    assert all(leader.regret_bound - leader.regret <= 1e-4 * leader.payoff for leader in leaders)
    for lot, low, high in ((1, 0.177, 0.185), (7, 0.279, 0.286), (9, 7.23, 7.25)):
        assert low - 5e-4 <= 100 * leaders[lot - 1].regret_bound / leaders[lot - 1].payoff <= high


@pytest.mark.acceptance
def test_the_verdict_says_who_is_proved():
    result = epec.solve(epec.load_game(Parking.example / "market.toml"))
    assert result.message.startswith("Equilibrium, 7 of 8 proved. For Consolidator, ")
