"""Games with one leader: any problem in matrix form, and published ones written out."""

import numpy as np
import pyomo.environ as pyo

import epec


def from_matrices(problem):
    """With z = [x; y], leader and follower each minimise ½zᵀHz + gᵀz, subject to their Az ≤ b or Az = b."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(problem["nx"]), bounds=lambda _, i: (problem["x_lower"][i], problem["x_upper"][i]))
    m.y = pyo.Var(range(problem["ny"]), bounds=lambda _, i: (problem["y_lower"][i], problem["y_upper"][i]))
    z = [*m.x.values(), *m.y.values()]

    def linear(row):
        return sum(float(c) * v for c, v in zip(row, z, strict=True) if c)

    def objective(player):
        products = sum(v * linear(row) for v, row in zip(z, player["H"], strict=True) if np.any(row))
        return products / 2 + linear(player["g"]) + player.get("const", 0.0)

    for name in ("leader_constraints", "follower_constraints", "follower_equalities"):
        m.add_component(name, constraints := pyo.ConstraintList())
        for row, side in zip(problem[name]["A"], problem[name]["b"], strict=True):
            constraints.add(linear(row) == side if name == "follower_equalities" else linear(row) <= side)
    game = epec.Game(m)
    game.add_leader("leader", [m.x], minimize=objective(problem["leader"]), subject_to=[m.leader_constraints])
    own = [m.follower_constraints, m.follower_equalities]
    game.add_follower("follower", [m.y], minimize=objective(problem["follower"]), subject_to=own)
    return game


def one_leader(x_bounds, y_bounds, leader, follower, constraints=None, coupling=None, sense="minimize"):
    """A game from functions of (*x, *y). Both players have the same `sense`."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(x_bounds)), bounds=lambda _, i: x_bounds[i])
    m.y = pyo.Var(range(len(y_bounds)), bounds=lambda _, i: y_bounds[i])
    z = [*m.x.values(), *m.y.values()]
    m.own, m.coupling = pyo.ConstraintList(), pyo.ConstraintList()
    for component, rule in ((m.own, constraints), (m.coupling, coupling)):
        for relation in rule(*z) if rule else ():
            component.add(relation)
    game = epec.Game(m)
    game.add_leader("leader", [m.x], subject_to=[m.coupling], **{sense: leader(*z)})
    game.add_follower("follower", [m.y], subject_to=[m.own], **{sense: follower(*z)})
    return game


FREE, POSITIVE = (None, None), (0, None)


def pineda_morales():
    """Pineda and Morales (2019), with the follower's row divided by 100. With M = 50 a MIP reports 1, not 102."""
    return one_leader(
        [(0, 2)], [POSITIVE], lambda x, y: x + y, lambda x, y: -y, lambda x, y: [x - y / 100 <= 1], sense="maximize"
    )


def mersha_dempe():
    """Mersha and Dempe: the leader's constraints on y cut its feasible set in two. −20 at (8, 6)."""
    return one_leader(
        [FREE],
        [FREE],
        lambda x, y: -x - 2 * y,
        lambda x, y: -y,
        lambda x, y: [y <= 3 * x - 3, y <= 30 - 3 * x],
        lambda x, y: [3 * y - 2 * x <= 12, x + y <= 14],
    )


def bard_1988():
    """Bard (1988), example 1: 17 at x = 1, and a local optimum of 25 at x = 5."""
    return one_leader(
        [(0, 10)],
        [(0, 10)],
        lambda x, y: (x - 5) ** 2 + (2 * y + 1) ** 2,
        lambda x, y: (y - 1) ** 2 - 1.5 * x * y,
        lambda x, y: [y <= 3 * x - 3, x - y / 2 <= 4, x + y <= 7],
    )


def bard_1991():
    """A linear variant of Bard (1991): −2 at x = 0 if the follower's lasting tie favours the leader, else −1 at 1."""
    return one_leader(
        [(0, 10)],
        [(0, 10), (0, 10)],
        lambda x, u, v: 10 * u - 2 * v - x,
        lambda x, u, v: -u - v,
        lambda x, u, v: [x + u <= 1, x + v <= 1, u + v <= 1],
    )


def yezza():
    """Yezza (1996): 1.5 at x = 1/4, the one decision at which the follower is indifferent."""
    return one_leader([(0, 1)], [(0, 1)], lambda x, y: 1 + 2 * x + (3 - 4 * x) * y, lambda x, y: (4 * x - 1) * y)


def henderson_quandt():
    """Henderson and Quandt (1958), a Stackelberg duopoly, here without an upper bound: 9800/3 at x = 280/3."""
    return one_leader(
        [POSITIVE],
        [POSITIVE],
        lambda x, y: (95 - (x + y) / 2) * x,
        lambda x, y: (100 - x / 2 - y) * y,
        sense="maximize",
    )


def ferris_infeasible():
    """Ferris, model jointc1 of the GAMS EMP library: the follower answers y = −x, and the leader needs y ≥ x ≥ 1."""
    return one_leader(
        [(1, None)], [FREE], lambda x, y: x, lambda x, y: y, lambda x, y: [x + y >= 0], lambda x, y: [y >= x]
    )


def captive_market(most=None):
    """Half of the demand pays any price, so revenue is max(1/2, 1 − x)·x: unbounded unless the price is."""
    return one_leader(
        [(0, most)], [(0.5, None)], lambda x, y: x * y, lambda x, y: (1 - x) * y - y**2 / 2, sense="maximize"
    )


def two_tolls_in_a_row():
    """Two trips each pay a toll or take a free detour that costs 3 and 5. The supremum, 8, lies at two jumps."""
    return one_leader(
        [POSITIVE, POSITIVE],
        [(0, 1), (0, 1)],
        lambda p, q, u, v: p * u + q * v,
        lambda p, q, u, v: (3 - p) * u + (5 - q) * v,
        sense="maximize",
    )


def withholding(demand=(3.0, 5.0), backup=1.0):
    """A firm offers x at no cost and is paid the shadow price of demand; others supply y at marginal cost y/backup.

    The price is (d − x)/backup, so it offers half of the mean demand.
    """
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, min(demand)))
    m.y = pyo.Var(within=pyo.NonNegativeReals)
    m.d = pyo.Param(initialize=1.0, mutable=True)
    m.balance = pyo.Constraint(expr=m.y >= m.d - m.x)
    game = epec.Game(m)
    game.add_follower("market", [m.y], minimize=m.y**2 / (2 * backup), subject_to=[m.balance])
    game.add_leader("firm", [m.x], maximize=game.dual(m.balance) * m.x)
    game.add_uncertainty(m.d, list(demand))
    return game


def auction(demand=(50.0, 150.0), rivals=((100, 20), (100, 30)), capacity=80, cost=10, cap=100):
    """A generator bids against `rivals` (capacity, bid) and is paid the clearing price.

    By default it earns (20 − 10)·50 and (20 − 10)·80 by bidding just under 20, and at most (30 − 10)·50 in the second
    scenario alone by bidding higher: the supremum is 650.
    """
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(bounds=(cost, cap))
    m.own = pyo.Var(bounds=(0, capacity))
    m.other = pyo.Var(range(len(rivals)), bounds=lambda _, i: (0, rivals[i][0]))
    m.d = pyo.Param(initialize=1.0, mutable=True)
    m.balance = pyo.Constraint(expr=m.own + sum(m.other.values()) == m.d)
    game = epec.Game(m)
    offers = m.bid * m.own + sum(bid * m.other[i] for i, (_, bid) in enumerate(rivals))
    game.add_follower("operator", [m.own, m.other], minimize=offers, subject_to=[m.balance])
    game.add_leader("firm", [m.bid], maximize=(game.dual(m.balance) - cost) * m.own)
    game.add_uncertainty(m.d, list(demand))
    return game


def supply_chain():
    """A retailer orders 10 − w at the wholesale price w; later, buyers take up to 3 of it. The maker earns
    w·order + sold: 28 at w = 5.
    """
    m = pyo.ConcreteModel()
    m.w = pyo.Var(within=pyo.NonNegativeReals)
    m.order = pyo.Var(within=pyo.NonNegativeReals)
    m.sold = pyo.Var(bounds=(0, 3))
    m.stock = pyo.Constraint(expr=m.sold <= m.order)
    game = epec.Game(m)
    game.add_leader("maker", [m.w], maximize=m.w * m.order + m.sold)
    game.add_follower("retailer", [m.order], maximize=(10 - m.w - m.order / 2) * m.order)
    game.add_follower("buyers", [m.sold], maximize=m.sold, subject_to=[m.stock], after=["retailer"])
    return game
