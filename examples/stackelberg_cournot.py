"""M leaders choose quantities, then N followers choose theirs at the same time.

With the price A - B*Q and the unit cost c, each leader makes (A - c)/(B(M + 1)) and each follower that divided
by N + 1: here 15 and 3.75.

Run it with `python stackelberg_cournot.py`, or with `epec solve stackelberg_cournot.py:build`.
"""

import pyomo.environ as pyo

import epec


def build(leaders: int = 2, followers: int = 3) -> epec.Game:
    intercept, slope, cost = 100, 2, 10
    m = pyo.ConcreteModel()
    m.lead = pyo.Var(range(1, leaders + 1), bounds=(0, intercept / slope))
    m.follow = pyo.Var(range(1, followers + 1), within=pyo.NonNegativeReals)
    price = intercept - slope * (sum(m.lead.values()) + sum(m.follow.values()))

    game = epec.Game(m)
    for i, quantity in m.lead.items():
        game.add_leader(f"leader {i}", controls=[quantity], maximize=(price - cost) * quantity)
    for i, quantity in m.follow.items():
        game.add_follower(f"follower {i}", controls=[quantity], maximize=(price - cost) * quantity)
    game.add_outcome("price", price)
    return game


if __name__ == "__main__":
    result = epec.solve(build())
    print(result)
    print(result.decision_table())
