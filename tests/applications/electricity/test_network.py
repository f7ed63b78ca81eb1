"""Leaving out the lines that cannot bind."""

import numpy as np
import pytest
from scipy.optimize import linprog

from epec.applications.electricity.market import load_market
from tests.applications.electricity.cases import random_grid, write_market


@pytest.mark.parametrize("seed", range(3))
def test_a_line_is_kept_exactly_if_a_linear_program_can_overload_it(tmp_path, seed):
    market = load_market(write_market(tmp_path, random_grid(seed, 25), {"A": [1]}, "[scenarios]\nload_sd = 0.1"))
    case, factors = market.case, market.network.factors
    bounds = [*zip(case.generators.least, case.generators.most, strict=True), *np.outer(case.load, [0.7, 1.3])]
    injections = np.hstack([np.eye(25)[:, case.generators.bus], -np.eye(25)])
    idle = market.network.circulation - factors @ case.shunt

    def greatest(line, sign):
        weights = sign * factors[line] @ injections
        answer = linprog(-weights, A_eq=[injections.sum(axis=0)], b_eq=[case.shunt.sum()], bounds=bounds)
        return sign * idle[line] - answer.fun

    kept = [k for k, rating in enumerate(case.lines.rating) if max(greatest(k, 1), greatest(k, -1)) >= rating]
    assert 0 < len(kept) < len(factors)
    assert market.watched.tolist() == kept
