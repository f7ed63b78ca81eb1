import pandas as pd
import pyomo.environ as pyo
import pytest

from epec import Game, LeaderResult, Result, check
from epec.report.summary import frame_table, leader_table


@pytest.mark.parametrize(
    ("payoff", "regret", "bound", "proved", "share", "evidence"),
    [
        (100.0, 0.05, None, False, "0.05%", "searched"),
        (100.0, 0.05, 0.08, True, "0.05%", "proved"),
        (100.0, 0.05, 0.12, False, "0.05%", "searched"),
        (-100.0, 5.0, 5.05, False, "5%", "can gain, proved"),
        (100.0, 5.0, 9.0, False, "5%", "can gain, searched"),
        (100.0, None, None, False, "", "not checked"),
        (0.0, 0.5, None, False, "", "can gain, searched"),
        (1e-12, 1e-9, None, False, "", "searched"),
    ],
)
def test_the_evidence_claims_no_more_than_is_known(payoff, regret, bound, proved, share, evidence):
    own = LeaderResult({}, payoff, regret, bound, proved=proved, regret_allowed=max(1e-3 * abs(payoff), 1e-6))
    leaders = {"a": own, "b": LeaderResult({}, 1.0, 0.0)}
    cells = {column.header: column.cells[0] for column in leader_table(Result("limit", False, leaders)).columns}
    assert (cells["Share"], cells["Evidence"]) == (share, evidence)


def test_a_gain_in_tiny_units_is_shown_as_the_verdict_has_it():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    game = Game(m)
    game.add_leader("a", m.x, maximize=1e-8 * m.x)
    result = check(game, {"x": 0.5})
    assert result.status == "not_equilibrium"
    assert leader_table(result).columns[-1].cells[0].startswith("can gain")


def test_identifiers_flags_and_gaps_in_a_frame_stay_what_they_are():
    frame = pd.DataFrame({"lot": ["007", None], "bus": [10001, 2], "open": [True, False], "price": [1234.5, None]})
    assert frame_table("", frame).rows == [("007", "10001", "True", "1,234.5"), ("", "2", "False", "")]
