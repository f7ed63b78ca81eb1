"""The convex backend's warm starts, derivatives and lines, against cold solves by an interior-point method."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import epec
from benchmarks.markets import city_market
from epec.applications.parking import build_game
from epec.jit import kernel
from epec.lower_level.followers import Followers
from epec.lower_level.lanes import padded
from epec.lower_level.matrices import Quadratic
from epec.model.compile import compile_game
from epec_backends.convex import ConvexSolver
from epec_backends.convex.tableau import SIZE, Tableau, absorb, border, factor_null_space, remove, solve_block
from tests.applications.parking.markets import priced_markets

SEEDS = st.integers(0, 2**32)


def compiled(market):
    return compile_game(build_game(market)).game


def payoffs(followers, leader, decisions):
    return leader.payoff.terms(followers.respond(decisions)).sum(axis=1)


@kernel
def step_after_swaps(tableau, matrix, transposed, leaving, condition, z, weights, step, scratch):
    for index in range(len(condition)):
        border(tableau, index, transposed[index], matrix[index], scratch[0])
        absorb(tableau)
    for index in leaving:
        remove(tableau, index)
        absorb(tableau)
    factor_null_space(tableau, weights)
    return solve_block(tableau, condition, weights, 1e-9, z, weights, step, scratch)


@given(SEEDS)
def test_a_singular_tableau_gives_the_step_of_the_pseudo_inverse(seed):
    random, size, room = np.random.default_rng(seed), 7, padded(7)
    root, skew = random.integers(-2, 3, (2, size)), np.outer(*random.integers(-1, 2, (2, size)))
    matrix = (root.T @ root + skew - skew.T).astype(float)
    leaving = random.choice(size, 2, replace=False)
    kept = np.setdiff1d(np.arange(size), leaving)
    block, condition, z, step = matrix[np.ix_(kept, kept)], np.zeros(size), random.normal(size=size), np.zeros(size)
    condition[kept] = block @ random.normal(size=len(kept))
    labels, squares = np.zeros((3, room), np.int32), np.zeros((3, room, room))
    tableau = Tableau(squares[0], labels[0], labels[1], np.zeros(3, np.int64), labels[2], squares[1], squares[2])
    arguments = matrix, matrix.T.copy(), leaving, condition, z, np.ones(size), step, np.zeros((3, room))
    assert step_after_swaps(tableau, *arguments)
    assert tableau.counts[SIZE] == len(kept)
    least_norm = np.linalg.pinv(block, rcond=1e-10) @ (block @ z[kept] - condition[kept])
    np.testing.assert_allclose((z + step)[kept], least_norm, atol=1e-8)


@given(priced_markets(), SEEDS)
def test_an_answer_does_not_depend_on_the_solves_before_it(case, seed):
    game, random = compiled(case[0]), np.random.default_rng(seed)
    with Followers(game) as warm, Followers(game, "qp") as cold:
        for _ in range(5):
            decisions = random.choice([0.0, 5.0, 10.0, 17.0], len(game.lower))
            warm.respond(decisions)
        np.testing.assert_allclose(warm.respond(decisions), cold.respond(decisions), rtol=1e-6, atol=1e-6)
        assert warm.repairs == 0


@pytest.mark.parametrize("ties", [False, True])
@given(priced_markets(), SEEDS)
def test_the_pieces_of_a_line_are_the_payoff_all_along_it(ties, case, seed):
    game, random = compiled(case[0]), np.random.default_rng(seed)
    leader, start = game.leaders[0], random.choice([0.0, 5.0, 10.0], len(game.lower))
    direction = np.zeros(len(start))
    direction[leader.decisions] = random.choice([0.0, 10.0, 25.0], len(leader.decisions))
    with Followers(game) as followers, Followers(game, "qp") as cold:
        pieces = followers.backend.trace(start, direction, 1.0, leader.payoff, ties)
        assert pieces.exact and not len(pieces.failed)
        for k in random.permutation(len(pieces.begin))[:6]:
            along = (min(pieces.end[k], 2.0) - pieces.begin[k]) * random.uniform(0.1, 0.9)
            expected = payoffs(cold, leader, start + (pieces.begin[k] + along) * direction)[pieces.scenario[k]]
            assert pieces.coefficients[k] @ [1, along, along**2] == pytest.approx(expected, rel=1e-6, abs=1e-6)
        for scenario in range(game.scenarios):
            begin, end = pieces.begin[pieces.scenario == scenario], pieces.end[pieces.scenario == scenario]
            assert begin[0] == 0 and end[-1] >= 1 and (begin[1:] == end[:-1]).all()


@given(priced_markets(), SEEDS)
def test_derivatives_match_differences_away_from_kinks(case, seed):
    game, random = compiled(case[0]), np.random.default_rng(seed)
    decisions, direction = random.uniform(0, 20, len(game.lower)), random.normal(size=len(game.lower))
    with Followers(game) as followers:
        behind, here, ahead = (followers.respond(decisions + step * direction) for step in (-1e-4, 0, 1e-4))
        smooth = np.abs(ahead - 2 * here + behind).max(axis=1) < 1e-9
        slopes = followers.backend.derivatives(decisions, direction[None])[0]
    np.testing.assert_allclose(slopes[smooth], ((ahead - behind) / 2e-4)[smooth], rtol=1e-5, atol=1e-5)


def degenerate_stages(random, count=3, size=4):
    """Followers in a row, with small whole numbers for data: their answers tie, jump and share their breakpoints."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 4))
    m.y = pyo.Var(range(count), range(size), bounds=(0, 3))
    m.limits = pyo.Constraint(range(count), range(3))
    game, earlier = epec.Game(m), list(m.x.values())

    def some(variables, choices):
        return pyo.quicksum(int(random.choice(choices)) * variable for variable in variables)

    for k in range(count):
        own = list(m.y[k, :])
        for row in range(3):
            m.limits[k, row] = own[row] + some(own, [0, 1]) <= int(random.integers(4)) + some(earlier, [0, 0, 0, 1])
        cost = pyo.quicksum((some(earlier, [-1, 0, 0, 0, 1]) - int(random.integers(4))) * y for y in own)
        cost += pyo.quicksum(some(own, [0, 1]) ** 2 / 2 for _ in range(random.integers(4)))
        game.add_follower(
            f"f{k}", controls=own, minimize=cost, subject_to=m.limits[k, :], after=[f"f{j}" for j in range(k)]
        )
        earlier += own
    game.add_leader("leader", controls=m.x, maximize=m.y[count - 1, 0])
    return compile_game(game).game


@pytest.mark.parametrize("ties", [False, True])
@given(SEEDS)
@example(seed=51)  # a jump lifts the F of a basic variable that is at its bound
@example(seed=2162)  # a jump makes a new tie, in which the old basis is not of least norm
@example(seed=718)
@example(seed=42)  # a later stage has no answer beyond the end of the line, which rounding puts a little before it
def test_a_line_follows_every_variable_and_shadow_price_through_jumps(ties, seed):
    random = np.random.default_rng(seed)
    game = degenerate_stages(random)
    everything = Quadratic(np.zeros(game.width, int), np.arange(game.width), random.uniform(1, 2, (1, game.width)))
    start, end = random.integers(5, size=(2, 2)).astype(float)
    with Followers(game) as followers, Followers(game, "qp") as cold:
        pieces = followers.backend.trace(start, end - start, 1.0, everything, ties)
        lengths = np.minimum(pieces.end, 1.0) - pieces.begin
        assume(not len(pieces.failed))  # those go to finite differences
        assert pieces.exact and lengths.clip(0).sum() == pytest.approx(1.0)
        for k in np.flatnonzero(lengths > 1e-4):
            for along in lengths[k] * np.array([0.05, 0.95]):
                expected = everything.terms(cold.respond(start + (pieces.begin[k] + along) * (end - start))).sum()
                assert pieces.coefficients[k] @ [1, along, along**2] == pytest.approx(expected, rel=1e-8)


def test_lots_that_fill_within_rounding_cut_no_line_short():
    """Here the tableaus outgrow their first room, and many lots fill in one period and tie in the next."""
    game = compiled(city_market(scenarios=4))
    decisions = 10 + np.random.default_rng(0).uniform(0, 2, len(game.lower))
    with Followers(game) as followers:
        for leader in game.leaders[:6]:
            for way, length in ((10.0, 4.0), (-10.0, 1.0)):
                direction = way * np.eye(len(decisions))[leader.decisions[0]]
                pieces = followers.backend.trace(decisions, direction, length, leader.payoff, ties=False)
                assert pieces.exact
                assert set(pieces.scenario[pieces.end >= length]) == set(range(game.scenarios))
        followers.respond(decisions)
        assert followers.repairs == 0


def test_a_wrong_answer_goes_to_qp_and_is_counted():
    class Careless(ConvexSolver):
        def solve(self, decisions, scenarios):
            response = super().solve(decisions, scenarios)
            response.points[scenarios == 2] *= 1.001
            return response

    game = compiled(city_market(lots=4, owners=2, origins=2, scenarios=4))
    decisions = np.full(len(game.lower), 12.0)
    with Followers(game, Careless()) as careless, Followers(game) as careful:
        np.testing.assert_allclose(careless.respond(decisions), careful.respond(decisions), atol=1e-6)
        assert (careless.repairs, careful.repairs) == (1, 0)
