"""Proved bounds on the factors of a payoff's products. Without them, global solvers stall or err."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .branching import branch_and_bound
from .formulation import FAR, SingleLevel

_SAFETY = 1e-6  # widens a derived bound beyond the tolerance of the LPs that gave it


def with_bounded_factors(
    problem: SingleLevel, in_scenario: Callable[[int], SingleLevel], deadline: float
) -> SingleLevel | None:
    """The problem with moderate bounds on all factors, or None if some factor has none.

    A scenario alone allows all that the whole problem allows, so each bound comes from a small search.
    """
    bounds = np.array([problem.lower, problem.upper])
    is_factor = np.diff(problem.hessian.indptr) > 0
    for scenario, columns in enumerate(problem.column):
        wanted = np.argwhere((is_factor & (np.abs(bounds) > FAR))[:, columns])
        if not len(wanted):
            continue
        alone = in_scenario(scenario)
        for side, position in wanted:
            sign = 2.0 * side - 1.0
            payoff = sparse.csr_array(([sign], ([0], [alone.column[0, position]])), alone.payoff.shape)
            reach = branch_and_bound(replace(alone, payoff=payoff), deadline, any_bound=True).bound
            if not abs(reach) < FAR / 2:
                return None
            bounds[side, columns[position]] = sign * (reach + _SAFETY * (1.0 + abs(reach)))
    return replace(problem, lower=bounds[0], upper=bounds[1]) if (bounds[0] <= bounds[1]).all() else None
