"""Reading Pyomo expressions for all scenarios at once: as numbers, or as quadratic polynomials."""

import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from pyomo.core import expr as nodes

from ..errors import ModelError
from ..lower_level.matrices import Floats

Number: TypeAlias = float | Floats
Polynomial: TypeAlias = dict[tuple[int, int], Number]
"""The coefficient of v[i]·v[j] for each i ≤ j, where v[0] = 1."""

CONSTANT = (0, 0)

_OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda *terms: sum(terms)),
    (nodes.NPV_SumExpression, lambda *terms: sum(terms)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, np.divide),
    (nodes.NegationExpression, operator.neg),
    (nodes.PowExpression, np.float_power),
    (nodes.Expr_ifExpression, np.where),
    (nodes.EqualityExpression, np.equal),
]


def evaluate(node: Any, look_up: Callable[[Any], Any]) -> Any:
    """The value in every scenario. `look_up` gives the values of a component that varies, and otherwise None."""
    if not hasattr(node, "is_expression_type"):
        return _number(node)
    if hasattr(node, "is_indexed") and node.is_indexed():
        raise ModelError(f"{node.name} is indexed. Use one of its members, or a sum over them.")
    if not node.is_expression_type():
        values = look_up(node)
        return _leaf(node) if values is None else values
    arguments = [evaluate(argument, look_up) for argument in node.args]
    if node.is_named_expression_type():
        return arguments[0]
    with np.errstate(all="ignore"):
        return _operation(node)(*arguments)


def _number(node: Any) -> float:
    if isinstance(node, str) or np.ndim(node) or not hasattr(node, "__float__"):
        raise ModelError(f"{node!r} is not a number or a Pyomo expression.")
    return float(node)


def _leaf(node: Any) -> float:
    if node.is_variable_type() and not node.fixed:
        raise ModelError(f"no player controls {node.name}. Add it to a player's controls, or fix it.")
    value = node(exception=False)
    if value is None:
        raise ModelError(f"{node.name} has no value. Initialise it, or give it to add_uncertainty.")
    return _number(value)


def _operation(node: Any) -> Callable[..., Any]:
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation
    if isinstance(node, nodes.InequalityExpression):
        return np.less if node.strict else np.less_equal
    # Rarer operations go through Pyomo, a scenario at a time.
    return np.vectorize(lambda *numbers: _apply(node, numbers), otypes=[float])


def _apply(node: Any, numbers: tuple[Any, ...]) -> Any:
    try:
        return node.create_node_with_local_data(tuple(map(float, numbers)))()
    except (ArithmeticError, ValueError):
        return np.nan


def add(total: Polynomial, other: Polynomial, factor: Number = 1.0) -> Polynomial:
    """Add factor · other to `total`, in place."""
    for key, coefficient in other.items():
        total[key] = total.get(key, 0.0) + factor * coefficient
    return total


def without_zeros(polynomial: Polynomial) -> Polynomial:
    return {key: c for key, c in polynomial.items() if (c.any() if isinstance(c, np.ndarray) else c)}


class Reader:
    """Expands expressions in the variables that have a position in the point."""

    def __init__(self, values: Mapping[int, Floats]) -> None:
        self.values = values
        self.names = ["1"]  # of each position in the point
        self.variables: dict[int, Polynomial] = {}
        self.prices: dict[int, Polynomial] = {}  # by the identity of the constraint
        self.out_of_reach: dict[int, str] = {}  # why a variable without a position may not be used yet

    def place(self, name: str, variable: Any = None) -> int:
        """Give the next position in the point to a variable of the model, or to one that compiling adds."""
        self.names.append(name)
        position = len(self.names) - 1
        if variable is not None:
            self.variables[id(variable)] = {(0, position): 1.0}
        return position

    def constant(self, expression: Any) -> Any:
        """The value of an expression without variables: a number, or an array by scenario."""
        return evaluate(expression, lambda node: self.values.get(id(node)))

    def polynomial(self, expression: Any, place: str) -> Polynomial:
        """The expression as a polynomial of degree at most 2. Errors start with `place`."""
        try:
            with np.errstate(all="ignore"):
                polynomial = without_zeros(self._expand(expression))
        except ModelError as error:
            raise ModelError(f"{place}: {error}") from None
        for coefficient in polynomial.values():
            if not np.isfinite(coefficient).all():
                scenario = f", scenario {np.argmin(np.isfinite(coefficient)) + 1}" if np.ndim(coefficient) else ""
                raise ModelError(
                    f"{place}{scenario}: a coefficient is infinite or NaN. Look for a division by a Param that is 0."
                )
        return polynomial

    def _expand(self, node: Any) -> Polynomial:
        if id(node) in self.variables:
            return self.variables[id(node)]
        if id(node) in self.out_of_reach:
            raise ModelError(self.out_of_reach[id(node)])
        if not (hasattr(node, "is_expression_type") and node.is_expression_type() and node.is_potentially_variable()):
            return {CONSTANT: self.constant(node)}
        if node.is_expression_type(nodes.ExpressionType.RELATIONAL):
            raise ModelError(f"{_short(node)} is a comparison. Give an expression with a numeric value.")
        if isinstance(node, nodes.Expr_ifExpression):
            return self._choice(node)
        parts = [self._expand(argument) for argument in node.args]
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression):
            total: Polynomial = {}
            for part in parts:
                add(total, part)
            return total
        if isinstance(node, nodes.NegationExpression):
            return add({}, parts[0], -1.0)
        if isinstance(node, nodes.ProductExpression):
            return _product(node, parts[0], parts[1])
        if all(_is_constant(part) for part in parts):
            return {CONSTANT: _operation(node)(*(part.get(CONSTANT, 0.0) for part in parts))}
        if isinstance(node, nodes.DivisionExpression) and _is_constant(parts[1]):
            return add({}, parts[0], np.divide(1.0, parts[1].get(CONSTANT, 0.0)))
        if isinstance(node, nodes.PowExpression) and _is_constant(parts[1]):
            one: Polynomial = {CONSTANT: 1.0}
            for power, factors in enumerate([(one, one), (parts[0], one), (parts[0], parts[0])]):
                if np.all(parts[1].get(CONSTANT, 0.0) == power):
                    return _product(node, *factors)
        raise _not_quadratic(node)

    def _choice(self, node: Any) -> Polynomial:
        condition, then, otherwise = node.args
        if any(not variable.fixed for variable in nodes.identify_variables(condition)):
            raise _not_quadratic(node)
        chosen = np.where(self.constant(condition), 1.0, 0.0)[()]
        return add(add({}, self._expand(then), chosen), self._expand(otherwise), 1.0 - chosen)


def _is_constant(polynomial: Polynomial) -> bool:
    return polynomial.keys() <= {CONSTANT}


def _product(node: Any, left: Polynomial, right: Polynomial) -> Polynomial:
    if _is_constant(left):
        return add({}, right, left.get(CONSTANT, 0.0))
    if _is_constant(right):
        return add({}, left, right.get(CONSTANT, 0.0))
    left, right = without_zeros(left), without_zeros(right)
    total: Polynomial = {}
    for (i, j), first in left.items():
        for (k, m), second in right.items():
            _, extra, low, high = sorted((i, j, k, m))
            if extra:
                raise _not_quadratic(node)
            total[low, high] = total.get((low, high), 0.0) + first * second
    return total


def _short(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 120 else text[:117] + "…"


def _not_quadratic(node: Any) -> ModelError:
    return ModelError(
        f"{_short(node)} is neither linear nor quadratic in the variables. Restate it with terms of degree at most "
        "2; for abs, min or max, add a variable and linear constraints."
    )
