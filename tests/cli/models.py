"""Games, an application and backends that the tests of the command line and the report name."""

import ctypes
import os
import signal
import warnings
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
from scipy import stats

import epec
from epec.files import read_toml
from epec.report import new_figure
from epec_backends.qp import QpSolver
from tests.games import toll_roads

AWKWARD = ["[red]north[/red]", "<b>x</b> & co", r"$\nonsense{$", "=1+1", "_hidden", "\x1b[2Jbell\a", ":smile: 駐車場"]


def cournot(names=AWKWARD, markets=1):
    """Firms in separate markets with price 100 − Σq, which a follower sets. Each sells 100/(firms + 1)."""
    m = pyo.ConcreteModel()
    m.q = pyo.Var(names, range(markets), bounds=(0, 100))
    m.price = pyo.Var(range(markets))
    game = epec.Game(m)
    gaps = [m.price[k] - 100 + sum(m.q[name, k] for name in names) for k in range(markets)]
    game.add_follower("market", controls=[m.price], minimize=sum(gap**2 for gap in gaps))
    for name in names:
        own = [m.q[name, k] for k in range(markets)]
        game.add_leader(name, controls=own, maximize=sum(m.price[k] * own[k] for k in range(markets)))
    return game


def coordination():
    """Both gain by agreeing on a standard of ±1, and a little more on +1: (1.1, 1.1) or (0.9, 0.9)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(-1, 1))
    m.y = pyo.Var()
    game = epec.Game(m)
    game.add_follower("market", controls=[m.y], minimize=(m.y - m.x[0] - m.x[1]) ** 2)
    for i in (0, 1):
        game.add_leader(f"firm {i}", controls=[m.x[i]], maximize=m.x[i] * (m.y - m.x[i] + 0.1))
    return game


def impossible():
    return toll_roads(trips=[1.0, -1.0])


def drawn():
    game = toll_roads(trips=None)
    game.add_uncertainty(game.model.trips, stats.uniform(0.8, 0.4))
    return game


def noisy():
    print("from Python")
    os.write(1, b"from the descriptor\n")
    if os.name == "posix":
        ctypes.CDLL(None).puts(b"from C")
    warnings.warn("mind the \x1b[31m gap", epec.EpecWarning, stacklevel=1)
    game = toll_roads()
    game.add_outcome("late", lambda result: print("from an outcome"))
    return game


def interrupted():
    raise KeyboardInterrupt


class Roads(epec.Application):
    def load(self, path):
        game = toll_roads(read_toml(path).get("trips", [1.0]))
        game.add_outcome("north_flow", game.model.flow["north"])
        return game

    def read_decisions(self, game, path):
        return {f"toll[{road}]": toll for road, toll in pd.read_csv(path).to_numpy()}

    def tables(self, result):
        tolls = [leader.decisions[f"toll[{road}]"] for road, leader in result.leaders.items()]
        return {
            "tolls": pd.DataFrame({"road": list(result.leaders), "toll": tolls}),
            "notes": pd.DataFrame({"note": AWKWARD}),
        }

    def figures(self, result):
        figure = new_figure()
        figure.subplots().set_title("Drawn by the application")
        return {"A <map> of roads": figure}

    def decision_labels(self, result):
        return {"toll[north]": "Toll in the north"}

    def commands(self):
        def survey(count: int = 2, progress=None):
            """Count the roads."""
            progress("Counting")
            return [pd.DataFrame({"road": AWKWARD[:count]}), Path("survey.csv")]

        def refuse():
            raise epec.InputError("roads.csv, line 3: no such road.")

        def guess():
            return epec.check(toll_roads(), {"toll[north]": 1.0, "toll[south]": 1.0})

        return {"survey": survey, "refuse": refuse, "guess": guess}


class Wrong(QpSolver):
    name = "wrong"

    def solve_stage(self, problem):
        return None


class Unlicensed(QpSolver):
    name = "unlicensed"

    @classmethod
    def availability(cls):
        return epec.Availability(licensed=False, detail="Buy a licence.")


class CtrlC(epec.BestResponse):
    """A strategy during whose second sweep the user presses Ctrl-C."""

    def respond(self, problem):
        if problem.sweep == 2:
            signal.raise_signal(signal.SIGINT)
        decisions = 0.9 * problem.current
        return epec.Reply(decisions, problem.payoff(decisions))
