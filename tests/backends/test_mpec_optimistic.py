import numpy as np
import pytest

import epec
from epec.lower_level.followers import NoAnswer
from epec.lower_level.optimistic import OptimisticFollowers
from epec.lower_level.solver import Capability, MpecSolution
from epec.model.compile import compile_game
from epec_backends.qp import QpSolver
from tests import games_bilevel as bilevel
from tests.games_bilevel import one_leader


def respond(game, decisions, backend="convex", scenarios=None):
    with OptimisticFollowers(compile_game(game).game, backend) as followers:
        return followers.respond(np.array(decisions, float), scenarios)


def indifferent(coupling=None):
    """The follower splits x as it likes, and the leader wants the first share."""
    return one_leader(
        [(0, 9)], [(0, 9)] * 2, lambda x, u, v: -u, lambda x, u, v: u + v, lambda x, u, v: [u + v == x], coupling
    )


@pytest.mark.parametrize("backend", ["convex", "scip", "highs"])
def test_a_tie_falls_to_the_leader(backend):
    assert respond(indifferent(), [4], backend)[0, 2:4] == pytest.approx([4, 0])


def test_a_tie_falls_within_the_leaders_constraints():
    assert respond(indifferent(lambda x, u, v: [v >= 3]), [4])[0, 2:4] == pytest.approx([1, 3])


def test_the_even_answer_stands_where_no_answer_meets_the_leaders_constraints():
    assert respond(indifferent(lambda x, u, v: [v >= 5]), [4])[0, 2:4] == pytest.approx([2, 2])


def test_constraints_on_the_decisions_alone_do_not_change_the_answer():
    assert respond(indifferent(lambda x, u, v: [x <= 1]), [4])[0, 2:4] == pytest.approx([4, 0])


@pytest.mark.parametrize("backend", ["convex", "scip", "highs"])
def test_a_small_preference_is_no_tie(backend):
    answers = [respond(bilevel.yezza(), [x], backend)[0, 2] for x in (0.25 - 1e-7, 0.25)]
    assert answers == [1, 0]


def test_each_scenario_has_its_own_answer():
    # At a bid of 20 the firm ties with a rival, and is dispatched first.
    assert respond(bilevel.auction(), [20])[:, 2] == pytest.approx([50, 80])
    assert respond(bilevel.auction(), [20], scenarios=np.array([1]))[:, 2] == pytest.approx([80])


def test_the_best_of_many_shadow_prices_is_taken():
    # With 180 sold, any price from 20 to 30 clears the market.
    assert respond(bilevel.auction(demand=[180.0]), [15])[0, -1] == pytest.approx(30)


def test_followers_without_an_answer_are_reported():
    answer = respond(bilevel.bard_1988(), [9])
    assert isinstance(answer, NoAnswer)
    assert answer.status == "infeasible"


def test_answers_without_a_best_one_bring_a_warning():
    with pytest.warns(epec.EpecWarning, match="any payoff"):
        respond(bilevel.auction(demand=[280.0]), [15])


def test_a_wrong_answer_of_the_solver_is_not_returned():
    class Wrong(QpSolver):
        capabilities = frozenset({Capability.LINEAR_MPEC})

        def solve_mpec(self, leader, lower, upper, time_limit):
            return MpecSolution(np.array([[1.0, 4.0, 9.0, 0.0, 1.0]]), 9.0)

    with pytest.raises(epec.SolverError, match=r"scenario 1: .* fails the check"):
        respond(indifferent(), [4], Wrong())
