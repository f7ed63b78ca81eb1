"""Published problems with one leader and optimistic ties: name → (builder, the leader's optimal objective).

They belong to the collections BASBLib, BOLIB and MacMPEC, and are named after the papers that those cite.
"""

from functools import partial

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import epec
from tests.games_bilevel import FREE, POSITIVE, one_leader


def mpec(x_bounds, count, leader, conditions, coupling=None):
    """Minimise `leader` subject to 0 ≤ y ⊥ conditions ≥ 0, all as functions of (*x, *y)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(x_bounds)), bounds=lambda _, i: x_bounds[i])
    m.y = pyo.Var(range(count))
    z = [*m.x.values(), *m.y.values()]
    m.pair = Complementarity(range(count), rule=lambda _, i: complements(m.y[i] >= 0, conditions(*z)[i] >= 0))
    m.coupling = pyo.ConstraintList()
    for relation in coupling(*z) if coupling else ():
        m.coupling.add(relation)
    game = epec.Game(m)
    game.add_leader("leader", [m.x], minimize=leader(*z), subject_to=[m.coupling])
    game.add_follower("follower", [m.y], conditions=[m.pair])
    return game


def rescaled(name, scales, worth, follower_worth, no_limit):
    """A bilevel problem of PUBLISHED in other units, with a huge number in place of each missing bound."""
    x_bounds, y_bounds, leader, follower, *constraints = PUBLISHED[name][0].args
    bounds = [
        (-no_limit if low is None else low * scale, no_limit if high is None else high * scale)
        for (low, high), scale in zip(x_bounds + y_bounds, scales, strict=False)
    ]

    def unscaled(rule):
        return rule and (lambda *z: rule(*(value / scale for value, scale in zip(z, scales, strict=False))))

    return one_leader(
        bounds[: len(x_bounds)],
        bounds[len(x_bounds) :],
        lambda *z: worth * unscaled(leader)(*z),
        lambda *z: follower_worth * unscaled(follower)(*z),
        *map(unscaled, constraints),
    )


def _bilevel(value, *statement):
    return partial(one_leader, *statement), value


def _mpec(value, *statement):
    return partial(mpec, *statement), value


PUBLISHED = {
    "Anandalingam and White 1990": _bilevel(
        -49,
        [POSITIVE],
        [POSITIVE],
        lambda x, y: -x - 3 * y,
        lambda x, y: 3 * y - x,
        lambda x, y: [x + 2 * y >= 10, x - 2 * y <= 6, 2 * x - y <= 21, x + 2 * y <= 38, 2 * y - x <= 18],
    ),
    "Bard 1984": _bilevel(
        28 / 9,
        [POSITIVE],
        [POSITIVE],
        lambda x, y: x + y,
        lambda x, y: -5 * x - y,
        lambda x, y: [x + y / 2 >= 2, y - x / 4 <= 2, x + y / 2 <= 8, x - 2 * y <= 4],
    ),
    "Clark and Westerberg 1988": _bilevel(
        -37,
        [POSITIVE],
        [POSITIVE],
        lambda x, y: x - 4 * y,
        lambda x, y: y,
        lambda x, y: [y <= 2 * x, 2 * x + 5 * y <= 108, 2 * x - 3 * y <= -4],
    ),
    "Liu and Hart 1994": _bilevel(
        -16,
        [POSITIVE],
        [POSITIVE],
        lambda x, y: -x - 3 * y,
        lambda x, y: y,
        lambda x, y: [y - x <= 3, x + 2 * y <= 12, 4 * x - y <= 12],
    ),
    "Shimizu and Aiyoshi 1981, 1": _bilevel(
        100,
        [(0, 15)],
        [(0, 20)],
        lambda x, y: x**2 + (y - 10) ** 2,
        lambda x, y: (x + 2 * y - 30) ** 2,
        lambda x, y: [x + y <= 20],
        lambda x, y: [y <= x],
    ),
    "Shimizu and Aiyoshi 1981, 2": _bilevel(
        225,
        [FREE, (None, 15)],
        [(0, 10)] * 2,
        lambda a, b, u, v: (a - 30) ** 2 + (b - 20) ** 2 - 20 * u + 20 * v,
        lambda a, b, u, v: (a - u) ** 2 + (b - v) ** 2,
        None,
        lambda a, b, u, v: [a + 2 * b >= 30, a + b <= 25],
    ),
    "Aiyoshi and Shimizu 1984, 2": _bilevel(
        0,
        [(0, 50)] * 2,
        [(-10, 20)] * 2,
        lambda a, b, u, v: 2 * a + 2 * b - 3 * u - 3 * v - 60,
        lambda a, b, u, v: (u - a + 20) ** 2 + (v - b + 20) ** 2,
        lambda a, b, u, v: [2 * u - a <= -10, 2 * v - b <= -10],
        lambda a, b, u, v: [a + b + u - 2 * v <= 40],
    ),
    "Bard 1988, 2": _bilevel(
        -6600,
        [(0, 10), (0, 5), (0, 15), (0, 20)],
        [(0, 20), (0, 20), (0, 40), (0, 40)],
        lambda a, b, c, d, p, q, r, s: -(200 - p - r) * (p + r) - (160 - q - s) * (q + s),
        lambda a, b, c, d, p, q, r, s: (p - 4) ** 2 + (q - 13) ** 2 + (r - 35) ** 2 + (s - 2) ** 2,
        lambda a, b, c, d, p, q, r, s: [
            0.4 * p + 0.7 * q <= a,
            0.6 * p + 0.3 * q <= b,
            0.4 * r + 0.7 * s <= c,
            0.6 * r + 0.3 * s <= d,
        ],
        lambda a, b, c, d, *_: [a + b + c + d <= 40],
    ),
    "Clark and Westerberg 1990": _bilevel(
        5,
        [(0, 8)],
        [FREE],
        lambda x, y: (x - 3) ** 2 + (y - 2) ** 2,
        lambda x, y: (y - 5) ** 2,
        lambda x, y: [y <= 2 * x + 1, x - 2 * y <= -2, x + 2 * y <= 14],
    ),
    "De Silva 1978": _bilevel(
        -1,
        [FREE] * 2,
        [(0.5, 1.5)] * 2,
        lambda a, b, u, v: a**2 - 2 * a + b**2 - 2 * b + u**2 + v**2,
        lambda a, b, u, v: (u - a) ** 2 + (v - b) ** 2,
    ),
    "Tuy, Migdalas and Hoai-Phuong 2007": _bilevel(
        22.5,
        [POSITIVE],
        [POSITIVE],
        lambda x, y: x**2 + y**2,
        lambda x, y: -y,
        lambda x, y: [3 * x + y <= 15, x + y <= 7, x + 3 * y <= 15],
    ),
    "Macal and Hurter 1997": _bilevel(
        451**2 / 2501,
        [FREE],
        [FREE],
        lambda x, y: (x - 1) ** 2 + (y - 1) ** 2,
        lambda x, y: y**2 / 2 + 500 * y - 50 * x * y,
    ),
    "Lucchetti, Mignanego and Pieri 1987": _bilevel(
        0, [(0, 1)], [(0, 1)], lambda x, y: (1 - x) / 2 + x * y, lambda x, y: (x - 1) * y
    ),
    "Gümüş and Floudas 2001, 4": _bilevel(
        9,
        [(0, 8)],
        [(0, 10)],
        lambda x, y: (x - 3) ** 2 + (y - 2) ** 2,
        lambda x, y: (y - 5) ** 2,
        None,
        lambda x, y: [y <= 2 * x + 1, x - 2 * y <= -2, x + 2 * y <= 14],
    ),
    "Gauvin and Savard 1994": _mpec(
        20,
        [(0, 15)],
        2,
        lambda x, y, u: x**2 + (y - 10) ** 2,
        lambda x, y, u: [4 * (x + 2 * y - 30) + u, 20 - x - y],
    ),
    "Jiang and Ralph, 1": _mpec(0.5, [FREE], 1, lambda x, y: (x - 1) ** 2 + y**2, lambda x, y: [y - x]),
    "Jiang and Ralph, 2": _mpec(0.5, [FREE], 1, lambda x, y: (y - 1) ** 2 + x**2, lambda x, y: [y - x]),
    "Ralph, 1": _mpec(0, [POSITIVE], 1, lambda x, y: 2 * x - y, lambda x, y: [y - x]),
    "Ralph, 2": _mpec(0, [FREE], 1, lambda x, y: x**2 + y**2 - 4 * x * y, lambda x, y: [x]),
    "Scholtes, 3": _mpec(0.5, [FREE], 1, lambda x, y: ((x - 1) ** 2 + (y - 1) ** 2) / 2, lambda x, y: [x]),
    "MacMPEC, scale1": _mpec(1, [FREE], 1, lambda x, y: (100 * x - 1) ** 2 + (y - 1) ** 2, lambda x, y: [x]),
    "MacMPEC, kth3": _mpec(0.5, [POSITIVE], 1, lambda x, y: (x - 1) ** 2 / 2 + (y - 1) ** 2, lambda x, y: [x]),
}
