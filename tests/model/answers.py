"""Compiled games solved at fixed decisions, without the engine."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

import epec
from epec.lower_level.followers import Followers, NoAnswer
from epec.model.compile import compile_game


def new_game():
    """A model with one decision x in [0, 10], and a game whose leader controls it."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    game = epec.Game(m)
    game.add_leader("leader", controls=[m.x], maximize=m.x)
    return m, game


def respond(game, *decisions):
    """A function from an expression to its values by scenario, or the followers' status if they have no answer."""
    compilation = compile_game(game)
    with Followers(compilation.game, "qp") as followers:
        points = followers.respond(np.array(decisions, float))
    return points.status if isinstance(points, NoAnswer) else partial(compilation.values, points=points)
