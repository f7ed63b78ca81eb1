"""Small markets for the tests, and answers that owe nothing to the solvers."""

import numpy as np
from hypothesis import strategies as st

import epec
from epec.applications.parking import build_game
from epec.applications.parking.market import Group, ListedDemand, Lot, Market
from epec.applications.parking.prices import as_decisions

FILES = {
    "market.toml": 'application = "parking"\nperiods = 2\nlots = "lots.csv"\norigins = "origins.csv"\n'
    'price = { min = 0, max = 50 }\n[scenarios]\ndemand = "demand.csv"\n',
    "lots.csv": "lot,owner,capacity,walk,crowding\n007,Ann,100,5,0.1\n7,Bob,60,8,0.2\n",
    "origins.csv": "origin,drive,a_mean,a_sd,b_mean,b_sd\nnorth,10,200,20,4,0.5\n",
    "demand.csv": "scenario,period,origin,a,b\nwet,1,north,180,4\nwet,2,north,190,4.5\n"
    "dry,1,north,220,3.5\ndry,2,north,210,4\n",
}
DRAWN = FILES["market.toml"].replace('demand = "demand.csv"', "count = 64")


def write_market(folder, **changes):
    """The files above, with some replaced or added: `market` is market.toml, and `lots` is lots.csv."""
    named = {name + (".toml" if name == "market" else ".csv"): text for name, text in changes.items()}
    for name, text in (FILES | named).items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "market.toml"


def simple_market(*lots, a=(100.0,), b=2.0, drive=10.0, periods=1):
    """One origin, and a scenario for each value of `a`."""
    intercepts = np.tile(np.reshape(a, (-1, 1, 1)), (1, periods, 1)).astype(float)
    demand = ListedDemand(intercepts, np.full_like(intercepts, b))
    return Market(lots, (Group("town"),), np.full((periods, 1, len(lots)), drive), demand)


def lot(name, **given):
    return Lot(**{"id": name, "owner": name, "capacity": 1000.0, "walk": 0.0, "max_price": 50.0, **given})


def evaluate(market, prices, flows=False, **options):
    game = build_game(market, flows)
    return game, epec.evaluate(game, as_decisions(game, np.asarray(prices, float)), **options)


def by_scenario(result, component, *shape):
    """The component's values as an array (S, *shape)."""
    return np.array([result.values(member) for member in component.values()]).T.reshape(-1, *shape)


def sales(market, prices, **options):
    """Reservations (S, T, J)."""
    game, result = evaluate(market, prices, **options)
    return by_scenario(result, game.model.reservations, len(market.periods), len(market.lots))


@st.composite
def priced_markets(draw):
    """A market and prices (T, J). Round numbers from short lists make exact ties and full lots common."""

    def array(values, *shape):
        return np.array([draw(st.sampled_from(values)) for _ in range(np.prod(shape))], float).reshape(shape)

    scenarios, periods, origins, count = 2, draw(st.integers(1, 3)), draw(st.integers(1, 3)), draw(st.integers(2, 4))
    capacities, walks = array([40, 0, 10, 150, 500], count, scenarios), array([0, 5, 12], count)
    crowding, private = array([0, 0.05, 0.3], count), array([0, 1], count)
    lots = tuple(
        lot(str(j), capacities=tuple(capacities[j]), walk=walks[j], crowding=crowding[j], private=bool(private[j]))
        for j in range(count)
    )
    classes = draw(st.sampled_from([[(None, 1.0, 0.0)], [("hurried", 2.0, 3.0), ("thrifty", 0.5, 0.0)]]))
    groups = tuple(Group(f"o{o}", *kind) for o in range(origins) for kind in classes)
    drive = array([5, 10, 18], 1, len(groups), draw(st.sampled_from([1, count])))
    shape = (scenarios, periods, len(groups))
    demand = ListedDemand(array([120, 0, 45, 310], *shape), array([2, 0.7, 5], *shape))
    market = Market(lots, groups, np.broadcast_to(drive, (periods, len(groups), count)), demand)
    return market, array([5, 0, 10, 17, 33.3], periods, count)


def water_fill(market, prices, a, b):
    """Reservations (S, T, J) and surplus (S,) by bisection on the common cost of parking.

    For one class, driving costs by origin alone, fixed capacities and positive crowding.
    """
    walk, crowding, capacity = np.array([[lot.walk, lot.crowding, lot.capacity] for lot in market.lots]).T
    booked, surplus, made = np.zeros((len(a), len(walk))), 0, []
    for t, price in enumerate(prices):
        low, high = np.zeros((len(a), 1)), np.full((len(a), 1), 1e4)
        for _ in range(70):
            level = (low + high) / 2
            supply = np.clip((level - walk - price) / crowding, booked, capacity) - booked
            demand = np.maximum(a[:, t] - b[:, t] * (level + market.drive[t, :, 0]), 0)
            short = (supply.sum(axis=1) < demand.sum(axis=1))[:, None]
            low, high = np.where(short, level, low), np.where(short, high, level)
        cost = level + market.drive[t, :, 0]
        surplus = surplus + ((a[:, t] / b[:, t] - cost) * demand / 2).sum(axis=1)
        booked = booked + supply
        made.append(supply)
    return np.stack(made, axis=1), surplus
