"""Prices as an array (T, J), from a table and as a game's decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

import epec
from epec.files import read_decision_table
from epec.files.frames import TableSource, as_source

from ..steps import in_steps, multiple, steps_within
from .grids import arrange, named_axis, period_axis, without_dropped
from .market import Floats, Market

Mixtures = dict[str, list[dict[str, Any]]]
"""Each owner's points, as in `LeaderResult.mixture`."""


def read_prices(path: TableSource, market: Market, start: bool = False) -> Floats:
    """Read `lot, period, price`, or for a start also mean prices. Periods that have passed are left out."""
    path = as_source(path, "prices")
    table = without_dropped(read_decision_table(path, ["lot", "period"], "price", start=start), market)
    table = table.keep(~np.isin(table.integers("period"), range(1, market.first_period)))
    lots, prices = named_axis(table, "lot", [lot.id for lot in market.lots]), table.numbers("price")
    lower, upper = price_bounds(market)[:, lots.positions]
    for row in np.flatnonzero((prices < lower) | (prices > upper))[:1].tolist():
        problem = f"{prices[row]} is outside this lot's bounds, {lower[row]:g} to {upper[row]:g}."
        raise table.error(row, "price", f"{problem} Change it, or widen them.")
    if (step := market.price_step) and "mean" not in table.headers["price"].lower():
        problem = f"is not a multiple of the market's price.step, {step:g}. Round it, or remove the step."
        table.require([in_steps(price, step).is_integer() for price in prices], "price", problem)
    return arrange(table, [lots, period_axis(table, market.periods)], prices)[0].T


def price_bounds(market: Market) -> Floats:
    """The lowest and the highest price of each lot, (2, J)."""
    return np.array([[lot.min_price, lot.max_price] for lot in market.lots]).T


def changed_prices(market: Market, prices: Floats, lot: int, percent: float) -> tuple[Floats, bool]:
    """The prices with one lot's changed, and whether its bounds held the change back.

    With steps, the change is the nearest whole number of them, and at least one.
    """
    changed, (lowest, highest) = prices.copy(), price_bounds(market)[:, lot]
    wanted = prices[:, lot] * (1 + percent / 100)
    if step := market.price_step:
        moves, counts = prices[:, lot] * percent / 100 / step, steps_within(lowest, highest, step)
        moved = np.round(prices[:, lot] / step) + np.sign(moves) * np.maximum(np.round(np.abs(moves)), 1)
        wanted = np.array([multiple(int(count), step) for count in moved])
        lowest, highest = multiple(counts[0], step), multiple(counts[-1], step)
    changed[:, lot] = np.clip(wanted, lowest, highest)
    return changed, bool((changed[:, lot] != wanted).any())


def changed_mixtures(
    market: Market, names: Sequence[Sequence[str]], mixtures: Mixtures, lot: int, percent: float
) -> tuple[Mixtures, bool]:
    """As `changed_prices`, at every point of the mixture of the lot's owner. `names` are the decisions', (T, J)."""
    owner, own, points, clipped = market.lots[lot].owner, [row[lot] for row in names], [], False
    for point in mixtures[owner]:
        prices = np.zeros((len(own), len(market.lots)))
        prices[:, lot] = [point["decisions"][name] for name in own]
        changed, is_held = changed_prices(market, prices, lot, percent)
        decisions = point["decisions"] | dict(zip(own, changed[:, lot].tolist(), strict=True))
        points.append(point | {"decisions": decisions})
        clipped |= is_held
    return mixtures | {owner: points}, clipped


def as_decisions(game: epec.Game, prices: Floats) -> dict[str, float]:
    """The `at` or `start` of the engine's functions."""
    return dict(zip((price.name for price in game.model.price.values()), np.ravel(prices).tolist(), strict=True))


def price_labels(outcomes: Mapping[str, Any]) -> dict[str, str]:
    """Each price in words, by the name that Pyomo gives it."""
    m = pyo.ConcreteModel()
    m.price = pyo.Var([(row["period"], lot["lot"]) for lot in outcomes["lots"] for row in lot["periods"]])
    return {price.name: f"Price at lot {lot}, period {period}" for (period, lot), price in m.price.items()}
