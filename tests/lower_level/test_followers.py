"""The check that stands between every backend and the rest of the core."""

import numpy as np
import pyomo.environ as pyo
import pytest

import epec
from epec.lower_level.followers import Followers
from epec.model.compile import compile_game


class Claiming(epec.LowerLevelSolver):
    def __init__(self, answer, unsolvable=-1):
        self.answer, self.unsolvable = answer, unsolvable

    def solve(self, decisions, scenarios):
        points = self.game.blank_points(decisions, len(scenarios))
        points[:, 2:] = self.answer
        return epec.Response(points, np.full(len(scenarios), self.unsolvable))


def respond(backend, wanted, units=1.0):
    """The follower takes y = min(max(x, 0), 2), and the limit's shadow price is the rest of x."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-5 * units, 5 * units))
    m.y = pyo.Var(within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(expr=m.y <= 2 * units)
    game = epec.Game(m)
    game.add_leader("leader", [m.x], maximize=m.y)
    game.add_follower("follower", [m.y], minimize=(m.y - m.x) ** 2 / 2, subject_to=[m.limit])
    with Followers(compile_game(game).game, backend) as followers:
        return followers.respond(np.array([wanted * units]))[0, 2:]


@pytest.mark.parametrize(("wanted", "answer"), [(1, [1, 0]), (3, [2, 1]), (-1, [0, 0])])
def test_a_right_answer_passes(wanted, answer):
    assert respond(Claiming(answer), wanted).tolist() == answer


@pytest.mark.parametrize("units", [1e-3, 1.0, 1e6])
@pytest.mark.parametrize(
    ("wanted", "answer"),
    [
        pytest.param(3, [3, 0], id="over the limit"),
        pytest.param(-1, [-1, 0], id="under the bound"),
        pytest.param(1, [1.00001, 0], id="not stationary"),
        pytest.param(1, [0.5, 0.5], id="a price on a slack limit"),
        pytest.param(1, [2, -1], id="a price of the wrong sign"),
        pytest.param(1, [np.nan, 0], id="not a number"),
        pytest.param(3, [2, np.inf], id="infinite"),
    ],
)
def test_a_wrong_answer_is_never_returned(wanted, answer, units):
    with pytest.raises(epec.SolverError, match=r"scenario 1, stage 1 \(follower\)"):
        respond(Claiming(units * np.array(answer)), wanted, units)


def test_a_claim_that_there_is_no_answer_is_checked_too():
    with pytest.raises(epec.SolverError, match="reported no solution, but there is one"):
        respond(Claiming([np.nan, np.nan], unsolvable=0), 1)
