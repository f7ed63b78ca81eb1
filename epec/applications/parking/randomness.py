"""What varies by scenario: demand and capacity, listed or drawn."""

from __future__ import annotations

from typing import Any

import numpy as np

import epec

from .market import LEAST_SLOPE, DrawnDemand, Floats, Market


def add_uncertainties(game: epec.Game, market: Market) -> None:
    """Give `a`, `b` and `capacity` their values. Only what really varies is uncertain."""
    m, demand, scenarios = game.model, market.demand, market.scenarios
    if isinstance(demand, DrawnDemand):
        _draw(game, m.a, demand.a, demand.a_sd, np.full_like(demand.a, -np.inf, dtype=float))
        _draw(game, m.b, demand.b, demand.b_sd, LEAST_SLOPE * demand.b)
    else:
        for param, values in ((m.a, demand.a), (m.b, demand.b)):
            _store(param, market.mean(values))
            game.add_uncertainty(param, values.reshape(len(values), -1))
    for lot in market.lots:
        if lot.capacities:
            game.add_uncertainty(m.capacity[lot.id], lot.capacities)
        elif lot.availability == 0:
            m.capacity[lot.id] = 0.0
        elif lot.availability < 1 and lot.capacity:
            from scipy import stats  # slow to import, and of no use to a market with listed scenarios

            game.add_uncertainty(m.capacity[lot.id], stats.binom(round(lot.capacity), lot.availability))
    if scenarios.probabilities is not None:
        game.set_probabilities(scenarios.probabilities)
    game.name_scenarios(scenarios.names)
    game.set_sampling(scenarios.count, scenarios.seed, scenarios.sampling)


def _store(param: Any, values: Floats) -> None:
    param.store_values(dict(zip(param.index_set(), values.ravel().tolist(), strict=True)))


def _draw(game: epec.Game, param: Any, mean: Floats, deviation: Floats, least: Floats) -> None:
    """Make the members normal, cut off below `least`."""
    _store(param, mean)
    if deviation.any():
        from scipy import stats

        # SciPy refuses a scale of 0. This one is too small to move any draw off the mean.
        scale = np.where(deviation > 0, deviation, 1e-30 * (np.abs(mean) + 1e-30)).ravel()
        cut = np.maximum((least - mean).ravel() / scale, -40.0)  # no float is a quantile as far out as this
        game.add_uncertainty(param, stats.truncnorm(cut, np.inf, loc=mean.ravel(), scale=scale))
