"""Followers' optimality conditions, and the signs of their shadow prices."""

from contextlib import nullcontext

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import epec
from epec.model.compile import compile_game
from tests.model.answers import new_game, respond

# Each binds at y + z = b, against a follower who would like y + z to be 3.
FORMS = {
    "y <= b": (2, lambda total, b: total <= b),
    "b >= y": (2, lambda total, b: b >= total),
    "y >= b": (5, lambda total, b: total >= b),
    "b <= y": (5, lambda total, b: b <= total),
    "y == b, below": (2, lambda total, b: total == b),
    "y == b, above": (5, lambda total, b: total == b),
    "b == y": (2, lambda total, b: b == total),
    "-y >= -2b + 2": (2, lambda total, b: -total >= b - 4),
    "y - 1 <= b": (1, lambda total, b: total - 1 <= b),
    "range, top": (2, lambda total, b: pyo.inequality(b - 1, total, b)),
    "range, bottom": (5, lambda total, b: pyo.inequality(b, total, b + 1)),
    "range without width": (5, lambda total, b: pyo.inequality(b, total, b)),
    "tuple, top": (2, lambda total, b: (None, total, b)),
    "tuple, bottom": (5, lambda total, b: (b, total, np.inf)),
    "tuple, equation": (5, lambda total, b: (total, b)),
}


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("form", FORMS)
def test_dual_is_the_slope_of_the_optimal_objective(form, sense):
    side, relation = FORMS[form]
    m, game = new_game()
    m.y, m.z = pyo.Var(), pyo.Var()
    m.b = pyo.Param(mutable=True, initialize=side)
    m.c = pyo.Constraint(expr=relation(m.y + m.z, m.b))
    objective = ((m.y - m.x) ** 2 + 3 * (m.z - 2) ** 2) * (1 if sense == "minimize" else -1)
    game.add_follower("follower", [m.y, m.z], subject_to=[m.c], **{sense: objective})
    game.add_uncertainty(m.b, [side - 0.01, side, side + 0.01])
    values = respond(game, 1)
    below, _, above = values(objective)
    assert abs(above - below) > 0.01
    assert values(game.dual(m.c))[1] == approx((above - below) / 0.02)


@pytest.mark.parametrize("relation", [lambda m: m.y <= m.x, lambda m: m.x >= m.y, lambda m: m.x == m.y])
def test_the_right_hand_side_may_be_a_decision(relation):
    m, game = new_game()
    m.y = pyo.Var()
    m.c = pyo.Constraint(expr=relation(m))
    game.add_follower("follower", [m.y], maximize=7 * m.y, subject_to=[m.c])
    assert respond(game, 2)(game.dual(m.c)) == approx([7])


@pytest.mark.parametrize(("relation", "price"), [(lambda m: m.y == m.z + 1, 2), (lambda m: m.z + 1 == m.y, -2)])
def test_in_an_equation_with_variables_on_both_sides_the_written_right_counts(relation, price):
    m, game = new_game()
    m.y, m.z = pyo.Var(), pyo.Var(bounds=(0, 1))
    m.c = pyo.Constraint(expr=relation(m))
    game.add_follower("follower", [m.y, m.z], minimize=2 * m.y, subject_to=[m.c])
    assert respond(game, 0)(game.dual(m.c)) == approx([price])


@pytest.mark.parametrize(
    "relation",
    [
        lambda m: m.y[1] >= m.z,
        lambda m: m.y[1] == m.z,  # Python swaps these sides, as it does the next
        lambda m: 2 * (m.y[1] - m.y[2]) + m.y[2] == m.z + 3,
    ],
)
def test_a_dual_whose_sign_pyomo_has_lost_is_refused(relation):
    m, game = new_game()
    m.y, m.z = pyo.Var([1, 2], bounds=(0, 9)), pyo.Var(bounds=(1, 2))
    m.c = pyo.Constraint(expr=relation(m))
    game.add_follower("follower", [m.y, m.z], minimize=m.y[1], subject_to=[m.c])
    with pytest.raises(epec.ModelError, match=r"dual\(c\).*on one side"):
        respond(game, 0)(game.dual(m.c))


@pytest.mark.parametrize("limit", [5, np.inf])
def test_a_slack_constraint_has_no_price(limit):
    m, game = new_game()
    m.y = pyo.Var()
    m.limit = pyo.Param(initialize=limit, mutable=True)
    m.c = pyo.Constraint(expr=m.y <= m.limit)
    game.add_follower("follower", [m.y], minimize=(m.y - m.x) ** 2, subject_to=[m.c])
    values = respond(game, 3)
    assert (values(m.y), values(game.dual(m.c))) == (approx([3]), approx([0]))


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_program_matches_scipy(seed):
    random = np.random.default_rng(seed)
    cost, rows, equations = random.normal(size=8), random.normal(size=(5, 8)), random.normal(size=(2, 8))
    room = random.uniform(0.1, 1, 5)
    expected = linprog(cost, rows, room, equations, [0, 0], bounds=(-2, 3))
    m, game = new_game()
    m.y = pyo.Var(range(8), bounds=(-2, 3))
    y = np.array(list(m.y.values()))
    m.most = pyo.Constraint(range(5), rule=lambda m, i: rows[i] @ y <= room[i])
    m.same = pyo.Constraint(range(2), rule=lambda m, i: equations[i] @ y == 0)
    game.add_follower("follower", y, minimize=cost @ y, subject_to=[m.most, m.same])
    values = respond(game, 0)
    assert [values(v)[0] for v in y] == approx(expected.x)
    assert [values(p)[0] for p in game.dual(m.most).values()] == approx(expected.ineqlin.marginals, abs=1e-9)
    assert [values(p)[0] for p in game.dual(m.same).values()] == approx(expected.eqlin.marginals, abs=1e-9)


@pytest.mark.parametrize("units", [(1, 1, 1), (1, 100, 1e4), (1e-3, 1, 1e3)])
def test_cournot_followers_may_count_profit_in_different_units(units):
    m, game = new_game()
    m.q = pyo.Var(range(3), within=pyo.NonNegativeReals)
    price = 50 - m.x - sum(m.q.values())
    for i, unit in enumerate(units):
        game.add_follower(f"firm {i}", [m.q[i]], maximize=unit * (price - 2 * i) * m.q[i])
    assert compile_game(game).game.stages[0].not_monotone is None
    values = respond(game, 4)
    # The price is (46 + 0 + 2 + 4)/4, and each firm makes its margin.
    assert [values(q)[0] for q in m.q.values()] == approx([13, 11, 9])


def test_a_nash_followers_dual_stays_in_its_own_units():
    m, game = new_game()
    m.q = pyo.Var(range(2))
    m.most = pyo.Constraint(expr=m.q[0] <= 2)
    price = 12 - sum(m.q.values())
    game.add_follower("in cents", [m.q[0]], maximize=100 * price * m.q[0], subject_to=[m.most])
    game.add_follower("in dollars", [m.q[1]], maximize=price * m.q[1])
    assert compile_game(game).game.stages[0].not_monotone is None
    assert respond(game, 0)(game.dual(m.most)) == approx([100 * (12 - 5 - 2 * 2)])


def test_followers_with_separate_equilibria_are_marked_as_not_monotone():
    m, game = new_game()
    m.y = pyo.Var(range(2), bounds=(0, 1))
    for i in range(2):
        game.add_follower(f"f{i}", [m.y[i]], minimize=m.y[i] ** 2 - 6 * m.y[i] * (m.y[1 - i] - 0.5))
    assert "stage 1 (f0, f1)" in compile_game(game).game.stages[0].not_monotone


def test_a_later_stage_sees_earlier_variables_and_prices():
    m, game = new_game()
    m.y, m.z, m.w = pyo.Var(), pyo.Var(), pyo.Var()
    m.most = pyo.Constraint(expr=m.y <= m.x)
    game.add_follower("third", [m.w], minimize=(m.w - m.y - m.z) ** 2, after=["second"])
    game.add_follower("second", [m.z], minimize=(m.z - game.dual(m.most)) ** 2, after="first")
    game.add_follower("first", [m.y], maximize=3 * m.y, subject_to=[m.most])
    assert [stage.followers for stage in compile_game(game).game.stages] == [("first",), ("second",), ("third",)]
    values = respond(game, 2)
    assert [values(v)[0] for v in (m.y, m.z, m.w)] == approx([2, 3, 5])


@pytest.mark.parametrize(("x", "status"), [(0, "unbounded"), (9, "infeasible")])
def test_a_follower_without_an_answer_is_a_status(x, status):
    m, game = new_game()
    m.y, m.z = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, None))
    m.least = pyo.Constraint(expr=m.y >= m.x)
    game.add_follower("follower", [m.y, m.z], minimize=(m.x - 1) * m.z, subject_to=[m.least])
    assert respond(game, x) == status


@given(st.lists(st.tuples(*[st.integers(-1, 3)] * 3), min_size=1, max_size=4))
@example([(1, 1, 0), (2, 3, 0)])
@example([(0, 1, 0), (3, 3, -1), (1, 0, 0)])
@example([(1, 1, 0), (2, 2, 3)])
def test_a_follower_is_refused_exactly_where_an_eigenvalue_is_negative(scenarios):
    shapes = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, -1, 0, 0]])
    link = np.array([0, 1, -1, 0])
    least = [np.linalg.eigvalsh(shapes.T * weights @ shapes + np.outer(link, link))[0] for weights in scenarios]
    m, game = new_game()
    m.y, m.weight = pyo.Var(range(4)), pyo.Param(range(3), mutable=True)
    y = np.array(list(m.y.values()))
    cost = sum(m.weight[k] * (shapes[k] @ y) ** 2 for k in range(3)) + (link @ y) ** 2
    game.add_follower("follower", m.y, minimize=cost)
    game.add_uncertainty(m.weight, scenarios)
    with pytest.raises(epec.ModelError, match="not convex") if min(least) < -1e-9 else nullcontext():
        assert compile_game(game).game.stages[0].is_program
