import pyomo.environ as pyo
import pytest

import epec
from epec.engine import start


def chain(most):
    """The first follower answers y = x/1000 but could do more; the second has an answer only if y is at least 5."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, most), initialize=0), pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(5, 6))
    m.supply = pyo.Constraint(expr=m.z <= m.y)
    m.room = pyo.Constraint(expr=m.y <= m.z - 0.999 * (m.z - 5))
    game = epec.Game(m)
    game.add_leader("leader", [m.x], minimize=m.x)
    game.add_follower("first", [m.y], minimize=(m.y - m.x / 1000) ** 2)
    game.add_follower("second", [m.z], minimize=m.z, subject_to=[m.supply, m.room], after=["first"])
    return game


@pytest.mark.parametrize("most", [8000, None])
def test_a_narrow_range_of_possible_decisions_is_found(most):
    result = epec.solve(chain(most))
    assert (result.status, result.decisions["x"]) == ("equilibrium", pytest.approx(5000, rel=1e-5))


def test_infeasible_is_said_only_where_it_is_proved(monkeypatch):
    assert epec.solve(chain(4000)).status == "infeasible"
    monkeypatch.setattr(start, "_SOLVER_SIZE", 0)
    result = epec.solve(chain(8000))
    assert result.status == "stalled"
    assert "some may exist" in result.message
