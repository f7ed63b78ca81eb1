from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import epec
from epec import plugins
from epec.engine import compare as module
from epec_backends.qp import QpSolver
from tests.cli.models import Unlicensed, Wrong, impossible
from tests.games import toll_roads

AT = {"toll[north]": 1.0, "toll[south]": 1.5}


@pytest.fixture
def convex_only(monkeypatch):
    monkeypatch.setattr(module, "plugins", SimpleNamespace(names=lambda kind: ["convex"]))


def test_every_backend_has_a_row_and_those_that_run_agree():
    table = epec.compare(toll_roads(), AT, time_limit=600)
    assert table.index[0] == "convex"
    assert sorted(table.index) == plugins.names("backend")
    ran = table.loc[["convex", "qp", "highs", "scip"]]
    assert (ran["scenarios"] == 3).all()
    assert (ran[["worst_residual", "payoff_difference"]] <= 1e-6).all(axis=None)
    assert (ran["note"] == "").all()


@pytest.mark.usefixtures("convex_only")
def test_a_slow_backend_gets_fewer_scenarios_and_its_warm_up_is_not_timed(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    class Slow(QpSolver):
        name = "slow"

        def solve_stage(self, problem):
            clock.now += 0.2 if clock.now else 60.0
            return super().solve_stage(problem)

    table = epec.compare(toll_roads(np.linspace(0.8, 1.2, 100)), AT, backend=Slow())
    assert table["scenarios"].to_dict() == {"convex": 100, "slow": 8}
    assert table.loc["slow", ["first_seconds", "nearby_seconds"]].tolist() == pytest.approx([0.2, 0.2])
    assert table.loc["slow", "payoff_difference"] < 1e-6


@pytest.mark.usefixtures("convex_only")
def test_a_backend_that_breaks_ties_its_own_way_is_shown_up():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.y = pyo.Var([0, 1], bounds=(0, 1))
    m.total = pyo.Constraint(expr=m.y[0] + m.y[1] == 1)
    game = epec.Game(m)
    game.add_follower("buyer", controls=[m.y], minimize=m.x * (m.y[0] + m.y[1]), subject_to=[m.total])
    game.add_leader("seller", controls=[m.x], maximize=10 * m.y[0])

    class Partial(QpSolver):
        def solve(self, decisions, scenarios):
            response = super().solve(decisions, scenarios)
            response.points[:, 2:4] = 0.6, 0.4
            return response

    row = epec.compare(game, backend=Partial()).loc["qp"]
    assert row["payoff_difference"] == pytest.approx(0.2)  # 6 in place of 5
    assert "differ from those of convex" in row["note"]


class Crashing(QpSolver):
    name = "crashing"

    def solve_stage(self, problem):
        raise RuntimeError("out of tokens")


@pytest.mark.usefixtures("convex_only")
@pytest.mark.parametrize(
    ("backend", "reason"),
    [(Unlicensed(), "Buy a licence."), (Wrong(), "scenario 1, stage 1"), (Crashing(), "RuntimeError: out of tokens")],
)
def test_a_backend_that_cannot_run_gets_the_reason(backend, reason):
    table = epec.compare(toll_roads(), backend=backend)
    assert table["scenarios"].tolist() == [3, 0]
    assert reason in table.loc[backend.name, "note"]


@pytest.mark.parametrize("at", [None, AT])
def test_followers_without_an_answer_are_an_error_that_names_the_scenario(at):
    with pytest.raises(epec.InputError, match="infeasible in scenario 2"):
        epec.compare(impossible(), at)


def test_an_option_that_would_have_no_effect_is_refused():
    with pytest.raises(epec.InputError, match='no option "strategy"'):
        epec.compare(toll_roads(), strategy="grid")
