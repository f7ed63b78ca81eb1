"""Verdicts on random small games, against an oracle that tries every active set."""

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import epec
from tests.games_random import RandomGame

SEEDS = st.integers(0, 2**32)


def assert_regrets_hold(random, result, ties="even"):
    decisions = np.array(list(result.decisions.values()))
    for index, (name, leader) in enumerate(result.leaders.items()):
        rounding = 1e-6 * (1 + abs(leader.payoff))
        assert not abs(random.payoff(index, decisions[None])[0] - leader.payoff) > rounding  # NaN at a tie
        gain = random.best_sampled(index, decisions) - leader.payoff
        if leader.regret_bound is not None:
            assert gain <= leader.regret_bound + rounding
        if result.status == "equilibrium":
            assert gain <= 1e-3 * abs(leader.payoff) + rounding
        earned = epec.evaluate(random.game, result.decisions | leader.deviation, ties=ties).leaders[name].payoff
        # A deviation may break another leader's constraint, and then `evaluate` gives no payoffs.
        if earned is not None or len(result.leaders) == 1:
            assert earned - leader.payoff == pytest.approx(leader.regret, abs=rounding)


@given(seed=SEEDS, at=st.lists(st.integers(0, 8), min_size=4, max_size=4))
@example(seed=176, at=[0, 0, 3, 0])  # a deviation within rounding of a tie, at a bound
def test_no_deviation_beats_the_bound_and_the_reported_one_earns_its_regret(seed, at):
    random = RandomGame(seed)
    result = epec.check(random.game, {f"x[{i}]": at[i] / 2 for i in range(len(random.owners))})
    assume(result.status != "infeasible")
    assert_regrets_hold(random, result)


@pytest.mark.filterwarnings("ignore:The followers are indifferent")
@given(seed=SEEDS, optimistic=st.booleans())
def test_no_status_of_a_solve_is_refuted_by_sampling(seed, optimistic):
    random = RandomGame(seed)
    alone = random.owners.max() == 0
    ties = "optimistic" if optimistic and alone else "even"
    result = epec.solve(random.game, ties=ties)
    if result.leaders["leader 0"].payoff is not None:
        assert_regrets_hold(random, result, ties)
    elif result.status == "unbounded":
        assert any(payoff[:, -1].any() for payoff in random.payoffs)  # only a shadow price has no bounds
    elif alone:
        assert random.best_sampled(0, list(result.decisions.values())) == -np.inf
