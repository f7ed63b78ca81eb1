"""Two toll roads compete for an uncertain number of trips. The tolls at equilibrium are 5/3 and 4/3.

Run it with `python toll_roads.py`, or with `epec solve toll_roads.py:build`.
"""

import pyomo.environ as pyo

import epec


def build() -> epec.Game:
    slope = {"north": 1, "south": 2}  # each road's delay is its slope times its flow
    m = pyo.ConcreteModel()
    m.toll = pyo.Var(list(slope), bounds=(0, 10))
    m.flow = pyo.Var(list(slope), within=pyo.NonNegativeReals)
    m.trips = pyo.Param(initialize=1.0, mutable=True)
    m.everyone = pyo.Constraint(expr=sum(m.flow[road] for road in slope) == m.trips)

    game = epec.Game(m)
    # At the minimum of this potential, toll plus delay is the same on all roads in use.
    potential = sum(k / 2 * m.flow[road] ** 2 + m.toll[road] * m.flow[road] for road, k in slope.items())
    game.add_follower("drivers", controls=[m.flow], minimize=potential, subject_to=[m.everyone])
    for road in slope:
        game.add_leader(road, controls=[m.toll[road]], maximize=m.toll[road] * m.flow[road])
    game.add_uncertainty(m.trips, [0.8, 1.0, 1.2])
    game.add_outcome("cost of a trip", game.dual(m.everyone))
    return game


if __name__ == "__main__":
    result = epec.solve(build())
    print(result)
    print(result.decision_table())
