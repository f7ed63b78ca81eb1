"""The value of a Pyomo expression in all scenarios at once."""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from pyomo.core import expr as nodes

from ..errors import ModelError

_OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (nodes.ProductExpression, operator.mul),
    (nodes.SumExpression, lambda *terms: sum(terms)),
    (nodes.NPV_SumExpression, lambda *terms: sum(terms)),
    (nodes.DivisionExpression, np.divide),
    (nodes.NegationExpression, operator.neg),
    (nodes.PowExpression, np.float_power),
    (nodes.MaxExpression, lambda *terms: reduce(np.maximum, terms)),
    (nodes.MinExpression, lambda *terms: reduce(np.minimum, terms)),
    (nodes.Expr_ifExpression, np.where),
    (nodes.EqualityExpression, lambda left, right: 1.0 * np.equal(left, right)),
]


def fold(root: Any, leaf: Callable[[Any], Any], combine: Callable[[Any, list[Any]], Any]) -> Any:
    """Reduce an expression tree from the leaves up. `leaf` returns None for a node that is to be taken apart.

    Expressions built in a loop are deeper than Python can recurse, and share their parts: each is visited once.
    """
    done: dict[int, Any] = {}
    stack: list[tuple[Any, Iterator[Any], list[Any]]] = [(None, iter([root]), [])]
    while True:
        node, children, parts = stack[-1]
        for child in children:
            value = done[id(child)] if id(child) in done else leaf(child)
            if value is None:
                stack.append((child, iter(child.args), []))
                break
            parts.append(value)
        else:
            stack.pop()
            if not stack:
                return parts[0]
            done[id(node)] = parts[0] if node.is_named_expression_type() else combine(node, parts)
            stack[-1][2].append(done[id(node)])


def evaluate(expression: Any, look_up: Callable[[Any], Any]) -> Any:
    """The value in every scenario. `look_up` gives the values of a component, or None to use the model's own."""
    with np.errstate(all="ignore"):
        return fold(expression, lambda node: leaf_value(node, look_up), apply_operation)


def leaf_value(node: Any, look_up: Callable[[Any], Any]) -> Any:
    """The value of a number, Param or variable, and None for an operation."""
    if not hasattr(node, "is_expression_type"):
        return _number(node)
    if hasattr(node, "is_indexed") and node.is_indexed():
        raise ModelError(f"{node.name} is indexed. Use one of its members, or a sum over them.")
    if node.is_expression_type():
        return None
    values = look_up(node)
    return _model_value(node) if values is None else values


def apply_operation(node: Any, arguments: list[Any]) -> Any:
    """The node's operation on numbers, or on arrays by scenario."""
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation(*arguments)
    if isinstance(node, nodes.InequalityExpression):
        return 1.0 * (np.less if node.strict else np.less_equal)(*arguments)
    # Rarer operations go through Pyomo, a scenario at a time.
    return np.vectorize(lambda *numbers: _through_pyomo(node, numbers), otypes=[float])(*arguments)


def _number(node: Any) -> float:
    if isinstance(node, str) or not hasattr(node, "__float__") or getattr(node, "ndim", 0) > 0:
        given = shortened(repr(node)) if node is None or isinstance(node, str) else f"a {type(node).__name__}"
        raise ModelError(f"{given} is not a number or a Pyomo expression. Give a single one, such as a sum(…).")
    return float(node)


def _model_value(node: Any) -> float:
    if not node.is_numeric_type():
        raise ModelError(f"{node.name} has no numeric value. Use a Var, a Param or an expression in them.")
    if node.is_variable_type() and not node.fixed:
        raise ModelError(f"no player controls {node.name}. Add it to a player's controls, or fix it.")
    value = node(exception=False)
    if value is None:
        raise ModelError(f"{node.name} has no value. Initialise it, or give it to add_uncertainty.")
    return _number(value)


def _through_pyomo(node: Any, numbers: tuple[Any, ...]) -> Any:
    try:
        return node.create_node_with_local_data(tuple(map(float, numbers)))()
    except (ArithmeticError, ValueError):
        return np.nan


def shortened(shown: object) -> str:
    """Text short enough for a message."""
    text = str(shown)
    return text if len(text) <= 120 else text[:117] + "…"
