import importlib.util
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epec
from epec.applications.parking import build_game, load_market
from epec.applications.parking.market import DrawnDemand, Group, ListedDemand, Scenarios
from tests.applications.parking.markets import (
    by_scenario,
    evaluate,
    lot,
    priced_markets,
    sales,
    simple_market,
    water_fill,
    write_market,
)

CLOSE = {"rtol": 1e-6, "atol": 1e-6}


def rescaled(market, money, spaces):
    lots = tuple(
        replace(
            lot,
            walk=money * lot.walk,
            max_price=money * lot.max_price,
            crowding=lot.crowding * money / spaces,
            capacities=tuple(spaces * capacity for capacity in lot.capacities),
        )
        for lot in market.lots
    )
    groups = tuple(replace(group, private_dislike=money * group.private_dislike) for group in market.groups)
    demand = ListedDemand(spaces * market.demand.a, market.demand.b * spaces / money)
    return replace(market, lots=lots, groups=groups, drive=money * market.drive, demand=demand)


@given(priced_markets())
def test_drivers_meet_wardrops_conditions(case):
    market, prices = case
    game, result = evaluate(market, prices, flows=True)
    periods, groups, lots = market.drive.shape
    flow = by_scenario(result, game.model.flow, periods, groups, lots)
    shadow = -by_scenario(result, game.dual(game.model.capacity_limit), periods, lots)
    booked = flow.sum(axis=2).cumsum(axis=1)
    empty = np.array([lot.capacities for lot in market.lots]).T[:, None] - booked
    comfort = [[g.walk_weight * j.walk + g.private_dislike * j.private for j in market.lots] for g in market.groups]
    cost = market.drive + comfort + (prices + [j.crowding for j in market.lots] * booked + shadow)[:, :, None]
    least, a, b = cost.min(axis=3), market.demand.a, market.demand.b
    assert min(flow.min(), empty.min(), shadow.min()) > -1e-6
    np.testing.assert_allclose(np.minimum(flow, cost - least[..., None]), 0, **CLOSE)
    np.testing.assert_allclose(np.minimum(shadow, empty), 0, **CLOSE)
    np.testing.assert_allclose(flow.sum(axis=3), np.maximum(a - b * least, 0), **CLOSE)
    surplus = ((a / b - least) * flow.sum(axis=3) / 2).sum(axis=(1, 2)).mean()
    revenue = (prices * flow.sum(axis=2)).sum(axis=(1, 2)).mean()
    reported = [result.outcomes[name] for name in ("consumer_surplus", "revenue", "welfare")]
    np.testing.assert_allclose(reported, [surplus, revenue, surplus + revenue], **CLOSE)


@given(priced_markets())
def test_the_small_form_sells_what_the_flow_form_sells(case):
    market, prices = case
    groups = tuple(replace(group, walk_weight=1.5, private_dislike=2.0) for group in market.groups)
    market = replace(market, groups=groups, drive=np.broadcast_to(market.drive[:, :, :1], market.drive.shape))
    assert not hasattr(build_game(market).model, "flow")
    np.testing.assert_allclose(sales(market, prices), sales(market, prices, flows=True), **CLOSE)


@given(priced_markets(), st.randoms())
def test_the_order_of_the_lots_changes_nothing(case, random):
    market, prices = case
    order = random.sample(range(len(market.lots)), len(market.lots))
    shuffled = replace(market, lots=tuple(market.lots[j] for j in order), drive=market.drive[:, :, order])
    np.testing.assert_allclose(sales(shuffled, prices[:, order]), sales(market, prices)[:, :, order], **CLOSE)


@given(priced_markets(), st.sampled_from([(1000, 1), (1, 1000), (0.001, 1), (1000, 1000)]))
def test_the_units_change_nothing(case, units):
    (market, prices), (money, spaces) = case, units
    np.testing.assert_allclose(sales(rescaled(market, *units), money * prices) / spaces, sales(market, prices), **CLOSE)


@given(priced_markets(), st.sampled_from([0.01, 5, 12]), st.data())
def test_a_higher_price_never_sells_more_in_its_period(case, rise, data):
    market, prices = case
    t, j = (data.draw(st.integers(0, size - 1)) for size in prices.shape)
    higher = prices.copy()
    higher[t, j] += rise
    assert (sales(market, higher)[:, t, j] <= sales(market, prices)[:, t, j] + 1e-6).all()


@given(priced_markets())
def test_later_demand_never_changes_an_earlier_period(case):
    market, prices = case
    a = market.demand.a.copy()
    a[:, -1] += 5000
    busier = replace(market, demand=replace(market.demand, a=a))
    np.testing.assert_allclose(sales(busier, prices)[:, :-1], sales(market, prices)[:, :-1], **CLOSE)


@pytest.mark.parametrize("backend", ["qp", "highs", "scip", "gurobi"])
@settings(max_examples=settings().max_examples // 4)
@given(priced_markets(), st.sampled_from([1, 1000]))
def test_every_backend_sells_what_convex_sells(backend, case, scale):
    if backend == "gurobi" and not importlib.util.find_spec("gurobipy"):
        pytest.skip("gurobipy is not installed")
    market, prices = case
    found = sales(rescaled(market, scale, scale), scale * prices, backend=backend)
    np.testing.assert_allclose(found / scale, sales(market, prices), **CLOSE)


@pytest.mark.parametrize("flows", [False, True])
@pytest.mark.parametrize(("capacity", "expected"), [(1000, [20, 20, 20]), (10, [10, 25, 25])])
def test_tied_lots_split_demand_evenly(flows, capacity, expected):
    market = simple_market(lot("a", capacity=capacity), lot("b", walk=4), lot("c"))
    np.testing.assert_allclose(sales(market, [[10, 6, 10]], flows=flows)[0, 0], expected)  # 100 − 2·(10 + 10) in all


def test_a_duopoly_reaches_its_closed_form():
    # With A = a/b − drive and crowding k, each first-order condition gives p = A·k / (2k + 1/b).
    result = epec.solve(build_game(simple_market(lot("a", crowding=0.25), lot("b", crowding=0.25))))
    assert result.status == "equilibrium"
    np.testing.assert_allclose(list(result.decisions.values()), 40 * 0.25 / (0.5 + 0.5), rtol=1e-3)


def test_classes_sort_themselves_by_walking_and_dislike():
    market = simple_market(lot("near"), lot("far", walk=6, private=True))
    groups = (Group("town", "hurried", 2.0), Group("town", "thrifty", 0.5), Group("town", "wary", 0.5, 8.0))
    demand = ListedDemand(np.array([[[100.0, 70, 50]]]), np.full((1, 1, 3), 2.0))
    game, result = evaluate(replace(market, groups=groups, drive=np.full((1, 3, 2), 10.0), demand=demand), [[12, 4]])
    expected = [[100 - 2 * 22, 0], [0, 70 - 2 * 17], [50 - 2 * 22, 0]]
    np.testing.assert_allclose(by_scenario(result, game.model.flow, 3, 2)[0], expected, **CLOSE)


def test_six_weighted_periods_match_water_filling():
    random = np.random.default_rng(3)
    lots = (lot("a", capacity=150, walk=3, crowding=0.05), lot("b", capacity=400, walk=9, crowding=0.02))
    demand = ListedDemand(random.uniform(80, 250, (5, 6, 1)), random.uniform(2, 5, (5, 6, 1)))
    weights, prices = random.dirichlet(np.ones(5)), random.uniform(5, 20, (6, 2))
    market = replace(simple_market(*lots, periods=6), demand=demand, scenarios=Scenarios(probabilities=weights))
    made, surplus = water_fill(market, prices, demand.a, demand.b)
    outcomes = evaluate(market, prices)[1].outcomes
    made = np.tensordot(weights, made, 1)
    assert outcomes["consumer_surplus"] == pytest.approx(weights @ surplus)
    for key, expected in (("reservations", made), ("empty_spaces", [150, 400] - made.cumsum(0)), ("price", prices)):
        np.testing.assert_allclose([[row[key] for row in j["periods"]] for j in outcomes["lots"]], expected.T, **CLOSE)


def drawn(a_sd, b_sd, *lots):
    demand = DrawnDemand(*(np.array(values, float).reshape(2, 1) for values in ([100, 120], [2, 2], a_sd, b_sd)))
    return replace(simple_market(*lots, periods=2), demand=demand, scenarios=Scenarios(count=1024))


def test_drawn_demand_has_its_moments_and_positive_slopes():
    game, result = evaluate(drawn([15, 0], [0.2, 5], lot("a")), [[10], [10]])
    a, b = by_scenario(result, game.model.a, 2), by_scenario(result, game.model.b, 2)
    np.testing.assert_allclose([a[:, 0].mean(), a[:, 0].std(), b[:, 0].mean(), b[:, 0].std()], [100, 15, 2, 0.2], 0.01)
    assert (a[:, 1] == 120).all()
    assert 0.2 <= b[:, 1].min() < 0.22


def test_a_market_without_deviations_has_one_scenario():
    assert sales(drawn([0, 0], [0, 0], lot("a")), [[10], [10]]).tolist() == [[[60], [80]]]


def test_availability_makes_capacity_binomial():
    market = drawn([0, 0], [0, 0], lot("a", capacity=20, availability=0.75), lot("b", availability=0))
    sold = sales(market, [[0, 0], [0, 0]]).sum(axis=1)
    np.testing.assert_allclose([sold[:, 0].mean(), sold[:, 0].var()], [15, 20 * 0.75 * 0.25], rtol=0.02)
    np.testing.assert_allclose(sold, sold.round() * [1, 0], atol=1e-9)


def test_a_game_survives_the_trip_to_a_worker(tmp_path):
    game = build_game(load_market(write_market(tmp_path)))
    at = dict.fromkeys((price.name for price in game.model.price.values()), 10.0)
    assert epec.evaluate(pickle.loads(pickle.dumps(game)), at).outcomes == epec.evaluate(game, at).outcomes
