"""Random degenerate LPs, QPs and Nash games, with their least-norm answers in exact arithmetic."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo

import epec
from epec.lower_level.followers import Followers, NoAnswer
from epec.model.compile import compile_game

INF = float("inf")


@dataclass
class Case:
    """Followers with gradients G·x + c, constraints A·x ≥ b (= where `equal`) and bounds. Numbers are fractions."""

    gradient: np.ndarray
    cost: np.ndarray
    rows: np.ndarray
    sides: np.ndarray
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    owner: np.ndarray  # the follower that controls each variable
    sizes: np.ndarray  # of each variable, and then of each multiplier
    money: float  # the size of the objectives


def exact(values):
    return np.vectorize(lambda x: x if abs(x) == INF else Fraction(x), otypes=[object])(np.array(values, object))


def random_case(seed, kind, spread=0, gap=0, solvable=True):
    """Small integers around a planted solution, so ties and redundant rows abound.

    `kind` is "lp", "qp" or "nash". Units differ by up to 10^±`spread`. `gap` is added to some costs.
    """
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 7), random.integers(0, 6)

    def sparse_integers(*shape):
        return random.integers(-2, 3, shape) * (random.random(shape) < 0.7)

    owner = np.arange(n) % 2 if kind == "nash" else np.zeros(n, int)
    root = sparse_integers(0 if kind == "lp" else random.integers(kind == "qp", n), n)
    cross = sparse_integers(n, n) * (owner[:, None] != owner)
    gradient = root.T @ root + cross - cross.T
    rows, leading = sparse_integers(m, n), random.integers(0, n, m)
    rows[np.arange(m), leading] = 1
    rows *= owner == owner[leading, None]
    if m > 1 and random.random() < 0.5:
        rows[-1] = random.choice([-1, 1, 2]) * rows[0]
    x, equal = random.integers(-1, 4, n), random.random(m) < 0.3
    slack = random.integers(0, 3, m) * (random.random(m) < 0.4) * ~equal
    lower, upper = x - random.choice([0, 0, 1, 2, INF], n), x + random.choice([0, 1, 3, INF, INF], n)
    pressure = random.integers(0, 2, n) * (1 * (x == lower) - (x == upper))
    cost = exact((rows.T @ (random.integers(0, 3, m) * (slack == 0)) + pressure - gradient @ x).tolist())
    cost += exact((sparse_integers(n) * np.isfinite(upper - lower)).tolist()) * Fraction(gap)
    sides = rows @ x - slack
    if not solvable:
        cost, sides = cost + exact(sparse_integers(n).tolist()), sides + sparse_integers(m)
    unit, row_unit, (money,) = (
        np.array([Fraction(10) ** int(k) for k in random.integers(-spread, spread + 1, count)], object)
        for count in (n, m, 1)
    )
    return Case(
        money * exact(gradient.tolist()) / np.outer(unit, unit),
        money * cost / unit,
        row_unit[:, None] * exact(rows.tolist()).reshape(m, n) / unit,
        row_unit * exact(sides.tolist()),
        equal,
        exact(lower) * unit,
        exact(upper) * unit,
        owner,
        np.concatenate([unit, money / row_unit]).astype(float),
        float(money),
    )


def conditions(case):
    """The KKT conditions, as the matrix, offset and bounds of z = (x, multipliers)."""
    m = len(case.sides)
    matrix = np.block([[case.gradient, -case.rows.T], [case.rows, np.zeros((m, m), object)]])
    lower, upper = [*case.lower, *(-INF if equal else 0 for equal in case.equal)], [*case.upper, *[INF] * m]
    return matrix, np.concatenate([case.cost, -case.sides]), np.array(lower, object), np.array(upper, object)


def exact_answer(case):
    """The least-norm z, or None, by Tikhonov's limit: Murty's method on the matrix with a vanishing ridge."""
    matrix, offset, lower, upper = conditions(case)
    ridge = [Fraction(1, 10**60)] * len(case.cost) + [Fraction(1, 10**120)] * len(case.sides)
    matrix = matrix + np.diag(np.array(ridge, object))
    held = {}
    while True:
        system = np.column_stack([matrix, -offset])
        for i, bound in held.items():
            system[i] = [Fraction(int(j == i)) for j in range(len(offset))] + [Fraction(bound)]
        for i in range(len(offset)):
            system[i] /= system[i, i]
            others = np.arange(len(offset)) != i
            system[others] -= np.outer(system[others, i], system[i])
        z = system[:, -1]
        force = matrix @ z + offset
        outside = (z < lower) | (z > upper)
        wrong = np.flatnonzero(outside | ((force < 0) & (z < upper)) | ((force > 0) & (z > lower)))
        if not len(wrong):
            return z.astype(float) if max(abs(z)) < 10**30 else None
        if outside[i := wrong[0]]:
            held[i] = min(max(z[i], lower[i]), upper[i])
        else:
            del held[i]


def kkt_violation(case, z):
    """The natural residual of the KKT conditions, in the units in which the data are small integers."""
    matrix, offset, lower, upper = (part.astype(float) for part in conditions(case))
    force = (matrix @ z + offset) * case.sizes / case.money
    return np.abs(np.clip(force, (z - upper) / case.sizes, (z - lower) / case.sizes)).max()


def as_game(case):
    m = pyo.ConcreteModel()
    m.idle = pyo.Var(bounds=(0, 1))
    m.x = pyo.Var(range(len(case.cost)), bounds=lambda _, j: (float(case.lower[j]), float(case.upper[j])))
    x = list(m.x.values())

    def times(coefficients):
        return sum(float(a) * variable for a, variable in zip(coefficients, x, strict=True) if a)

    def rule(_, i):
        left, right = times(case.rows[i]), float(case.sides[i])
        return left == right if case.equal[i] else left >= right

    m.row = pyo.Constraint(range(len(case.sides)), rule=rule)
    game = epec.Game(m)
    game.add_leader("leader", controls=[m.idle], maximize=m.idle)
    for follower in set(case.owner):
        own = case.owner == follower
        halved = case.gradient / np.where(own, 2, 1).astype(object)
        game.add_follower(
            f"follower {follower}",
            controls=[x[j] for j in np.flatnonzero(own)],
            minimize=sum(x[j] * (float(case.cost[j]) + times(halved[j])) for j in np.flatnonzero(own)),
            subject_to=[row for i, row in m.row.items() if case.rows[i][own].any()],
        )
    return game


def backend_answer(case, backend):
    """The backend's checked z, in the order of `conditions`, or None where it finds no solution."""
    game = compile_game(as_game(case)).game
    with Followers(game, backend) as followers:
        points = followers.respond(np.zeros(1))
    if isinstance(points, NoAnswer):
        return None
    values = dict(zip(game.stages[0].names, points[0, 2:], strict=True))
    names = [f"x[{j}]" for j in range(len(case.cost))] + [f"row[{i}]" for i in range(len(case.sides))]
    return np.array([values[name] for name in names])
