"""Compiled games with the decisions at which their followers are timed."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pyomo.environ as pyo

import epec
from epec.applications.parking import Market, build_game
from epec.applications.parking.prices import read_prices
from epec.applications.parking.randomness import add_uncertainties
from epec.lower_level.matrices import CompiledGame, Floats
from epec.model.compile import compile_game

from .markets import PAPER_PRICES, paper_market

_NEARBY = 0.01  # of each decision: about one step of a leader's search


@dataclass(frozen=True)
class Case:
    game: CompiledGame
    decisions: Floats

    @property
    def pairs(self) -> int:
        """The followers' variables and shadow prices in the largest stage."""
        return max(len(stage.names) for stage in self.game.stages)

    def nearby(self, count: int) -> Floats:
        """`count` sets of decisions, each with every decision moved by up to 1%."""
        moves = np.random.default_rng(2).uniform(-_NEARBY, _NEARBY, (count, len(self.decisions)))
        return np.clip(self.decisions * (1 + moves), self.game.lower, self.game.upper)

    def payoffs(self, points: Floats) -> Floats:
        """Each leader's payoff in the first `len(points)` scenarios, as (scenarios, leaders)."""
        padded = np.resize(points, (self.game.scenarios, self.game.width))
        return np.column_stack([leader.payoff.terms(padded).sum(axis=1)[: len(points)] for leader in self.game.leaders])


def payoff_errors(payoffs: Floats, reference: Floats) -> Floats:
    """In each scenario, the largest difference of a leader's payoff, as a share of the largest payoff or of 1."""
    reference = reference[: len(payoffs)]
    errors: Floats = np.abs(payoffs - reference).max(axis=1) / np.abs(reference).max(axis=1, initial=1.0)
    return errors


def random_case(source: epec.Game) -> Case:
    """The game at decisions drawn from between 10% and 40% of their ranges."""
    game = compile_game(source).game
    shares = np.random.default_rng(1).uniform(0.1, 0.4, len(game.lower))
    return Case(game, game.lower + shares * (game.upper - game.lower))


def paper_case(scenarios: int, flows: bool) -> Case:
    """The paper's market at the prices of its Table 3: with flows as in the paper, or as epec states it by default."""
    market = paper_market(scenarios)
    source = _with_flows(market) if flows else build_game(market)
    game, prices = compile_game(source).game, read_prices(PAPER_PRICES, market).ravel()
    by_name = dict(zip((price.name for price in source.model.price.values()), prices, strict=True))
    return Case(game, np.array([by_name[name] for name in game.decision_names]))


def _with_flows(market: Market) -> epec.Game:
    """A flow for each origin and lot, and no other variable. It is stated apart from the application, as a check."""
    periods, origins, lots = list(market.periods), range(len(market.groups)), range(len(market.lots))
    m = pyo.ConcreteModel()
    m.price = pyo.Var(periods, lots, bounds=lambda _, t, j: (market.lots[j].min_price, market.lots[j].max_price))
    m.flow = pyo.Var(periods, origins, lots, within=pyo.NonNegativeReals)
    m.a = pyo.Param(periods, origins, mutable=True)
    m.b = pyo.Param(periods, origins, mutable=True)
    sold = {(t, j): sum(m.flow[t, o, j] for o in origins) for t, j in product(periods, lots)}
    booked = {(t, j): sum(sold[s, j] for s in periods if s <= t) for t, j in sold}
    m.capacity = pyo.Constraint(periods, lots, rule=lambda _, t, j: booked[t, j] <= market.lots[j].capacity)
    game = epec.Game(m)
    for t, drive in zip(periods, market.drive.tolist(), strict=True):
        trips = [sum(m.flow[t, o, j] for j in lots) for o in origins]
        cost = sum((drive[o][j] + market.lots[j].walk + m.price[t, j]) * m.flow[t, o, j] for o in origins for j in lots)
        crowding = sum(market.lots[j].crowding / 2 * booked[t, j] ** 2 for j in lots)
        benefit = sum((m.a[t, o] - trips[o] / 2) * trips[o] / m.b[t, o] for o in origins)
        game.add_follower(
            f"period {t}",
            controls=[m.flow[t, o, j] for o, j in product(origins, lots)],
            minimize=cost + crowding - benefit,
            subject_to=[m.capacity[t, j] for j in lots],
            after=[f"period {s}" for s in periods if s < t],
        )
    for owner in dict.fromkeys(lot.owner for lot in market.lots):
        own = [(t, j) for j in lots if market.lots[j].owner == owner for t in periods]
        game.add_leader(owner, controls=[m.price[k] for k in own], maximize=sum(m.price[k] * sold[k] for k in own))
    add_uncertainties(game, market)
    return game
