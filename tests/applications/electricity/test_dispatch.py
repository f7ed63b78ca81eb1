"""Dispatch, prices and payoffs at given bids, against the form with angles and against published figures."""

import numpy as np
import pytest
from pytest import approx

import epec
from epec.lower_level.solver import usable_backends
from tests.applications.electricity.cases import dispatch, evaluate, grid, pjm5, random_grid, write_market

every_backend = pytest.mark.parametrize("backend", usable_backends())


def listed(result, outcome):
    return list(result.outcomes[outcome].values())


@every_backend
def test_the_five_bus_case_has_its_published_dispatch_and_prices(tmp_path, backend):
    result = evaluate(write_market(tmp_path, pjm5(), {"Brighton": [5]}), backend=backend)
    assert result.outcomes["dispatch_cost"] == approx(17479.897, abs=1e-3)
    assert listed(result, "dispatch") == approx([40, 170, 323.495, 0, 466.505], abs=1e-3)
    assert listed(result, "prices") == approx([16.977, 26.384, 30, 39.943, 10], abs=1e-3)
    (line,) = result.outcomes["congested_lines"]
    assert (line["line"], line["from_bus"], line["to_bus"], line["limit"], line["probability"]) == (6, 4, 5, 240, 1)
    assert line["flow"] == approx(-240)
    wider = pjm5()
    wider.branch[5, 5] += 1
    assert line["shadow_price"] == approx(dispatch(pjm5()).cost - dispatch(wider).cost)


@every_backend
@pytest.mark.parametrize(("case", "cost"), [("5_pjm", 17479.897), ("14_ieee", 2051.526), ("30_ieee", 7504.440)])
def test_pglib_cases_have_their_reference_costs(shared, tmp_path, backend, case, cost):
    text = (shared / "power" / f"pglib_opf_case{case}.m").read_text()
    result = evaluate(write_market(tmp_path, text, {"firm": [1]}), backend=backend)
    assert result.outcomes["dispatch_cost"] == approx(cost, abs=1e-3)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize(("size", "backend"), [(118, "convex"), (118, "qp"), *((14, b) for b in usable_backends())])
def test_a_case_with_every_feature_matches_the_form_with_angles(tmp_path, size, backend, quadratic):
    case, random = random_grid(4, size, quadratic), np.random.default_rng(1)
    bids = {number: case.gencost[number - 1, 5] + random.uniform(0, 15) for number in (1, 2, 4, 6)}
    loads = (case.bus[:, 2] * random.uniform(0.9, 1.1, (3, size))).round(2)
    rows = "".join(
        f"{s},{bus:.0f},{load}\n" for s in range(3) for bus, load in zip(case.bus[:, 0], loads[s], strict=True)
    )
    path = write_market(tmp_path, case, {"A": [4, 1], "B": [2, 6]}, loads="scenario,bus,load\n" + rows)
    result = evaluate(path, bids, backend=backend)
    for suffix, offered in (("", bids), ("_at_cost", None)):
        expected = [dispatch(case, offered, load) for load in loads]
        prices, profits = np.array([e.prices for e in expected]), np.mean([e.profits for e in expected], axis=0)
        assert listed(result, "prices" + suffix) == approx(prices.mean(axis=0), rel=1e-6)
        assert listed(result, "profits" + suffix) == approx([profits[[3, 0]].sum(), profits[[1, 5]].sum()], abs=1e-3)
        assert result.outcomes["dispatch_cost" + suffix] == approx(np.mean([e.cost for e in expected]))
        assert result.outcomes["consumer_payment" + suffix] == approx((prices * loads).sum() / 3)
    assert [leader.payoff for leader in result.leaders.values()] == approx(listed(result, "profits"))
    flows = np.array([dispatch(case, bids, load).flows for load in loads])
    full = ((case.branch[:, 5] > 0) & (np.abs(flows) > case.branch[:, 5] - 1e-4)).mean(axis=0)
    assert full.any()
    congested = {line["line"]: line["probability"] for line in result.outcomes["congested_lines"]}
    assert congested == approx({line + 1: full[line] for line in np.flatnonzero(full)})


@every_backend
def test_equal_bids_share_the_load(tmp_path, backend):
    case = grid({1: 0, 2: 90, 3: 0}, [(1, 100, 10), (3, 100, 20)], [(1, 2, 0.1, 0), (2, 3, 0.3, 0), (1, 3, 0.7, 0)])
    result = evaluate(write_market(tmp_path, case, {"A": [1]}), {1: 20}, backend=backend)
    assert listed(result, "dispatch") == approx([45, 45])


@every_backend
@pytest.mark.parametrize("order", [1, -1])
def test_where_prices_are_not_unique_every_backend_takes_the_least(tmp_path, backend, order):
    # The cheap unit, the line and the load are all 100 MW, so any prices with 10 ≤ first ≤ second ≤ 30 would do.
    case = grid(dict([(1, 0), (2, 100)][::order]), [(1, 100, 10), (2, 100, 30)], [(1, 2, 0.1, 100)])
    result = evaluate(write_market(tmp_path, case, {"A": [1]}), backend=backend)
    assert result.outcomes["prices"] == approx({"1": 10, "2": 10})


def test_each_island_clears_on_its_own(tmp_path):
    generators = [(1, 100, 10), (7, 100, 20), (8, 100, 35)]
    case = grid({1: 0, 2: 50, 7: 0, 8: 70, 9: 0}, generators, [(1, 2, 0.1, 0), (7, 8, 0.1, 40), (2, 7, 0.1, 0)])
    case.branch[2, 10] = 0
    result = evaluate(write_market(tmp_path, case, {"A": [1, 2]}))
    assert listed(result, "dispatch") == approx([50, 40, 30])
    assert listed(result, "prices") == approx([10, 10, 20, 35, 0])


def test_one_bus_needs_no_lines(tmp_path):
    result = evaluate(write_market(tmp_path, grid({1: 150}, [(1, 100, 10), (1, 100, 25)], []), {"A": [1]}))
    assert result.leaders["A"].payoff == approx(1500)


def test_an_isolated_bus_is_left_out_with_all_that_it_has(tmp_path):
    case = grid({1: 40, 2: 50, 3: 10}, [(1, 100, 5), (2, 100, 20)], [(1, 2, 0.1, 0), (2, 3, 0.1, 0)])
    case.bus[0, 1] = 4
    with pytest.warns(epec.EpecWarning, match=r"isolated bus \(1\)"):
        result = evaluate(write_market(tmp_path, case, {"A": [2]}))
    assert result.outcomes["dispatch"] == approx({"2": 60})


def test_angle_limits_bind_when_asked_for_and_are_pointed_out_otherwise(tmp_path):
    case = grid({1: 0, 2: 100}, [(1, 200, 10), (2, 200, 30)], [(1, 2, 0.5, 0)])
    case.branch[0, [9, 11, 12]] = 5, -20, 20
    with pytest.warns(epec.EpecWarning, match="row 1.*angle_limits = true"):
        assert listed(evaluate(write_market(tmp_path, case, {"A": [1]})), "dispatch") == approx([100, 0])
    result = evaluate(write_market(tmp_path, case, {"A": [1]}, "angle_limits = true"))
    assert result.outcomes["dispatch"]["1"] == approx(100 / 0.5 * np.radians(20 - 5))


def test_scenarios_may_scale_the_case_and_have_probabilities(tmp_path):
    loads = "scenario,scale,probability\nnight,0.5,0.25\nday,1.1,0.75\n"
    result = evaluate(write_market(tmp_path, pjm5(), {"A": [5]}, loads=loads))
    night, day = (dispatch(pjm5(), loads=scale * pjm5().bus[:, 2]) for scale in (0.5, 1.1))
    assert listed(result, "prices") == approx(0.25 * night.prices + 0.75 * day.prices)


def test_buses_that_a_scenario_does_not_list_keep_their_load(tmp_path):
    result = evaluate(write_market(tmp_path, pjm5(), {"A": [5]}, loads="scenario,bus,load\na,1,20\nb,4,300\n"))
    assert listed(result, "loads") == approx([10, 300, 300, 350, 0])


@pytest.mark.parametrize(("key", "spread"), [("load_sd", np.sqrt(3**2 + 3**2 + 4**2)), ("common_sd", 10)])
def test_a_deviation_spreads_the_load(tmp_path, key, spread):
    game = epec.load_game(write_market(tmp_path, pjm5(), {"A": [5]}, f"[scenarios]\n{key} = 0.05\ncount = 512"))
    total = epec.evaluate(game, {"bid[5]": 10}).values(sum(game.model.output.values()))
    cut_off = 0.98658  # the deviation of a standard normal within ±3
    assert (len(total), total.mean(), total.std()) == (
        512,
        approx(1000, rel=1e-3),
        approx(5 * spread * cut_off, rel=0.02),
    )


def test_the_comparison_with_bids_at_cost_uses_the_runs_own_sample(tmp_path):
    path = write_market(tmp_path, pjm5(), {"A": [5]}, "[scenarios]\nload_sd = 0.1")
    options = {"scenarios": 5, "seed": 7, "sampling": "monte-carlo"}
    at_cost = evaluate(path, **options).outcomes["consumer_payment"]
    assert evaluate(path, {5: 25}, **options).outcomes["consumer_payment_at_cost"] == approx(at_cost)


def test_a_load_beyond_the_generators_is_reported_with_its_scenario(tmp_path):
    path = write_market(tmp_path, pjm5(), {"A": [5]}, loads="scenario,scale\nmild,1\ncold snap,1.6\n")
    with pytest.warns(epec.EpecWarning, match='1600 MW in scenario "cold snap" cannot be served.* 1530 MW'):
        result = epec.solve(epec.load_game(path))
    assert result.status == "infeasible"
    assert 'scenario "cold snap"' in result.message


def test_a_load_beyond_its_line_is_reported_with_its_scenario(tmp_path):
    case = grid({1: 0, 2: 50}, [(1, 500, 10)], [(1, 2, 0.1, 60)])
    result = epec.solve(epec.load_game(write_market(tmp_path, case, {"A": [1]}, loads="scenario,scale\n0,1\n1,1.3\n")))
    assert result.status == "infeasible"
    assert "scenario 1," in result.message


def test_a_single_bus_may_have_all_its_load_from_the_table(tmp_path):
    case = grid({1: 0}, [(1, 50, 10), (1, 50, 30)], [])
    result = evaluate(write_market(tmp_path, case, {"A": [1]}, loads="scenario,bus,load\npeak,1,70\n"))
    assert listed(result, "dispatch") == approx([50, 20])
    assert listed(result, "prices") == approx([30])
