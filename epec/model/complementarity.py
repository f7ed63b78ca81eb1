"""A follower given as `pyomo.mpec.Complementarity` conditions: pairing each with a variable."""

from typing import Any

import numpy as np
from pyomo.core import expr as nodes

from ..errors import ModelError
from .expressions import CONSTANT, Number, Polynomial, Reader, add, without_zeros
from .game import Player
from .linear import Row, read_constraint, read_linear, read_rows
from .optimality import Pair

# An expression between bounds, with the condition that is complementary to it.
_Reading = tuple[Polynomial, Number, Number, Polynomial]


def pair_conditions(reader: Reader, follower: Player, own: set[int], pairs: dict[int, Pair]) -> None:
    """Fill in the conditions of the positions in `own`, adding variables where the statement needs them."""
    unpaired = set(own)
    rows = [row for constraint in follower.constraints for row in read_constraint(reader, constraint, follower)]
    for condition in follower.conditions:
        readings, plain = _read(reader, condition, f"{follower}, condition {condition.name}")
        rows += plain
        for reading in readings:
            if (position := _bare_variable(reading[0])) in unpaired:
                unpaired.remove(position)
                rows += _bounds_as_rows(reader, position, pairs[position], reading[1], reading[2])
                pairs[position] = Pair(reading[1], reading[2], False, reading[3])
                break
        else:
            for expression, lower, upper, partner in readings[:1]:
                position = reader.place(condition.name)
                pairs[position] = Pair(lower, upper, True, partner)
                rows.append(Row(condition.name, {(0, position): 1.0}, expression, is_equation=True))
    for position in sorted(unpaired):
        rows += _bounds_as_rows(reader, position, pairs[position], -np.inf, np.inf)
        pairs[position] = Pair(-np.inf, np.inf)
    for row in rows:
        # A partner that appears nowhere else makes the row hold and changes nothing more.
        if not row.is_equation:
            pairs[reader.place(row.name)] = Pair(0.0, np.inf, True, row.slack)
    equations = [row.slack for row in rows if row.is_equation]
    if len(equations) != len(unpaired):
        names = ", ".join(reader.names[position] for position in sorted(unpaired)[:6]) or "none"
        raise ModelError(
            f"{follower}: its conditions leave {len(equations)} equations for {len(unpaired)} variables ({names}). "
            "Give each variable exactly one complementarity condition or equation."
        )
    _match(equations, sorted(unpaired), pairs)


def _read(reader: Reader, condition: Any, place: str) -> tuple[list[_Reading], list[Row]]:
    """The ways to read a condition as a pair, or else the plain equation that it is."""
    # Pyomo offers no accessor for the two sides, and its own reformulation changes the model.
    sides = condition._args
    relations = (nodes.EqualityExpression, nodes.InequalityExpression, nodes.RangedExpression)
    rows = [read_rows(reader, side, condition.name, place) if isinstance(side, relations) else [] for side in sides]
    for mine, other in ((0, 1), (1, 0)):
        if isinstance(sides[mine], nodes.EqualityExpression) and not rows[other]:
            return [], rows[mine]
        if isinstance(sides[mine], nodes.RangedExpression) and not isinstance(sides[other], relations):
            low, body, high = (read_linear(reader, side, place) for side in sides[mine].args)
            if (low.keys() | high.keys()) <= {CONSTANT}:
                partner = read_linear(reader, sides[other], place)
                return [(body, low.get(CONSTANT, 0.0), high.get(CONSTANT, 0.0), partner)], []
    if any(len(side) != 1 or side[0].is_equation for side in rows):
        raise ModelError(
            f"{place}: write it as complements(a >= 0, b >= 0), complements(inequality(low, a, high), b) with "
            "constant bounds, or complements(a == 0, free_variable)."
        )
    first, second = rows[0][0].slack, rows[1][0].slack
    return [_one_sided(first, second), _one_sided(second, first)], []


def _one_sided(slack: Polynomial, partner: Polynomial) -> _Reading:
    """Read 0 ≤ slack ⟂ partner ≥ 0, as a bound on a variable where `slack` has only one."""
    terms = {key: c for key, c in slack.items() if key != CONSTANT}
    if len(terms) == 1:
        ((key, coefficient),) = terms.items()
        if np.all(coefficient > 0):
            return {key: 1.0}, -slack.get(CONSTANT, 0.0) / coefficient, np.inf, partner
        if np.all(coefficient < 0):
            return {key: 1.0}, -np.inf, -slack.get(CONSTANT, 0.0) / coefficient, add({}, partner, -1.0)
    return slack, 0.0, np.inf, partner


def _bare_variable(expression: Polynomial) -> int:
    """The position of the variable that the expression is, or 0."""
    return next((j for (_, j), c in expression.items() if len(expression) == 1 and np.all(c == 1)), 0)


def _bounds_as_rows(reader: Reader, position: int, declared: Pair, lower: Number, upper: Number) -> list[Row]:
    """The variable's declared bounds, where they are tighter than those of its condition."""
    variable, name = {(0, position): 1.0}, f"a bound of {reader.names[position]}"
    rows = []
    if np.any(declared.lower > lower):
        rows.append(Row(name, dict(variable), without_zeros({CONSTANT: declared.lower})))
    if np.any(declared.upper < upper):
        rows.append(Row(name, without_zeros({CONSTANT: declared.upper}), dict(variable)))
    return rows


def _match(equations: list[Polynomial], free: list[int], pairs: dict[int, Pair]) -> None:
    """Give each free variable an equation.

    Every matching has the same solutions. The one that makes the matrix's pattern most symmetric is the one
    that can be monotone.
    """
    from scipy.optimize import linear_sum_assignment

    appears: dict[int, set[int]] = {position: set() for position in free}
    for position, pair in pairs.items():
        for _, column in pair.condition:
            appears.get(column, set()).add(position)
    scores = np.zeros((len(equations), len(free)))
    for row, equation in enumerate(equations):
        columns = {column for _, column in equation}
        scores[row] = [len(columns & appears[position]) + 0.5 * (position in columns) for position in free]
    for row, column in zip(*linear_sum_assignment(scores, maximize=True), strict=True):
        pairs[free[column]].condition = equations[row]
