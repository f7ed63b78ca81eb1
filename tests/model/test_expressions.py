"""Reading expressions: the polynomial must have the value that Pyomo gives the expression."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.core.expr import LinearExpression, MaxExpression, MonomialTermExpression
from pytest import approx

import epec
from epec.model.compile import compile_game

A, B = [2.0, -3.0, 0.5], [4.0, 1.5, 0.25]


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-5, 5), initialize={0: 1.5, 1: -2.0, 2: 0.7})
    m.a, m.b = pyo.Param(mutable=True, initialize=1), pyo.Param(mutable=True, initialize=1)
    m.plain, m.known = pyo.Param(initialize=3), pyo.Param(mutable=True, initialize=7)
    m.pinned = pyo.Var(within=pyo.Integers)
    m.pinned.fix(2)
    m.named = pyo.Expression(expr=m.a * m.x[0] + 1)
    m.rate = pyo.Expression(expr=m.a / m.b)
    return m


def assert_agrees_with_pyomo(m, expression):
    game = epec.Game(m)
    game.add_leader("leader", [m.x], maximize=expression + (m.a * m.b - m.b * m.a))
    game.add_uncertainty(m.a, A)
    game.add_uncertainty(m.b, B)
    compilation = compile_game(game)
    points = np.tile([1.0, *(x.value for x in m.x.values())], (3, 1))
    expected = []
    for m.a.value, m.b.value in zip(A, B, strict=True):
        expected.append(pyo.value(expression))
    assert compilation.game.leaders[0].payoff.terms(points).sum(axis=1) == approx(expected, abs=1e-8)
    assert compilation.values(expression, points) == approx(expected, abs=1e-8)


EXPRESSIONS = {
    "number": lambda m: 4,
    "numpy number": lambda m: np.float32(0.5) * m.x[0] + np.int64(2),
    "ratio of Params": lambda m: m.a / m.b * m.x[0] - m.x[1] ** 2 / (2 * m.b),
    "functions of Params": lambda m: pyo.exp(m.a) * m.x[0] + pyo.sqrt(m.b) + abs(m.a) * m.x[1] + m.b**m.a,
    "max of Params": lambda m: MaxExpression((m.a, m.b, 1.0)) * m.x[0],
    "certain Params": lambda m: m.plain * m.x[0] + m.known * m.x[1] * m.x[2],
    "square of a sum": lambda m: -((m.x[0] - m.a * m.x[1] + m.b) ** 2),
    "fixed variable": lambda m: m.pinned**3 * m.x[0] ** m.pinned + m.x[1] / m.pinned + pyo.log(m.pinned),
    "named expressions": lambda m: m.named * m.named + pyo.exp(m.rate) * m.x[2],
    "LinearExpression": lambda m: LinearExpression([m.a, MonomialTermExpression((m.b, m.x[0])), m.x[1]]) * m.x[2],
    "quicksum": lambda m: pyo.quicksum(m.b * x for x in m.x.values()) + pyo.sum_product(m.x, m.x),
    "choice": lambda m: pyo.Expr_if(m.a >= 0, m.x[0], m.x[1] ** 2),
    "choice on a range": lambda m: pyo.Expr_if(pyo.inequality(0, m.a, 1), m.x[0], 2),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_expression_has_pyomos_value_in_every_scenario(name):
    m = model()
    assert_agrees_with_pyomo(m, EXPRESSIONS[name](m))


@given(st.data())
def test_random_quadratics_have_pyomos_value(data):
    m = model()
    constant = st.sampled_from([m.a, m.b, m.known, m.pinned, m.rate, 2, -0.5])
    linear = st.recursive(
        st.sampled_from([*m.x.values(), m.named]) | constant,
        lambda inner: (
            st.builds(lambda p, q: p - q, inner, inner)
            | st.builds(lambda c, p: c * p, constant, inner)
            | st.builds(lambda c, p: -p / c, constant, inner)
        ),
        max_leaves=6,
    )
    assert_agrees_with_pyomo(m, data.draw(linear) * data.draw(linear) + data.draw(linear) ** 2)


def test_a_choice_may_guard_a_division():
    m = model()
    game = epec.Game(m)
    game.add_leader("leader", [m.x], maximize=pyo.Expr_if(m.a == 2, 0, m.x[0] / (m.a - 2)))
    game.add_uncertainty(m.a, [2, 4])
    assert compile_game(game).game.leaders[0].payoff.coefficients.tolist() == [[0], [0.5]]


def test_an_expression_compounded_in_a_long_loop_is_read():
    m = model()
    balance = m.x[0]
    for _ in range(3000):
        balance = 0.5 * balance + 0.501 * balance
    game = epec.Game(m)
    game.add_leader("saver", [m.x], maximize=balance)
    assert compile_game(game).game.leaders[0].payoff.coefficients.ravel() == approx([1.001**3000])


def test_rounding_left_by_cancelled_terms_is_no_curvature():
    m = model()
    game = epec.Game(m)
    game.add_leader("leader", [m.x[0]], maximize=m.x[0])
    y = m.x[1]
    game.add_follower("follower", [y, m.x[2]], minimize=0.3 * y**2 - 0.1 * y**2 - 0.2 * y**2 + y)
    assert compile_game(game).game.stages[0].conditions.columns.tolist() == [0]
